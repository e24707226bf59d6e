"""Peak detection, for alignment and quality control."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.settings import Peaks
from gpda_cli.signal.windows import median, opening, running_max


@dataclass(frozen=True, eq=False)
class PeakList:
    mz: Array
    snr: Array


def _noise_level(centred: Array) -> float:
    """The median absolute deviation, or for a spectrum of mostly zeros the mean one."""
    deviation = np.abs(centred)
    return float(1.4826 * median(deviation) or 1.2533 * deviation.mean())


def detect_peaks(spectrum: Spectrum, half_window: int, min_snr: float) -> PeakList:
    """Points that are the highest in their window, and `min_snr` times the noise above their surroundings."""
    height = _above_background(spectrum.intensity, 2 * half_window)
    height -= median(height)
    noise = _noise_level(height)
    is_peak = (height == running_max(height, half_window)) & (height > min_snr * noise)
    index = 1 + np.flatnonzero(is_peak[1:-1] & (height[1:-1] > height[:-2]))
    position = index + apex_offsets(height, index, half_window)
    return PeakList(np.interp(position, np.arange(height.size), spectrum.mz), height[index] / (noise or 1.0))


def count_above_noise(spectrum: Spectrum, peaks: PeakList, half_window: int) -> int:
    """The peaks that are taller than noise would make any of T points: about √(2 log T) standard deviations.

    Noise is measured in twenty stretches, since it falls along the axis.
    """
    height = _above_background(spectrum.intensity, 2 * half_window)
    index = np.interp(peaks.mz, spectrum.mz, np.arange(height.size)).round().astype(int)
    count = int(np.clip(height.size // 200, 1, 20))
    stretches = np.sort(height[: height.size // count * count].reshape(count, -1), axis=1)
    low, middle, high = stretches[:, (np.array([0.16, 0.5, 0.75]) * stretches.shape[1]).astype(int)].T
    own = np.minimum(index // stretches.shape[1], count - 1)
    noise = np.maximum(middle - low, np.minimum(1.48 * (high - middle), 2 * (middle - low)))
    return int(np.sum(height[index] > (middle + (1 + np.sqrt(2 * np.log(height.size))) * noise)[own]))


def apex_offsets(height: Array, index: Array, reach: int) -> Array:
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


def peak_width(spectrum: Spectrum) -> tuple[float, float, float]:
    """The median width at half height of the ten highest peaks, up to 40 points: in points, m/z and ppm."""

    def measure() -> tuple[float, float, float]:
        height = _above_background(spectrum.intensity, 100)
        tops = np.flatnonzero(height == running_max(height, 20))
        tops = tops[np.argsort(height[tops], kind="stable")[-10:]]
        width = np.ones(tops.size)
        for side in (-1, 1):
            flank = height[np.clip(tops[:, None] + side * np.arange(1, 21), 0, height.size - 1)]
            width += np.cumprod(flank > height[tops, None] / 2, axis=1).sum(axis=1)
        inner = np.maximum(tops, 1)
        across = width * (spectrum.mz[inner] - spectrum.mz[inner - 1])
        with np.errstate(divide="ignore"):  # Numbered columns start at 0.
            points, mz, ppm = np.median([width, across, 1e6 * across / spectrum.mz[tops]], axis=1).tolist()
        return points, mz, ppm

    return spectrum.recall("width", measure)


def resolves_isotopes(width_mz: float) -> bool:
    return width_mz < 0.8


def half_window_for(settings: Peaks, width_points: float, width_mz: float) -> int:
    """The detection window. Where isotopes are resolved, each must be a peak of its own."""
    if settings.half_window_points != "auto":
        return settings.half_window_points
    if not resolves_isotopes(width_mz):
        return 20
    return int(np.clip(min(2 * width_points, 0.6 * width_points / width_mz), 1, 20))
