"""Bring a profile onto a grid, by interpolating, by averaging or by summing in bins."""

import numpy as np

from gpda_cli.data import Array, Spectrum, same_axis
from gpda_cli.signal.curves import cumulative_area
from gpda_cli.signal.windows import running_max, running_min

#: A cell of the grid is averaged if it is this much wider than the spectrum's step. Axes that only differ
#: by their calibration stay below it.
_COARSER = 1.1
#: The quick test compares the steps in stretches of 64 points, and stays just short of `_COARSER`.
_STRETCH_POINTS = 64
_SURELY_NOT_COARSER = 1.09


def resample(spectrum: Spectrum, grid: Array) -> Array:
    """The intensities (T,) on `grid` (T,).

    They are interpolated where the grid is as fine as the spectrum. Where it is coarser, they are averaged
    over each cell, so that no narrow peak falls between two points.
    """
    mz, intensity = spectrum.mz, spectrum.intensity
    if same_axis(grid, mz):
        return intensity
    values = np.interp(grid, mz, intensity)
    steps = np.diff(mz)
    if _is_nowhere_coarser(grid, mz, steps):
        return values

    edges = np.clip(_cell_edges(grid), mz[0], mz[-1])
    widths = np.diff(edges)
    is_coarser = widths > _COARSER * np.interp(grid, mz[1:], steps)
    if is_coarser.any():
        areas = np.diff(_area_up_to(edges, mz, intensity))
        values[is_coarser] = areas[is_coarser] / widths[is_coarser]
    return values


def sum_in_bins(spectrum: Spectrum, grid: Array) -> Array:
    """The sum (T,) of the intensities in each bin, whose centres are `grid` (T,)."""
    return np.histogram(spectrum.mz, _cell_edges(grid), weights=spectrum.intensity)[0]


def _cell_edges(grid: Array) -> Array:
    midpoints = (grid[1:] + grid[:-1]) / 2
    return np.concatenate([[2 * grid[0] - midpoints[0]], midpoints, [2 * grid[-1] - midpoints[-1]]])


def _area_up_to(edges: Array, mz: Array, intensity: Array) -> Array:
    """The exact area up to each edge, under the straight lines that join a spectrum's points."""
    before = np.clip(np.searchsorted(mz, edges) - 1, 0, None)
    last_trapezoid = (edges - mz[before]) * (intensity[before] + np.interp(edges, mz, intensity)) / 2
    return cumulative_area(mz, intensity)[before] + last_trapezoid


def _is_nowhere_coarser(grid: Array, mz: Array, steps: Array) -> bool:
    """A quick test that is never wrongly true, since each stretch also answers for the points beside it."""
    margin = 2
    starts = np.arange(0, grid.size - 1, _STRETCH_POINTS)
    starts_in_spectrum = np.clip(np.searchsorted(mz, grid[starts]) - margin, 0, steps.size - 1)
    finest_step = np.minimum.reduceat(running_min(steps, margin), starts_in_spectrum)
    widest_cell = running_max(np.maximum.reduceat(np.diff(grid), starts), 1)
    return bool(np.all(widest_cell < _SURELY_NOT_COARSER * finest_step))
