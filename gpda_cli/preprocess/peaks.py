"""Peak detection, for alignment and quality control."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.windows import opening, running_max
from gpda_cli.settings import Peaks


@dataclass(frozen=True, eq=False)
class PeakList:
    index: Array
    mz: Array
    snr: Array


def noise_level(intensity: Array) -> float:
    """The median absolute deviation, or for a spectrum of mostly zeros the mean one."""
    deviation = np.abs(intensity - np.median(intensity))
    return float(1.4826 * np.median(deviation) or 1.2533 * deviation.mean())


def detect_peaks(spectrum: Spectrum, settings: Peaks) -> PeakList:
    """Points that are the highest in their window and `min_snr` times the noise. Expects no baseline."""
    height, noise = spectrum.intensity, noise_level(spectrum.intensity)
    is_peak = (height == running_max(height, settings.half_window_points)) & (
        height > settings.min_snr * noise
    )
    index = 1 + np.flatnonzero(is_peak[1:-1] & (height[1:-1] > height[:-2]))
    # The vertex of the parabola through three points places the apex between them.
    left, top, right = height[index - 1], height[index], height[index + 1]
    offset = 0.5 * (right - left) / ((top - left) + (top - right))
    mz = spectrum.mz[index] + offset * (spectrum.mz[index + 1] - spectrum.mz[index - 1]) / 2
    return PeakList(index, mz, top / (noise or 1.0))


def without_background(spectrum: Spectrum) -> Spectrum:
    """A rough baseline removal, for looking at the peaks of a spectrum in any state."""
    return Spectrum(spectrum.mz, spectrum.intensity - opening(spectrum.intensity, 100))


def peak_width(spectrum: Spectrum) -> float:
    """The median width at half height of the ten highest peaks, in points, up to 40."""
    height = without_background(spectrum).intensity
    tops = np.flatnonzero(height == running_max(height, 20))
    tops = tops[np.argsort(height[tops], kind="stable")[-10:], None]
    width = np.ones(tops.size)
    for side in (-1, 1):
        flank = height[np.clip(tops + side * np.arange(1, 21), 0, height.size - 1)]
        width += np.cumprod(flank > height[tops] / 2, axis=1).sum(axis=1)
    return float(np.median(width))
