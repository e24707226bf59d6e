"""The step `grid`: choose one m/z axis, and bring every spectrum onto it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Spectrum, same_axis
from gpda_cli.errors import ConfigError, InputError
from gpda_cli.preprocess.faults import BadSpectrum, OtherForm
from gpda_cli.preprocess.outcome import Notes
from gpda_cli.preprocess.profile.resample import resample, sum_in_bins
from gpda_cli.preprocess.step import Step
from gpda_cli.preprocess.training import TrainingSpectra
from gpda_cli.settings import Grid, PreprocessSettings

#: The ends of a recalibrated axis move by about this share of their m/z.
_EDGE_DRIFT = 0.002
#: A spectrum that lacks more than this share of the range is short, and has not merely drifted.
_MOST_SHORTFALL = 0.02
#: A spectrum of under 100 points is a stub, if the grid has over 20 times as many.
_STUB_POINTS = 100
_STUB_RATIO = 20
#: Keeps the last bin of a range that is a whole number of steps, but for rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class GridStep(Step):
    """Resamples or bins each spectrum onto `mz` (T,)."""

    settings: Grid
    mz: Array

    name = "grid"

    def apply(self, spectrum: Spectrum, notes: Notes) -> Spectrum:
        is_binned = self.settings.method == "bin"
        if shortfall := check_coverage(spectrum.mz, self.mz):
            filling = "bins are empty" if is_binned else "points repeat its last value"
            notes.warnings.append(f"{shortfall}; the missing {filling}.")
        onto = sum_in_bins if is_binned else resample
        return Spectrum(self.mz, onto(spectrum, self.mz))

    def summary(self) -> dict[str, float | Array]:
        return {"mz": self.mz}


def check_coverage(mz: Array, grid: Array) -> str:
    """Refuse an axis that falls short of the grid. If drift explains that, describe it. Otherwise give ""."""
    if mz.size < _STUB_POINTS and _STUB_RATIO * mz.size < grid.size:
        raise BadSpectrum(f"has only {mz.size} points, for a grid of {grid.size}. Export it again.")

    # Each of these has a value for the low end and one for the high end.
    shortfall = np.array([mz[0] - grid[0], grid[-1] - mz[-1]])
    step = np.maximum(_end_steps(grid), _end_steps(mz))
    if np.all(shortfall < step):
        return ""
    drift = np.minimum(_EDGE_DRIFT * grid[[0, -1]], _MOST_SHORTFALL * np.ptp(grid))

    ranges = f"covers m/z {mz[0]:.1f} to {mz[-1]:.1f}, short of the range {grid[0]:.1f} to {grid[-1]:.1f}"
    if np.any(shortfall > np.maximum(step, drift)):
        raise OtherForm(ranges, "Export the whole range, or fit with a narrower preprocess.trim.")
    return ranges


def _end_steps(mz: Array) -> Array:
    return mz[[1, -1]] - mz[[0, -2]]


class _Extent(NamedTuple):
    """What axes are ranked by. The sum tells apart those that agree in the rest."""

    points: int
    first: float
    last: float
    mz_sum: float


def _extent(spectrum: Spectrum) -> _Extent:
    return _Extent(spectrum.mz.size, spectrum.mz[0], spectrum.mz[-1], spectrum.mz.sum())


def _is_on(spectrum: Spectrum, axis: Array) -> bool:
    return same_axis(axis, spectrum.mz)


def learn_grid(spectra: TrainingSpectra, settings: PreprocessSettings) -> GridStep:
    """The axis of the median spectrum, or even steps of `step_mz`, over the range that the spectra share."""
    extents = spectra.each(_extent)
    median_extent = sorted(extents)[len(extents) // 2]
    median_axis = spectra.axis_of(extents.index(median_extent))

    low, high = median_axis[0], median_axis[-1]
    axes_may_differ = "align" in settings.steps or not all(spectra.each(_is_on, median_axis))
    if axes_may_differ:
        low, high = _shared_range(extents)

    if settings.grid.step_mz is None:
        grid = median_axis[(median_axis >= low) & (median_axis <= high)]
    else:
        if "trim" in settings.steps:  # So that the same settings give the same bins in every study.
            low, high = settings.trim.min_mz or low, settings.trim.max_mz or high
        grid = _bin_centres(low, high, settings.grid.step_mz)
    if grid.size < 2:
        raise InputError("the spectra share fewer than 2 grid points. Check their ranges, trim and step_mz.")
    return GridStep(settings.grid, grid)


def _shared_range(extents: list[_Extent]) -> tuple[float, float]:
    """The range that the spectra cover, less room for drift. A minority of short spectra has no say."""
    starts = np.sort([extent.first for extent in extents])
    ends = np.sort([extent.last for extent in extents])
    median_start, median_end = starts[(len(starts) - 1) // 2], ends[len(ends) // 2]
    slack = _MOST_SHORTFALL * (median_end - median_start)
    low = starts[starts <= median_start + slack].max()
    high = ends[ends >= median_end - slack].min()
    return low + min(low * _EDGE_DRIFT, slack), high - min(high * _EDGE_DRIFT, slack)


def _bin_centres(low: float, high: float, step: float) -> Array:
    count = int((high - low) / step + _ROUNDING)
    if count > limits.POINTS:
        raise ConfigError(f"preprocess.grid.step_mz gives more than {limits.POINTS:,} points. Raise it.")
    return low + step * (np.arange(count) + 0.5)


def longest_axis(spectra: TrainingSpectra) -> Array:
    """The m/z values of the spectrum with the most points."""
    extents = spectra.each(_extent)
    longest = max(extents, key=lambda extent: (extent.points, extent.first, extent.last))
    return spectra.axis_of(extents.index(longest))
