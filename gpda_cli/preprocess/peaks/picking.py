"""Bring any spectrum into the form of peaks. A profile has its peaks picked."""

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum
from gpda_cli.preprocess.faults import NoSignal
from gpda_cli.preprocess.guess import is_list, is_sparse_row
from gpda_cli.preprocess.profile.baseline import snip
from gpda_cli.preprocess.profile.mend import as_profile
from gpda_cli.preprocess.profile.smooth import savitzky_golay, smoothing_half_window
from gpda_cli.settings import Peaks
from gpda_cli.signal.noise import noise_along, universal_threshold
from gpda_cli.signal.peaks import apex_masses, find_peaks, peak_width

NO_PEAKS = "has no peaks. Measure it again."

#: A regular axis of fewer points is too short for a profile.
_SHORTEST_PROFILE = 50
#: A profile that goes below 0 is lifted by this quantile, which one stray point cannot set.
_FLOOR_QUANTILE = 0.001
#: The baseline passes under clusters of ten peak widths, and reaches no farther than the default recipe's.
_BASELINE_WIDTHS = 10
_MOST_BASELINE_POINTS = 100
#: A peak is the highest point within its own width to either side, kept between these numbers of points.
_LEAST_HALF_WINDOW = 2
_MOST_HALF_WINDOW = 20


def as_peaks(spectrum: Spectrum, settings: Peaks) -> Spectrum:
    """A table's row as it is, a list without its empty rows, or a profile's peaks."""
    if spectrum.kind is Kind.TABLE_ROW:
        if spectrum.is_pixel and not spectrum.intensity.any():
            raise NoSignal(NO_PEAKS)
        return spectrum
    if _is_profile(spectrum):
        spectrum = pick(spectrum, settings)
    is_peak = is_present(spectrum)
    if not is_peak.any():
        raise NoSignal(NO_PEAKS)
    return Spectrum(spectrum.mz[is_peak], spectrum.intensity[is_peak], Kind.PEAK_LIST)


def is_present(spectrum: Spectrum) -> Array:
    """Whether each entry of a list or row is a peak, which has a mass and a height above 0."""
    return (spectrum.mz > 0) & (spectrum.intensity > 0)


def _is_profile(spectrum: Spectrum) -> bool:
    if spectrum.mz.size < _SHORTEST_PROFILE or is_list(spectrum):
        return False
    return not is_sparse_row(spectrum)


def pick(spectrum: Spectrum, settings: Peaks) -> Spectrum:
    """A profile's peak list: each peak's mass, and its height above the baseline on the profile's scale."""
    profile = as_profile(spectrum, assume_profile=True)
    width = peak_width(profile).points

    # After a square root, the noise on a peak is about that beside it.
    floor = min(float(np.quantile(profile.intensity, _FLOOR_QUANTILE)), 0.0)
    root = savitzky_golay(np.sqrt(np.maximum(profile.intensity - floor, 0)), smoothing_half_window(width))
    baseline = snip(root, int(min(_MOST_BASELINE_POINTS, _BASELINE_WIDTHS * width)))
    height = root - baseline
    level, noise = noise_along(height, np.arange(height.size))

    # A blank has bumps above `min_snr` too, but none above what noise alone reaches somewhere.
    if not np.any(height > level + universal_threshold(height.size) * noise):
        return Spectrum(np.empty(0), np.empty(0), Kind.PEAK_LIST)

    half_window = settings.half_window_points
    if half_window == "auto":
        half_window = int(np.clip(width, _LEAST_HALF_WINDOW, _MOST_HALF_WINDOW))
    index = find_peaks(height, half_window, threshold=level + settings.min_snr * noise)
    background = np.maximum(baseline + level, 0)[index]
    mz = apex_masses(profile.mz, height, index, half_window)
    return Spectrum(mz, root[index] ** 2 - background**2, Kind.PEAK_LIST)
