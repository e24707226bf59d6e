"""Reduce a profile to its peak list."""

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum
from gpda_cli.preprocess.axis import as_profile
from gpda_cli.preprocess.baseline import snip
from gpda_cli.preprocess.smooth import smooth
from gpda_cli.settings import Peaks
from gpda_cli.signal.peaks import apex_offsets, peak_width
from gpda_cli.signal.windows import running_max

_BASELINE_POINTS = 100


def pick(spectrum: Spectrum, settings: Peaks) -> Spectrum:
    """Each peak's mass, and its height above the baseline on the spectrum's own scale."""
    profile = as_profile(spectrum, assume_profile=True)
    width = peak_width(profile)[0]
    # After a square root, the noise on a peak is about that beside it.
    floor = min(float(np.quantile(profile.intensity, 0.001)), 0.0)
    root = smooth(np.sqrt(np.maximum(profile.intensity - floor, 0)), int(np.clip(width // 2, 2, 10)), 3)
    baseline = snip(root, int(min(_BASELINE_POINTS, 10 * width)))
    height = root - baseline
    level, noise = _noise_along(height)
    reach = (
        int(np.clip(width, 2, 20)) if settings.half_window_points == "auto" else settings.half_window_points
    )
    is_peak = (height == running_max(height, reach)) & (height > level + settings.min_snr * noise)
    # Noise alone reaches about √(2 log T) standard deviations somewhere.
    is_peak &= np.any(height > level + (1 + np.sqrt(2 * np.log(height.size))) * noise)
    index = 1 + np.flatnonzero(is_peak[1:-1] & (height[1:-1] > height[:-2]))
    mz = np.interp(index + apex_offsets(height, index, reach), np.arange(height.size), profile.mz)
    background = np.maximum(baseline + level, 0)[index]
    return Spectrum(mz, root[index] ** 2 - background**2, Kind.PEAK_LIST)


def _noise_along(height: Array) -> tuple[Array, Array]:
    """The level and standard deviation of the noise at each point, from the lower half of each stretch."""
    count = int(np.clip(height.size // 300, 1, 30))
    size = height.size // count
    low, middle = np.quantile(height[: count * size].reshape(count, size), [0.16, 0.5], axis=1)
    places, centres = np.arange(height.size), size * (np.arange(count) + 0.5)
    # The baseline touches the noise from below, which shortens its lower side.
    spread = 1.3 * (middle - low) + 1e-6 * height.max()
    return np.interp(places, centres, middle), np.interp(places, centres, spread)
