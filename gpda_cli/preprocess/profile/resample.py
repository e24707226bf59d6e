"""Bring a profile onto a grid, by interpolating, by averaging or by summing in bins."""

import numpy as np

from gpda_cli import kernels
from gpda_cli.data import Array, Spectrum, same_axis
from gpda_cli.signal.curves import cumulative_area

#: A cell of the grid is averaged if it is this much wider than the spectrum's step. Axes that only differ
#: by their calibration stay below it.
_COARSER = 1.1


def resample(spectrum: Spectrum, grid: Array) -> Array:
    """The intensities (T,) on `grid` (T,).

    They are interpolated where the grid is as fine as the spectrum. Where it is coarser, they are averaged
    over each cell, so that no narrow peak falls between two points.
    """
    mz, intensity = spectrum.mz, spectrum.intensity
    if same_axis(grid, mz):
        return intensity
    if kernels.compiled:
        values = np.empty(grid.size)
        mz, intensity, grid = (np.ascontiguousarray(array, float) for array in (mz, intensity, grid))
        if kernels.compiled.interpolate(mz, intensity, grid, _COARSER, values):
            return values

    values = np.interp(grid, mz, intensity)
    edges = np.clip(_cell_edges(grid), mz[0], mz[-1])
    widths = np.diff(edges)
    is_coarser = widths > _COARSER * np.interp(grid, mz[1:], np.diff(mz))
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
