"""The common m/z grid, and bringing a spectrum onto it."""

from operator import attrgetter

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Spectrum, same_axis
from gpda_cli.errors import ConfigError, InputError
from gpda_cli.preprocess.notes import Spectra
from gpda_cli.preprocess.profile.mend import BadSpectrum
from gpda_cli.settings import PreprocessSettings
from gpda_cli.signal.windows import running_max, running_min

#: The ends of a recalibrated axis move by about this share of their m/z.
EDGE_DRIFT = 0.002


def _extent(spectrum: Spectrum) -> tuple[int, float, float, float]:
    """Points, first and last m/z, and a sum that tells apart the axes that agree in those."""
    return spectrum.mz.size, spectrum.mz[0], spectrum.mz[-1], spectrum.mz.sum()


def _axis_of(spectra: Spectra, index: int) -> Array:
    return spectra.only([index]).each(attrgetter("mz"))[0]


def _is_on(spectrum: Spectrum, axis: Array) -> bool:
    return same_axis(axis, spectrum.mz)


def longest_axis(spectra: Spectra) -> Array:
    extents = spectra.each(_extent)
    return _axis_of(spectra, extents.index(max(extents, key=lambda own: own[:3])))


def learn_grid(spectra: Spectra, settings: PreprocessSettings) -> Array:
    extents = spectra.each(_extent)
    typical = _axis_of(spectra, extents.index(sorted(extents)[len(extents) // 2]))
    low, high = typical[0], typical[-1]
    if "align" in settings.steps or not all(spectra.each(_is_on, typical)):
        low, high = _shared_range(*np.sort(extents, axis=0).T[1:3])
    step = settings.grid.step_mz
    if step is None:
        grid = typical[(typical >= low) & (typical <= high)]
    else:
        if "trim" in settings.steps:
            low, high = settings.trim.min_mz or low, settings.trim.max_mz or high
        count = int((high - low) / step + 1e-9)
        if count > limits.POINTS:
            raise ConfigError(f"preprocess.grid.step_mz gives more than {limits.POINTS:,} points. Raise it.")
        grid = low + step * (np.arange(count) + 0.5)
    if grid.size < 2:
        raise InputError("the spectra share fewer than 2 grid points. Check their ranges, trim and step_mz.")
    return grid


def _shared_range(starts: Array, ends: Array) -> tuple[float, float]:
    """The range that the spectra cover, less room for drift. A minority of short spectra has no say.

    Both arrays are sorted.
    """
    start, end = starts[(len(starts) - 1) // 2], ends[len(ends) // 2]
    slack = 0.02 * (end - start)
    low, high = starts[starts <= start + slack].max(), ends[ends >= end - slack].min()
    return low + min(low * EDGE_DRIFT, slack), high - min(high * EDGE_DRIFT, slack)


def check_coverage(mz: Array, grid: Array) -> str:
    """Refuse a spectrum that falls short of the grid. A shortfall within drift gives a warning."""
    if 20 * mz.size < grid.size and mz.size < 100:
        raise BadSpectrum(f"has only {mz.size} points, for a grid of {grid.size}. Export it again.")
    short = np.array([mz[0] - grid[0], grid[-1] - mz[-1]])
    step = np.maximum(*(axis[[1, -1]] - axis[[0, -2]] for axis in (grid, mz)))
    if np.all(short < step):
        return ""
    ranges = f"covers m/z {mz[0]:.1f} to {mz[-1]:.1f}, short of the range {grid[0]:.1f} to {grid[-1]:.1f}"
    if np.any(short > np.maximum(step, np.minimum(EDGE_DRIFT * grid[[0, -1]], 0.02 * np.ptp(grid)))):
        raise BadSpectrum(f"{ranges}. Export the whole range, or fit with a narrower preprocess.trim.")
    return f"{ranges}; the missing points repeat its last value."


def _edges(grid: Array) -> Array:
    middles = (grid[1:] + grid[:-1]) / 2
    return np.concatenate([[2 * grid[0] - middles[0]], middles, [2 * grid[-1] - middles[-1]]])


def _is_nowhere_coarser(grid: Array, mz: Array, steps: Array) -> bool:
    """A quick test, in stretches of 64 points, that is never wrongly true."""
    starts = np.arange(0, grid.size - 1, 64)
    first = np.clip(np.searchsorted(mz, grid[starts]) - 2, 0, steps.size - 1)
    finest = np.minimum.reduceat(running_min(steps, 2), first)
    return bool(np.all(running_max(np.maximum.reduceat(np.diff(grid), starts), 1) < 1.09 * finest))


def resample(spectrum: Spectrum, grid: Array) -> Array:
    """Interpolate where the grid is as fine as the spectrum, and average where it is coarser."""
    mz, intensity = spectrum.mz, spectrum.intensity
    if same_axis(grid, mz):
        return intensity
    values = np.interp(grid, mz, intensity)
    steps = np.diff(mz)
    if _is_nowhere_coarser(grid, mz, steps):
        return values
    edges = np.clip(_edges(grid), mz[0], mz[-1])
    coarse = np.diff(edges) > 1.1 * np.interp(grid, mz[1:], steps)
    if coarse.any():
        area = np.concatenate([[0], np.cumsum(steps * (intensity[1:] + intensity[:-1]) / 2)])
        left = np.clip(np.searchsorted(mz, edges) - 1, 0, None)
        up_to = area[left] + (edges - mz[left]) * (intensity[left] + np.interp(edges, mz, intensity)) / 2
        values[coarse] = np.diff(up_to)[coarse] / np.diff(edges)[coarse]
    return values


def sum_in_bins(spectrum: Spectrum, grid: Array) -> Array:
    return np.histogram(spectrum.mz, _edges(grid), weights=spectrum.intensity)[0]
