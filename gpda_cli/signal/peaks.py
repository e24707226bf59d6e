"""Find the peaks of a curve, place them between its points, and measure their width."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.settings import Peaks
from gpda_cli.signal.noise import ONE_DEVIATION_BELOW, in_stretches, robust_deviation, universal_threshold
from gpda_cli.signal.windows import is_local_maximum, median, opening

#: One part per million: as a share of a mass, and so also as a difference in log m/z.
PPM = 1e-6

#: A peak's top is the part above this share of its height, which its tails and neighbours hardly shift.
_TOP_SHARE = 0.6
#: A top of no more points is too coarse for a centroid.
_NARROW_TOP_POINTS = 3

#: The width is that of the tallest peaks, whose flanks noise disturbs least.
_PEAKS_MEASURED = 10
#: Flanks are followed this far to either side, and a peak must be the highest point over the same distance.
_WIDEST_HALF_WINDOW = 20
#: Far wider than that, so that removing the background takes nothing from a measured peak.
_BACKGROUND_HALF_WINDOW = 100

#: Isotopes lie 1 Da apart, so peaks narrower than this, in m/z, show them separately.
_RESOLVED_WIDTH_MZ = 0.8
#: A detection window reaches this far in m/z at most, and so stops short of the next isotope.
_SHORT_OF_NEXT_ISOTOPE_MZ = 0.6

#: When peaks are counted, the noise is measured in up to 20 stretches of at least 200 points.
_COUNTING_POINTS = 200
_MOST_COUNTING_STRETCHES = 20
#: A normal standard deviation, as a multiple of the distance from the median to a quartile.
_DEVIATION_PER_QUARTILE = 1.48


@dataclass(frozen=True, eq=False)
class PeakList:
    """The ascending masses (P,) of detected peaks, and each one's ratio of signal to noise (P,)."""

    mz: Array
    snr: Array


class PeakWidth(NamedTuple):
    """A full width at half height, in three units."""

    points: float
    mz: float
    ppm: float


def find_peaks(height: Array, half_window: int, threshold: Array | float) -> Array:
    """The indices (P,) of the points of `height` (T,) that top their window and exceed `threshold`.

    A flat top counts once, at its first point. The two ends of the curve are never peaks.
    """
    is_top = is_local_maximum(height, half_window) & (height > threshold)
    rises = height[1:-1] > height[:-2]
    return 1 + np.flatnonzero(is_top[1:-1] & rises)


def apex_masses(mz: Array, height: Array, index: Array, half_window: int) -> Array:
    """The masses (P,), between the points of the curve (T,), of the peaks that `find_peaks` gave as `index`.

    Each is the centroid of the peak's top, or for a narrow peak the vertex of a parabola through 3 points.
    """
    offsets = np.arange(-half_window, half_window + 1)
    windows = height[np.clip(index[:, None] + offsets, 0, height.size - 1)]
    top = windows - _TOP_SHARE * height[index, None]
    for flank in (top[:, half_window:], top[:, half_window::-1]):
        flank *= np.cumprod(flank > 0, axis=1)  # A top ends where its flank first dips below it.
    centroid = top @ offsets / top.sum(axis=1)

    rise = height[index] - height[index - 1]
    fall = height[index] - height[index + 1]
    vertex = 0.5 * (rise - fall) / (rise + fall)

    is_wide = (top > 0).sum(axis=1) > _NARROW_TOP_POINTS
    return np.interp(index + np.where(is_wide, centroid, vertex), np.arange(height.size), mz)


def detect_peaks(spectrum: Spectrum, half_window: int, min_snr: float) -> PeakList:
    """The points that top their window, and stand `min_snr` times the noise above their surroundings.

    It works on a spectrum at any step of a recipe, with or without its baseline.
    """
    height = _above_background(spectrum.intensity, 2 * half_window)
    height -= median(height)
    noise = robust_deviation(height)
    index = find_peaks(height, half_window, min_snr * noise)
    snr = height[index] / noise if noise else height[index]
    return PeakList(apex_masses(spectrum.mz, height, index, half_window), snr)


