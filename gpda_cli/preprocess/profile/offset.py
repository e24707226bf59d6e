"""Find a gross error of calibration, far beyond what matching peaks can reach."""

import numpy as np

from gpda_cli.data import Array

#: In log m/z.
_STEP, _REACH = 4e-4, 0.03
_LEAST_CORRELATION, _LEAST_GAIN = 0.35, 0.2


def peak_pattern(mz: Array, intensity: Array, low: float, high: float) -> Array:
    """The peaks between two masses, evenly spaced in log m/z, with the tall ones drawn in."""
    low = max(low, high / 100)
    edges = np.exp(np.arange(np.log(low), np.log(high), _STEP))
    if edges.size < 200:
        return np.empty(0)
    area = np.append(0, np.cumsum(np.diff(mz) * (intensity[1:] + intensity[:-1]) / 2))
    values = np.diff(np.interp(edges, mz, area)) / np.diff(edges)
    peaks = values - np.convolve(np.pad(values, 15, "edge"), np.hanning(31) / 15, "valid")
    peaks = np.convolve(peaks, np.hanning(7), "same")
    peaks = np.sign(peaks) * np.sqrt(np.abs(peaks))
    return (peaks - peaks.mean()) / (np.linalg.norm(peaks - peaks.mean()) or 1)


def gross_offset(found: Array, reference: Array) -> float:
    """By how much in log m/z a profile lies above its reference: 0 unless that is beyond doubt."""
    if not reference.size:
        return 0.0
    reach = round(_REACH / _STEP)
    padded, unit = np.zeros(found.size + 2 * reach, np.float32), reference / (np.linalg.norm(reference) or 1)
    padded[reach:-reach] = found
    agreement = np.correlate(padded, unit.astype(np.float32), "valid")
    best = int(agreement.argmax())
    near = np.abs(np.arange(agreement.size) - best) < 12
    rival = max(agreement[reach], agreement[~near].max())
    if agreement[best] < _LEAST_CORRELATION or agreement[best] - rival < _LEAST_GAIN or abs(best - reach) < 5:
        return 0.0
    return (best - reach) * _STEP


def between(mz: Array, intensity: Array, reference: Array) -> float:
    """The gross offset between two spectra on one grid."""
    if mz[-1] <= 0:
        return 0.0
    return gross_offset(*(peak_pattern(mz, values, mz[0], mz[-1]) for values in (intensity, reference)))


def in_words(offset: float) -> str:
    return f"{abs(np.expm1(offset)):.1%} {'above' if offset > 0 else 'below'}"
