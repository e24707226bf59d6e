"""The peaks that lists share, the tolerance of their masses, and one list's error of mass.

Positions are log m/z, in which 1e-6 is one ppm. A list is an ascending array of positions.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array
from gpda_cli.signal.peaks import nearest
from gpda_cli.signal.windows import running_max

MOST_PEAKS = 4000
#: A tolerance is this many standard deviations of a peak's position.
_DEVIATIONS = 3.5
_DISTANCES = np.geomspace(0.5e-6, 4000e-6, 105)
_MOST_COMPARED = 200
#: Moved by these amounts, a list matches another only by chance.
_DECOYS = (-0.0231, -0.0127, 0.0113, 0.0197)


class MassError(NamedTuple):
    """How far a list's positions lie above the true ones: by `shift` at `centre`, with this `slope`."""

    centre: float
    shift: float
    slope: float


def usual_tolerance(lists: list[Array]) -> tuple[float, float]:
    """The least tolerance that such masses allow, and the one to take if the lists show none.

    Proteins whose isotopes are not resolved come from a linear instrument, whatever a few lists agree on.
    """
    masses = [np.exp(own) for own in lists[:_MOST_COMPARED]]
    steps = np.concatenate([np.diff(own) for own in masses])
    is_linear = np.median(np.concatenate(masses)) > 2000 and np.sum(steps < 1.1) <= 0.02 * steps.size
    return (500e-6, 1000e-6) if is_linear else (2e-6, 100e-6)


def learn_tolerance(lists: list[Array]) -> float:
    """From how much more often than by chance the peaks of two lists lie within each distance."""
    least, fallback = usual_tolerance(lists)
    some = lists[:: -(-len(lists) // _MOST_COMPARED)]
    within = np.zeros((1 + len(_DECOYS), _DISTANCES.size))
    for step in range(1, min(len(some), 2 + 400 // len(some))):
        for own, other in zip(some, some[step:], strict=False):
            distances = np.abs(nearest(own + np.array([0, *_DECOYS])[:, None], other)[1])
            within += [np.searchsorted(np.sort(row), _DISTANCES) for row in distances]
    chance = within[1:].mean(axis=0)
    excess = within[0] - chance
    # Beyond the true matches, the excess only wanders, so each further one must outweigh that noise.
    end = int(np.argmax(excess - 3 * np.sqrt(chance + 1) - 0.25 * chance))
    if excess[end] < 4 * np.sqrt(chance[end] + 1):
        return fallback
    # Two positions differ by √2 standard deviations, and nine in ten by at most 1.64 times that.
    deviation = _DISTANCES[np.argmax(excess >= 0.9 * excess[end])] / (1.64 * np.sqrt(2))
    return float(max(_DEVIATIONS * deviation, least))


@dataclass(frozen=True, eq=False)
class Reference:
    """Common peaks: their `positions`, and the share of the lists that has each."""

    positions: Array
    shares: Array
    tolerance: float

    @classmethod
    def of(cls, lists: list[Array], tolerance: float, fewest: int) -> "Reference":
        """The tops of the density of all the peaks, where at least `fewest` lists have one."""
        every = np.sort(np.concatenate(lists))
        centres = every[_modes(every, tolerance / _DEVIATIONS)]
        for reach in (tolerance / 2, tolerance):
            index, error = nearest(every, centres)
            close = np.abs(error) <= reach
            counts = np.bincount(index[close], minlength=centres.size)
            if reach < tolerance:
                centres = centres + np.bincount(index[close], error[close], centres.size) / np.maximum(
                    counts, 1
                )
        commonest = np.sort(np.argsort(-counts, kind="stable")[:MOST_PEAKS])
        kept = commonest[counts[commonest] >= min(fewest, counts.max())]
        return cls(centres[kept], np.minimum(counts[kept] / len(lists), 1), tolerance)

    @cached_property
    def _odds(self) -> Array:
        """How much likelier a peak is exactly at each position than anywhere."""
        span = max(np.ptp(self.positions), 100 * self.tolerance)
        return self.shares / self.shares.sum() * span / (np.sqrt(2 * np.pi) * self.tolerance / _DEVIATIONS)

    def _matches(self, positions: Array) -> tuple[Array, Array]:
        """Each peak's error, and the odds that it is that common peak and not a stray one."""
        index, error = nearest(positions, self.positions)
        return error, self._odds[index] * np.exp(-0.5 * (_DEVIATIONS * error / self.tolerance) ** 2)

    def error_of(self, positions: Array, drift: float) -> MassError | None:
        """A list's error of mass, or None if it matches nothing.

        `drift` is the error that lists are expected to have. Up to three times that is found.
        """
        centre, deviation = float(np.median(positions)), self.tolerance / _DEVIATIONS
        across, steps = positions - centre, min(int(3 * drift / deviation), 60)
        shifts = np.arange(-steps, steps + 1) * max(deviation, drift / 20)
        odds = self._matches(positions - shifts[:, None])[1]
        gains = np.log((1 + odds) / 2).sum(axis=1)
        best = int(np.argmax(gains - 0.5 * (shifts / drift) ** 2))
        design, found = np.column_stack([np.ones_like(across), across]), np.array([shifts[best], 0.0])
        if np.count_nonzero(odds[best] > 1) < 3:
            return None
        for _ in range(4):
            error, own = self._matches(positions - design @ found)
            weighted = design.T * (own / (1 + own))
            prior = np.eye(2) * (deviation / drift) ** 2
            found = np.linalg.solve(weighted @ design + prior, weighted @ (error + design @ found))
        # Some shift always brings a few peaks of a stranger onto common ones. That is no reason to move it.
        fit = np.log1p(self._matches(positions - design @ found)[1]).sum()
        chance = np.log1p(self._matches(positions - np.array(_DECOYS)[:, None])[1]).sum(axis=1).mean()
        return MassError(centre, *found.tolist()) if fit - chance > 3 * np.sqrt(chance + 4) else None


def _modes(positions: Array, deviation: float) -> Array:
    """The indices of the ascending positions about which they lie densest, at least 3 deviations apart."""
    # Empty stretches are closed up, so that a fine tolerance needs no long histogram.
    cells = np.cumsum(np.minimum(np.diff(positions, prepend=positions[0]), 8 * deviation)) / (deviation / 3)
    counts = np.bincount(cells.round().astype(int) + 9, minlength=int(cells[-1]) + 20)
    density: Array = np.convolve(counts, np.exp(-0.5 * (np.arange(-9, 10) / 3) ** 2), "same")
    density = density + 1e-9 * np.linspace(1, 0, density.size) * (density > 0)  # The first of equals wins.
    tops = np.flatnonzero((density == running_max(density, 8)) & (density > 0.5))
    return np.unique(nearest(tops - 9.0, cells)[0])
