"""Reduce a profile to its peak list."""

import numpy as np

from gpda_cli.data import Kind, Spectrum
from gpda_cli.preprocess.profile.baseline import snip
from gpda_cli.preprocess.profile.mend import as_profile
from gpda_cli.preprocess.profile.smooth import smooth
from gpda_cli.settings import Peaks
from gpda_cli.signal.noise import noise_along, universal_threshold
from gpda_cli.signal.peaks import apex_masses, find_peaks, peak_width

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
    level, noise = noise_along(height)
    reach = (
        int(np.clip(width, 2, 20)) if settings.half_window_points == "auto" else settings.half_window_points
    )
    index = find_peaks(height, reach, level + settings.min_snr * noise)
    if not np.any(height > level + universal_threshold(height.size) * noise):
        index = index[:0]
    mz = apex_masses(profile.mz, height, index, reach)
    background = np.maximum(baseline + level, 0)[index]
    return Spectrum(mz, root[index] ** 2 - background**2, Kind.PEAK_LIST)