def count_above_noise(spectrum: Spectrum, peaks: PeakList, half_window: int) -> int:
    """How many of the detected `peaks` are taller than noise alone would make any point of the spectrum."""
    height = _above_background(spectrum.intensity, 2 * half_window)
    stretches = np.sort(in_stretches(height, _COUNTING_POINTS, _MOST_COUNTING_STRETCHES), axis=1)
    count, length = stretches.shape
    ranks = (np.array([ONE_DEVIATION_BELOW, 0.5, 0.75]) * length).astype(int)
    low, level, upper_quartile = stretches[:, ranks].T

    # Removing the background shortens the noise's lower side, and crowded peaks lengthen its upper side.
    from_below = level - low
    from_above = _DEVIATION_PER_QUARTILE * (upper_quartile - level)
    noise = np.clip(from_above, from_below, 2 * from_below)
    threshold = level + universal_threshold(height.size) * noise

    index = np.interp(peaks.mz, spectrum.mz, np.arange(height.size)).round().astype(int)
    stretch = np.minimum(index // length, count - 1)
    return int(np.sum(height[index] > threshold[stretch]))


def _above_background(intensity: Array, half_window: int) -> Array:
    """The top-hat transform, which is a rough and quick removal of the baseline."""
    return intensity - opening(intensity, half_window)


def peak_width(spectrum: Spectrum) -> PeakWidth:
    """The median width at half height of the ten tallest peaks. A wider peak counts as 41 points."""
    return spectrum.recall("width", lambda: _measure_width(spectrum.mz, spectrum.intensity))


def _measure_width(mz: Array, intensity: Array) -> PeakWidth:
    height = _above_background(intensity, _BACKGROUND_HALF_WINDOW)
    tops = np.flatnonzero(is_local_maximum(height, _WIDEST_HALF_WINDOW))
    tallest = tops[np.argsort(height[tops], kind="stable")[-_PEAKS_MEASURED:]]

    in_points = np.ones(tallest.size)
    distances = np.arange(1, _WIDEST_HALF_WINDOW + 1)
    for side in (-1, 1):
        flank = height[np.clip(tallest[:, None] + side * distances, 0, height.size - 1)]
        is_above_half = flank > height[tallest, None] / 2
        in_points += np.cumprod(is_above_half, axis=1).sum(axis=1)

    after_first = np.maximum(tallest, 1)
    in_mz = in_points * (mz[after_first] - mz[after_first - 1])
    with np.errstate(divide="ignore"):  # Numbered columns start at 0.
        in_ppm = 1e6 * in_mz / mz[tallest]
    return PeakWidth(*np.median([in_points, in_mz, in_ppm], axis=1).tolist())


def resolves_isotopes(width_mz: float) -> bool:
    """Whether peaks of this width show each isotope as a peak of its own."""
    return width_mz < _RESOLVED_WIDTH_MZ


def half_window_for(settings: Peaks, width_points: float, width_mz: float) -> int:
    """The half window for `detect_peaks`. Where isotopes are resolved, no window may hold two of them."""
    if settings.half_window_points != "auto":
        return settings.half_window_points
    if not resolves_isotopes(width_mz):
        return _WIDEST_HALF_WINDOW
    short_of_next_isotope = _SHORT_OF_NEXT_ISOTOPE_MZ * width_points / width_mz
    return int(np.clip(min(2 * width_points, short_of_next_isotope), 1, _WIDEST_HALF_WINDOW))


def nearest(positions: Array, others: Array) -> tuple[Array, Array]:
    """For each position, the index of the nearest of the ascending `others`, and how far above it it lies.

    Both results have the shape of `positions`.
    """
    midpoints = (others[1:] + others[:-1]) / 2
    index = np.searchsorted(midpoints, positions)
    return index, positions - others[index]
