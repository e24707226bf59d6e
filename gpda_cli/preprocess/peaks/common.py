"""The peaks that lists have in common, and one list's error of mass against them.

A position is a log m/z, in which 1e-6 is one ppm. A list is an ascending array of positions.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array
from gpda_cli.preprocess.peaks.tolerance import DECOY_SHIFTS, DEVIATIONS_PER_TOLERANCE
from gpda_cli.signal.peaks import nearest
from gpda_cli.signal.windows import is_local_maximum

#: Only the commonest are kept, which bounds the size of a model.
_MOST_PEAKS = 4000

#: The density of positions is a histogram with 3 cells to a standard deviation, under a Gaussian kernel
#: that reaches 3 deviations. A mode is the highest of the cells that are less than that away.
_CELLS_PER_DEVIATION = 3
_KERNEL_CELLS = 3 * _CELLS_PER_DEVIATION
#: Longer empty stretches are closed up to 8 deviations, so that a fine tolerance needs no long histogram.
_LONGEST_GAP_DEVIATIONS = 8
#: A tilt this slight only makes the first of two equal cells the higher.
_TIE_BREAK = 1e-9

#: A stray peak may fall anywhere among the common ones, which are taken to span at least 100 tolerances.
_LEAST_SPAN_TOLERANCES = 100
#: Shifts are tried out to 3 times the drift, in steps of one deviation, or in 20 steps a drift if fewer.
_DRIFTS_SEARCHED = 3
_MOST_STEPS_PER_DRIFT = 20
#: A line through fewer peaks would fit any list.
_FEWEST_MATCHES = 3
#: The search leaves the fit close to its end, so a few rounds of expectation maximisation settle it.
_EM_ROUNDS = 4
#: A fit must beat the decoys' by 3 deviations. Their variance is about their mean, plus 4 for short lists.
_LEAST_GAIN_DEVIATIONS = 3
_LEAST_VARIANCE = 4


class MassError(NamedTuple):
    """How far a list's positions lie above the true ones: by `shift` at `centre`, with this `slope`."""

    centre: float
    shift: float
    slope: float


def corrected(positions: Array, error: MassError | None) -> Array:
    """The positions without their error. If it is not known, they stay as they are."""
    if error is None:
        return positions
    return positions - error.shift - error.slope * (positions - error.centre)


