"""Check that a spectrum is a usable profile, and mend its axis."""

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.guess import against_finest, has_uneven_steps

_FOR_PEAKS = (
    "A recipe or model for profiles needs the whole curve, which a list has lost. Give profile spectra, or "
    "train on peaks with -c peaks. If it is a profile, set preprocess.assume_profile=true."
)


class BadSpectrum(Exception):
    """This spectrum cannot be used. The message continues a sentence that starts with its name."""


class NoSignal(BadSpectrum):
    """The file is sound, but nothing was measured."""


def check_values(spectrum: Spectrum) -> None:
    if spectrum.mz.size == 0 and spectrum.centroided:
        raise NoSignal("is a peak list with no peaks. Measure it again.")
    if spectrum.mz.size == 0:
        raise BadSpectrum("has no points. Export it again.")
    finite = np.isfinite(spectrum.mz) & np.isfinite(spectrum.intensity)
    if not finite.all():
        raise BadSpectrum(f"has NaN or infinity at point {finite.argmin() + 1}. Export it again.")


def as_profile(spectrum: Spectrum, assume_profile: bool) -> Spectrum:
    """The part above m/z 0, with repeated m/z values averaged and left-out zeros put back."""
    if spectrum.centroided and not assume_profile:
        raise BadSpectrum(f"is a peak list or table, not a profile. {_FOR_PEAKS}")
    start = np.searchsorted(spectrum.mz, 0, "right")
    mz, intensity = spectrum.mz[start:], spectrum.intensity[start:]
    if mz.size < 2:
        raise BadSpectrum("has fewer than 2 points above m/z 0. Export it again.")
    if np.ptp(intensity) == 0 and (intensity[0] == 0 or mz.size >= 20):
        raise NoSignal(f"is flat: every intensity is {intensity[0]:g}. Measure it again.")
    if not np.diff(mz).all():
        mz, first, counts = np.unique(mz, return_index=True, return_counts=True)
        intensity = np.add.reduceat(intensity, first) / counts
    if has_uneven_steps(mz):
        if not assume_profile:
            raise BadSpectrum(f"looks like a peak list: its m/z values are irregular. {_FOR_PEAKS}")
        return Spectrum(mz, intensity)
    if mz.size < 10:
        return Spectrum(mz, intensity)

    ratio = against_finest(np.diff(mz))
    gaps = ratio > 1.5
    # Not gaps: the two seams of a piecewise calibration, and the many double steps of a rounded axis.
    if ratio.max() > 10 or (gaps.sum() > 2 and (ratio.max() > 3.5 or gaps.mean() < 0.02)):
        return _with_zeros(mz, intensity, np.round(ratio))
    return Spectrum(mz, intensity)


def _with_zeros(mz: Array, intensity: Array, steps: Array) -> Spectrum:
    if steps.sum() > limits.POINTS:
        raise BadSpectrum(f"has gaps that would take it past the limit of {limits.POINTS:,} points.")
    known = np.concatenate([[0], np.cumsum(steps)]).astype(int)
    filled = np.zeros(known[-1] + 1)
    filled[known] = intensity
    return Spectrum(np.interp(np.arange(filled.size), known, mz), filled)
