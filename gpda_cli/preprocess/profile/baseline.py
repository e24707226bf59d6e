"""The step `baseline`: remove the slow background that the peaks stand on.

The presets' methods are written here, since importing pybaselines takes longer than a whole `predict`.
"""

import functools
import threading
import warnings
from dataclasses import dataclass

import numpy as np

from gpda_cli import kernels
from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.outcome import Notes
from gpda_cli.preprocess.profile.mend import require_points
from gpda_cli.preprocess.step import Step
from gpda_cli.settings import Baseline

#: The method `local` takes the minima of up to 200 windows, each of which must reach past a peak.
_MOST_WINDOWS = 200
_LEAST_WINDOW_POINTS = 4
#: The farthest neighbour gets no weight, so a line needs this many to be determined.
_LEAST_NEIGHBOURS = 3
#: The method `loess` fits at least 10 points at a time. For speed it makes 10 fits a span, and interpolates.
_LEAST_LOESS_POINTS = 10
_LOESS_FITS_PER_SPAN = 10

#: Warning filters are shared by all threads.
_FILTERS = threading.Lock()


@dataclass(frozen=True)
class BaselineStep(Step):
    """Subtracts each spectrum's own baseline. SNIP and the top-hat may run again with a second window."""

    settings: Baseline

    name = "baseline"

    def apply(self, spectrum: Spectrum, notes: Notes) -> Spectrum:
        require_points(spectrum)
        intensity = spectrum.intensity - estimate_baseline(spectrum.intensity, self.settings)
        second_window = self.settings.second_half_window_points
        if second_window and self.settings.method in ("snip", "tophat"):
            second_pass = self.settings.model_copy(update={"half_window_points": second_window})
            intensity -= estimate_baseline(intensity, second_pass)
        return Spectrum(spectrum.mz, intensity)


def estimate_baseline(intensity: Array, settings: Baseline) -> Array:
    """The baseline (T,) of `intensity` (T,), by the method that the settings name."""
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
            span = max(_LEAST_LOESS_POINTS, int(settings.span_fraction * intensity.size))
            return fitter.loess(intensity, total_points=span, delta=span / _LOESS_FITS_PER_SPAN, scale=1.0)[0]
        return fitter.arpls(intensity, lam=settings.stiffness)[0]


def snip(intensity: Array, half_window: int) -> Array:
    """Clip each of `intensity` (T,) to the mean of two neighbours, ever closer ones (Ryan et al. 1988)."""
    baseline = intensity.copy()
    if kernels.compiled and baseline.dtype == float:
        kernels.compiled.snip(baseline, half_window)
        return baseline
    buffer = np.empty_like(intensity)
    for distance in range(min(half_window, (intensity.size - 1) // 2), 0, -1):
        mean = np.add(baseline[: -2 * distance], baseline[2 * distance :], out=buffer[: -2 * distance])
        mean *= 0.5
        np.minimum(baseline[distance:-distance], mean, out=baseline[distance:-distance])
    return baseline


def through_local_minima(intensity: Array, span: float) -> Array:
    """A local linear regression (T,) through the minima of short windows, over a share `span` of them."""
    windows = min(_MOST_WINDOWS, intensity.size // _LEAST_WINDOW_POINTS)
    edges = np.linspace(0, intensity.size, windows + 1).astype(int)
    minima = np.minimum.reduceat(intensity, edges[:-1])
    centres = (edges[:-1] + edges[1:] - 1) / 2
    return np.interp(np.arange(intensity.size), centres, _local_linear_smoother(windows, span) @ minima)


@functools.cache
def _local_linear_smoother(size: int, span: float) -> Array:
    """The matrix (size, size) of local linear regression on even points, with tricube weights."""
    offset = np.arange(size)[None, :] - np.arange(size)[:, None]
    neighbours = min(size - 1, max(_LEAST_NEIGHBOURS, int(span * size)))
    bandwidth = np.sort(np.abs(offset), axis=1)[:, neighbours]
    tricube = np.clip(1 - np.abs(offset / bandwidth[:, None]) ** 3, 0, None) ** 3

    first_moment = (tricube * offset).sum(axis=1, keepdims=True)
    second_moment = (tricube * offset**2).sum(axis=1, keepdims=True)
    weight = tricube * (second_moment - offset * first_moment)
    return weight / weight.sum(axis=1, keepdims=True)
