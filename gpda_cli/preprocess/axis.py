"""Check that a spectrum is a usable profile, and mend its axis."""

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.windows import opening

_EXPORT_PROFILES = (
    "Export profile spectra, with peak picking off (in msconvert, no peakPicking filter). "
    "If it is a profile, set preprocess.assume_profile=true."
)


class BadSpectrum(Exception):
    """This spectrum cannot be used. The message continues a sentence that starts with its name."""


def check_values(spectrum: Spectrum) -> None:
    if spectrum.mz.size == 0:
        raise BadSpectrum("has no points. Export it again.")
    finite = np.isfinite(spectrum.mz) & np.isfinite(spectrum.intensity)
    if not finite.all():
        raise BadSpectrum(f"has NaN or infinity at point {finite.argmin() + 1}. Export it again.")


def as_profile(spectrum: Spectrum, assume_profile: bool) -> Spectrum:
    """The part above m/z 0, with repeated m/z values averaged and left-out zeros put back."""
    if spectrum.centroided and not assume_profile:
        raise BadSpectrum(f"is a peak list (centroided), not a profile. {_EXPORT_PROFILES}")
    start = np.searchsorted(spectrum.mz, 0, "right")
    mz, intensity = spectrum.mz[start:], spectrum.intensity[start:]
    if mz.size < 2:
        raise BadSpectrum("has fewer than 2 points above m/z 0. Export it again.")
    if np.ptp(intensity) == 0 and (intensity[0] == 0 or mz.size >= 20):
        raise BadSpectrum(f"is flat: every intensity is {intensity[0]:g}. Measure it again.")
    if not np.diff(mz).all():
        mz, first, counts = np.unique(mz, return_index=True, return_counts=True)
        intensity = np.add.reduceat(intensity, first) / counts
    if mz.size < 10:
        return Spectrum(mz, intensity)

    ratio = _against_finest(np.diff(mz))
    gaps = ratio > 1.5
    if _is_irregular(np.diff(mz), ratio):
        if not assume_profile:
            raise BadSpectrum(f"looks like a peak list: its m/z values are irregular. {_EXPORT_PROFILES}")
        return Spectrum(mz, intensity)
    # Not gaps: the two seams of a piecewise calibration, and the many double steps of a rounded axis.
    if ratio.max() > 10 or (gaps.sum() > 2 and (ratio.max() > 3.5 or gaps.mean() < 0.02)):
        return _with_zeros(mz, intensity, np.round(ratio))
    return Spectrum(mz, intensity)


def _against_finest(steps: Array) -> Array:
    """Each step as a multiple of the finest about it."""
    return steps / opening(steps, 25)


def has_uneven_steps(mz: Array) -> bool:
    """Whether these ascending values are spaced as peaks are, and not as a detector samples."""
    steps = np.diff(np.unique(mz))
    return steps.size > 1 and _is_irregular(steps, _against_finest(steps))


def _is_irregular(steps: Array, ratio: Array) -> bool:
    gaps = ratio > 1.5
    on_lattice = steps.size >= 199 and np.mean(np.abs(ratio - np.round(ratio)) < 0.1) > 0.6
    return bool(gaps.mean() > 0.75 and not on_lattice) or _isotope_list(steps, gaps)


def _isotope_list(steps: Array, gaps: Array) -> bool:
    """A list of isotopes has even steps too, but they are a neutron apart and come in short runs."""
    close = steps[~gaps]
    if gaps.mean() < 0.1 or not close.size:
        return False
    isotopic = np.mean((np.abs(close - 1.003) < 0.04) | (np.abs(close - 0.5015) < 0.02))
    lengths = np.diff(np.flatnonzero(np.concatenate([[True], gaps, [True]])))
    return bool(
        np.quantile(lengths, 0.9) <= (8 if isotopic > 0.5 else 3)
        and np.median(close) > 0.2
        and np.mean(steps > 5 * np.median(close)) > 0.05
    )


def _with_zeros(mz: Array, intensity: Array, steps: Array) -> Spectrum:
    if steps.sum() > limits.POINTS:
        raise BadSpectrum(f"has gaps that would take it past the limit of {limits.POINTS:,} points.")
    known = np.concatenate([[0], np.cumsum(steps)]).astype(int)
    filled = np.zeros(known[-1] + 1)
    filled[known] = intensity
    return Spectrum(np.interp(np.arange(filled.size), known, mz), filled)
