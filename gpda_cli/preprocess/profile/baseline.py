"""Baseline estimates.

The presets' methods are written here, since importing pybaselines takes longer than a whole `predict`.
"""

import functools
import threading
import warnings

import numpy as np

from gpda_cli import kernels
from gpda_cli.data import Array
from gpda_cli.settings import Baseline

_LOCAL_WINDOWS = 200

#: Warning filters are shared by all threads.
_FILTERS = threading.Lock()


def estimate_baseline(intensity: Array, settings: Baseline) -> Array:
    if settings.method == "snip":
        return snip(intensity, settings.half_window_points)
    if settings.method == "local":
        return through_local_minima(intensity, settings.span_fraction)

    import pybaselines

    fitter = pybaselines.Baseline(np.arange(intensity.size))
    with _FILTERS, warnings.catch_warnings(action="ignore"):
        if settings.method == "tophat":
            return fitter.tophat(intensity, half_window=settings.half_window_points)[0]
        if settings.method == "loess":
            points = max(10, int(settings.span_fraction * intensity.size))
            return fitter.loess(intensity, total_points=points, delta=points / 10, scale=1.0)[0]
        return fitter.arpls(intensity, lam=settings.stiffness)[0]


def snip(intensity: Array, half_window: int) -> Array:
    """Clip each point to the mean of its two neighbours at a shrinking distance (Ryan et al. 1988)."""
    baseline = intensity.copy()
    if kernels.compiled and baseline.dtype == float:
        kernels.compiled.snip(baseline, half_window)
        return baseline
    means = np.empty_like(intensity)
    for distance in range(min(half_window, (intensity.size - 1) // 2), 0, -1):
        mean = np.add(baseline[: -2 * distance], baseline[2 * distance :], out=means[: -2 * distance])
        mean *= 0.5
        np.minimum(baseline[distance:-distance], mean, out=baseline[distance:-distance])
    return baseline


def through_local_minima(intensity: Array, span: float) -> Array:
    """A local linear regression through the lowest value of each of 200 windows."""
    windows = min(_LOCAL_WINDOWS, intensity.size // 4)
    edges = np.linspace(0, intensity.size, windows + 1).astype(int)
    fitted = _local_regression(windows, span) @ np.minimum.reduceat(intensity, edges[:-1])
    return np.interp(np.arange(intensity.size), (edges[:-1] + edges[1:] - 1) / 2, fitted)


@functools.cache
def _local_regression(size: int, span: float) -> Array:
    offset = np.arange(size)[None, :] - np.arange(size)[:, None]
    reach = np.sort(np.abs(offset), axis=1)[:, min(size - 1, max(3, int(span * size)))]
    weight = np.clip(1 - np.abs(offset / reach[:, None]) ** 3, 0, None) ** 3
    first, second = ((weight * offset**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weight *= second - offset * first
    return weight / weight.sum(axis=1, keepdims=True)
