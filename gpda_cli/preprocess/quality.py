"""The figures that say whether a spectrum is any good, for the quality table."""

import numpy as np

from gpda_cli.data import Spectrum
from gpda_cli.preprocess.faults import BadSpectrum, check_values
from gpda_cli.preprocess.guess import is_list
from gpda_cli.preprocess.profile.mend import as_profile
from gpda_cli.preprocess.profile.smooth import savitzky_golay
from gpda_cli.settings import PreprocessSettings
from gpda_cli.signal.peaks import count_above_noise, detect_peaks, half_window_for, peak_width

#: Light smoothing keeps a spike from counting as a peak, and leaves noise enough to measure.
_SMOOTHING_HALF_WINDOW = 5


def extent(spectrum: Spectrum | None) -> list[object]:
    """The number of points, the first and last m/z, and the sum of intensities of a spectrum as read."""
    if spectrum is None:
        return [None, None, None, None]
    if not spectrum.mz.size:
        return [0, None, None, None]
    with np.errstate(invalid="ignore"):  # A bad spectrum may hold infinities of both signs.
        total = float(spectrum.intensity.sum())
    return [spectrum.mz.size, spectrum.mz[0], spectrum.mz[-1], total]


def signal(spectrum: Spectrum, settings: PreprocessSettings) -> list[object]:
    """The tallest peak's signal to noise and the number of peaks, measured alike under every recipe."""
    if not settings.assume_profile and is_list(spectrum):
        return [None, int(np.count_nonzero(spectrum.intensity))]
    try:
        check_values(spectrum)
        profile = as_profile(spectrum, settings.assume_profile)
    except BadSpectrum:
        return [None, None]

    width = peak_width(profile)
    half_window = half_window_for(settings.peaks, width.points, width.mz)
    intensity = savitzky_golay(profile.intensity, min(_SMOOTHING_HALF_WINDOW, half_window))
    smoothed = Spectrum(profile.mz, intensity)
    peaks = detect_peaks(smoothed, half_window, settings.peaks.min_snr)
    best_snr = round(float(peaks.snr.max(initial=0)), 1)
    return [best_snr, count_above_noise(smoothed, peaks, half_window)]
