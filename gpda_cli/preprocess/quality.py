"""The figures that say whether a spectrum is any good."""

import numpy as np

from gpda_cli.data import Spectrum
from gpda_cli.preprocess.guess import is_list
from gpda_cli.preprocess.profile.mend import BadSpectrum, as_profile, check_values
from gpda_cli.preprocess.profile.smooth import smooth
from gpda_cli.settings import PreprocessSettings
from gpda_cli.signal.peaks import count_above_noise, detect_peaks, half_window_for, peak_width


def extent(spectrum: Spectrum | None) -> list[object]:
    """Points, first and last m/z, and intensity sum of the spectrum as read."""
    if spectrum is None or not spectrum.mz.size:
        return [None if spectrum is None else 0, None, None, None]
    with np.errstate(invalid="ignore"):
        total = float(spectrum.intensity.sum())
    return [spectrum.mz.size, spectrum.mz[0], spectrum.mz[-1], total]


def signal(spectrum: Spectrum | None, settings: PreprocessSettings) -> list[object]:
    """The tallest peak's signal to noise and the number of peaks, measured alike under every recipe."""
    if spectrum is None:
        return [None, None]
    if not settings.assume_profile and is_list(spectrum):
        return [None, int(np.count_nonzero(spectrum.intensity))]
    try:
        check_values(spectrum)
        profile = as_profile(spectrum, settings.assume_profile)
    except BadSpectrum:
        return [None, None]
    half_window = half_window_for(settings.peaks, *peak_width(profile)[:2])
    smoothed = Spectrum(profile.mz, smooth(profile.intensity, min(5, half_window), 3))
    peaks = detect_peaks(smoothed, half_window, settings.peaks.min_snr)
    return [round(float(peaks.snr.max(initial=0)), 1), count_above_noise(smoothed, peaks, half_window)]
