"""Peak detection, for alignment and quality control."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.windows import opening, running_max
from gpda_cli.settings import Peaks


@dataclass(frozen=True, eq=False)
class PeakList:
    mz: Array
    snr: Array


def _noise_level(centred: Array) -> float:
    """The median absolute deviation, or for a spectrum of mostly zeros the mean one."""
    deviation = np.abs(centred)
    return float(1.4826 * np.median(deviation) or 1.2533 * deviation.mean())


def detect_peaks(spectrum: Spectrum, settings: Peaks) -> PeakList:
    """Points that are the highest in their window, and `min_snr` times the noise above their surroundings."""
    height = _above_background(spectrum.intensity, 2 * settings.half_window_points)
    height -= np.median(height)
    noise = _noise_level(height)
    is_peak = (height == running_max(height, settings.half_window_points)) & (
        height > settings.min_snr * noise
    )
    index = 1 + np.flatnonzero(is_peak[1:-1] & (height[1:-1] > height[:-2]))
    position = index + _apex_offsets(height, index, settings.half_window_points)
    return PeakList(np.interp(position, np.arange(height.size), spectrum.mz), height[index] / (noise or 1.0))


def _apex_offsets(height: Array, index: Array, reach: int) -> Array:
    """The centroid of each peak's top, or for a narrow peak the vertex of a parabola through three points."""
    steps = np.arange(-reach, reach + 1)
    top = height[np.clip(index[:, None] + steps, 0, height.size - 1)] - 0.6 * height[index, None]
    for flank in (top[:, reach:], top[:, reach::-1]):
        flank *= np.cumprod(flank > 0, axis=1)
    rise, fall = height[index] - height[index - 1], height[index] - height[index + 1]
    return np.where(
        (top > 0).sum(axis=1) > 3, top @ steps / top.sum(axis=1), 0.5 * (rise - fall) / (rise + fall)
    )


def _above_background(intensity: Array, half_window: int) -> Array:
    """A rough baseline removal, so that peaks can be found at any step of a recipe."""
    return intensity - opening(intensity, half_window)


def peak_width(spectrum: Spectrum) -> float:
    """The median width at half height of the ten highest peaks, in points, up to 40."""
    height = _above_background(spectrum.intensity, 100)
    tops = np.flatnonzero(height == running_max(height, 20))
    tops = tops[np.argsort(height[tops], kind="stable")[-10:], None]
    width = np.ones(tops.size)
    for side in (-1, 1):
        flank = height[np.clip(tops + side * np.arange(1, 21), 0, height.size - 1)]
        width += np.cumprod(flank > height[tops] / 2, axis=1).sum(axis=1)
    return float(np.median(width))
