"""How models of releases 1.0 to 1.2 flag a profile: by three distances from its nearest class mean."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array
from gpda_cli.signal.curves import row_correlations

#: The least value of each distance, so that an exact copy has a logarithm too.
_LEAST_DISTANCES = (1e-4, 1e-10, 1)
#: The median square is 0 where most points are empty, so this share of the mean square is added to it.
_SHARE_OF_MEAN_IN_TYPICAL = 0.05
#: One point in this many counts among a spectrum's largest differences.
_POINTS_FOR_EACH_LARGEST = 500


@dataclass(frozen=True, eq=False)
class OutlierRule:
    """The class `means` (K, T), the `variance` (T,) within them, and `limits` (3,) on the log distances."""

    means: Array
    variance: Array
    limits: Array

    @cached_property
    def _distances(self) -> "_Distances":
        return _Distances(self.means, self.variance)

    def flags(self, rows: Array, strict: Array | bool = False) -> Array:
        """Whether each of the `rows` (n, T) is beyond any limit.

        `strict` (n, 1) halves the limits, for spectra that are known to come from other conditions.
        """
        limits = self.limits - np.where(strict, np.log(2), 0)
        return np.any(self._distances.logs(rows) > limits, axis=1)


class _Distances:
    """Distances to the nearest of the class `means` (K, T), under a diagonal covariance `variance` (T,)."""

    def __init__(self, means: Array, variance: Array) -> None:
        self.means = means
        self.variance = variance
        # |x - m|² = |x|² - 2 x·m + |m|², and the first term is the same for every class.
        self._centre = means.mean(axis=0)
        centred = means - self._centre
        self._square_lengths = centred**2 @ (1 / variance)
        self._directions = centred / variance

    def logs(self, rows: Array) -> Array:
        """The logarithms (n, 3) of three distances from each of the `rows` (n, T).

        They are the mean square standardised difference; one minus the correlation; and how far the largest
        few differences stand above the typical one, which shows a relative that differs in a few peaks.
        """
        closest = (self._square_lengths - 2 * (rows - self._centre) @ self._directions.T).argmin(axis=1)
        nearest_means = self.means[closest]

        points = self.variance.size
        middle = points // 2
        few = min(max(2, points // _POINTS_FOR_EACH_LARGEST), points)
        squares = np.partition((rows - nearest_means) ** 2 / self.variance, middle, axis=1)
        mean_square = squares.mean(axis=1)
        upper_half = squares[:, min(middle, points - few) :]
        largest = np.partition(upper_half, -few, axis=1)[:, -few:].mean(axis=1)
        typical = squares[:, middle] + _SHARE_OF_MEAN_IN_TYPICAL * mean_square + 1e-4

        correlations = row_correlations(rows, nearest_means)
        distances = np.column_stack([mean_square, 1 - correlations, largest / typical])
        return np.log(np.maximum(distances, _LEAST_DISTANCES))