@dataclass(frozen=True, eq=False)
class CommonPeaks:
    """Their ascending `positions` (P,), the `shares` (P,) of the lists that have each, and the tolerance."""

    positions: Array
    shares: Array
    tolerance: float

    @classmethod
    def of(cls, lists: list[Array], tolerance: float, fewest: int) -> "CommonPeaks":
        """The modes of the density of all the lists' peaks, where at least `fewest` peaks lie.

        If no mode has so many, those with the most are kept.
        """
        pooled = np.sort(np.concatenate(lists))
        modes = pooled[_modes(pooled, tolerance / DEVIATIONS_PER_TOLERANCE)]

        # Each mode is a peak itself. It moves to the mean of its core, which neighbours hardly reach.
        index, error = nearest(pooled, modes)
        in_core = np.abs(error) <= tolerance / 2
        core_sizes = np.bincount(index[in_core], minlength=modes.size)
        centres = modes + np.bincount(index[in_core], error[in_core], modes.size) / core_sizes

        index, error = nearest(pooled, centres)
        counts = np.bincount(index[np.abs(error) <= tolerance], minlength=centres.size)
        commonest = np.sort(np.argsort(-counts, kind="stable")[:_MOST_PEAKS])
        kept = commonest[counts[commonest] >= min(fewest, counts.max())]
        return cls(centres[kept], np.minimum(counts[kept] / len(lists), 1), tolerance)

    def error_of(self, positions: Array, drift: float) -> MassError | None:
        """A list's error of mass, or None if it matches no better than by chance.

        Each of its peaks is taken to be, with even prior odds, either a common peak with normal scatter or
        a stray one. The error is a line, whose shift and slope have normal priors with the deviation `drift`.
        The best shift on a grid starts a fit of both by expectation maximisation.
        """
        shift = self._best_shift(positions, drift)
        if shift is None:
            return None

        centre = float(np.median(positions))
        design = np.column_stack([np.ones_like(positions), positions - centre])
        ridge = np.eye(2) * (self._deviation / drift) ** 2
        line = np.array([shift, 0.0])
        for _ in range(_EM_ROUNDS):
            residual, odds = self._matches(positions - design @ line)
            weighted = design.T * (odds / (1 + odds))
            line = np.linalg.solve(weighted @ design + ridge, weighted @ (residual + design @ line))

        # Some shift always brings a few peaks of a stranger onto common ones. That is no reason to move it.
        fit = self._log_likelihood(positions - design @ line)
        by_chance = self._log_likelihood(positions - DECOY_SHIFTS[:, None]).mean()
        if fit - by_chance > _LEAST_GAIN_DEVIATIONS * np.sqrt(by_chance + _LEAST_VARIANCE):
            return MassError(centre, *line.tolist())
        return None

    def _best_shift(self, positions: Array, drift: float) -> float | None:
        """The most probable shift on a grid, or None if too few peaks then look like common ones."""
        steps = min(int(_DRIFTS_SEARCHED * drift / self._deviation), _DRIFTS_SEARCHED * _MOST_STEPS_PER_DRIFT)
        shifts = np.arange(-steps, steps + 1) * max(self._deviation, drift / _MOST_STEPS_PER_DRIFT)
        _, odds = self._matches(positions - shifts[:, None])
        log_posterior = np.log((1 + odds) / 2).sum(axis=1) - 0.5 * (shifts / drift) ** 2
        best = int(np.argmax(log_posterior))
        return shifts[best] if np.count_nonzero(odds[best] > 1) >= _FEWEST_MATCHES else None

    def _log_likelihood(self, positions: Array) -> Array:
        """Of each list (..., n), up to a constant: it is 0 if no peak lies near a common one."""
        _, odds = self._matches(positions)
        return np.log1p(odds).sum(axis=-1)

    def _matches(self, positions: Array) -> tuple[Array, Array]:
        """How far each peak lies above the nearest common one, and the odds that it is that one."""
        index, error = nearest(positions, self.positions)
        z_score = DEVIATIONS_PER_TOLERANCE * error / self.tolerance
        return error, self._odds_at_centre[index] * np.exp(-0.5 * z_score**2)

    @property
    def _deviation(self) -> float:
        return self.tolerance / DEVIATIONS_PER_TOLERANCE

    @cached_property
    def _odds_at_centre(self) -> Array:
        """For each common peak, its normal density at its centre over a stray peak's uniform density."""
        span = max(np.ptp(self.positions), _LEAST_SPAN_TOLERANCES * self.tolerance)
        normal_width = np.sqrt(2 * np.pi) * self.tolerance / DEVIATIONS_PER_TOLERANCE
        return self.shares / self.shares.sum() * span / normal_width


def _modes(positions: Array, deviation: float) -> Array:
    """The indices of the ascending positions that lie nearest to the modes of their kernel density."""
    gaps = np.minimum(np.diff(positions, prepend=positions[0]), _LONGEST_GAP_DEVIATIONS * deviation)
    cells = np.cumsum(gaps) / (deviation / _CELLS_PER_DEVIATION)

    margin = _KERNEL_CELLS
    histogram = np.bincount(cells.round().astype(int) + margin, minlength=int(cells[-1]) + 2 * (margin + 1))
    kernel = np.exp(-0.5 * (np.arange(-margin, margin + 1) / _CELLS_PER_DEVIATION) ** 2)
    density = np.convolve(histogram, kernel, "same") + _TIE_BREAK * np.linspace(1, 0, histogram.size)

    tops = np.flatnonzero(is_local_maximum(density, _KERNEL_CELLS - 1)) - margin
    index, _ = nearest(tops, cells)
    return np.unique(index)
