"""Find the peaks of a processed profile, for the verdicts that need them."""

from collections.abc import Callable

import numpy as np

from gpda_cli.data import TINY, Array, Kind, Spectrum
from gpda_cli.signal.noise import noise_along
from gpda_cli.signal.peaks import apex_masses, count_above_noise, detect_peaks, find_peaks, peak_width
from gpda_cli.signal.windows import is_local_maximum, opening, running_max

#: A shorter profile has too few points to measure its noise.
_FEWEST_POINTS = 200
#: The usual number of peaks is the median over this many class means.
_CLASSES_COUNTED = 9
#: The range of the half window in which a peak must be the highest point.
_HALF_WINDOWS = (3, 20)
_LEAST_SIGNAL_TO_NOISE = 3
#: A list of peaks keeps to those that noise seldom imitates.
_LISTED_SIGNAL_TO_NOISE = 5
#: Where the classes have fewer peaks, their curves are not of peaks, and a lack of them says nothing.
_FEWEST_USUAL_PEAKS = 6
#: A blank has fewer peaks than this, or than one in so many of the usual number.
_FEWEST_PEAKS, _USUAL_PEAKS_FOR_EACH = 2, 12
#: A peak of the class means must be this many times their median point.
_LEAST_PEAK_HEIGHT = 3


def peak_list(profile: Spectrum, to_intensity: Callable[[Array], Array]) -> Spectrum:
    """The peaks that stand clear of the noise. `to_intensity` undoes the recipe's transform."""
    width = int(peak_width(profile).points)
    baseline = opening(profile.intensity, 5 * width + 2)
    heights = profile.intensity - baseline
    half_window = int(np.clip(width, *_HALF_WINDOWS))
    tops = find_peaks(heights, half_window, threshold=-np.inf)
    level, noise = noise_along(heights, tops)
    is_clear = heights[tops] > level + _LISTED_SIGNAL_TO_NOISE * noise
    tops, level = tops[is_clear], level[is_clear]
    intensities = to_intensity(profile.intensity[tops]) - to_intensity(baseline[tops] + level)
    return Spectrum(apex_masses(profile.mz, heights, tops, half_window), intensities, Kind.PEAK_LIST)


def blank_test(mz: Array, class_means: Array) -> Callable[[Spectrum], bool]:
    """What says whether a profile has next to no peaks, beside the `class_means` (K, T) on the axis `mz`."""
    if mz.size < _FEWEST_POINTS:
        return lambda spectrum: False
    means = [Spectrum(mz, mean.astype(float)) for mean in class_means[:_CLASSES_COUNTED]]
    half_window = int(np.clip(2 * peak_width(means[0])[0], *_HALF_WINDOWS))

    def count_peaks(spectrum: Spectrum) -> int:
        peaks = detect_peaks(spectrum, half_window, _LEAST_SIGNAL_TO_NOISE)
        return count_above_noise(spectrum, peaks, half_window)

    usual_count = float(np.median([count_peaks(mean) for mean in means]))
    if usual_count < _FEWEST_USUAL_PEAKS:
        return lambda spectrum: False
    fewest = max(_FEWEST_PEAKS, usual_count / _USUAL_PEAKS_FOR_EACH)
    return lambda spectrum: count_peaks(Spectrum(mz, spectrum.intensity)) < fewest


def height_reader(
    mz: Array, class_means: Array, to_intensity: Callable[[Array], Array]
) -> Callable[[Array], Array]:
    """What gives a profile's (T,) heights (P,) at every peak that any of the `class_means` (K, T) has.

    `to_intensity` undoes the recipe's transform, since it is intensities that add up in a mixture.
    """
    width = int(peak_width(Spectrum(mz, class_means.mean(axis=0)))[0])

    # Half windows, in points: one that no peak fills, one that holds a single apex, and how far a peak may
    # lie off the class's own.
    for_baseline, for_apex, for_drift = 5 * width + 2, width // 2 + 1, width // 3 + 1

    def above_baseline(row: Array) -> Array:
        intensities = to_intensity(row)
        return intensities - opening(intensities, for_baseline)

    shares = [peaks / (peaks.sum() + TINY) for peaks in map(above_baseline, class_means)]
    envelope = np.max(shares, axis=0)
    is_apex = is_local_maximum(envelope, for_apex) & (envelope > _LEAST_PEAK_HEIGHT * np.median(envelope))

    def heights(row: Array) -> Array:
        return running_max(above_baseline(row), for_drift)[is_apex]

    return heights
