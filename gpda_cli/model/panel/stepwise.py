"""Forward selection by Wilks' lambda, as in stepwise discriminant analysis, with a ridge.

Each step adds the peak whose variance over all the classes is largest beside its variance within them, both
given the peaks that are in already. So a second ion of a chosen molecule, which repeats the first, is passed
over. A peak that does not differ may still be chosen, if it cancels the noise of one that does.

With P peaks and N subjects, chance correlations grow with P / N, and so the ridge does. A small study of many
peaks then takes nearly the best t-tests.
"""

from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array

#: Each standard deviation gains this share of the median one, so that a nearly constant peak cannot lead.
_DEVIATION_FLOOR = 0.05
#: The ridge over P / N, in units of a peak's variance within the classes. From 1 to 10 it matters little.
_RIDGE = 3


class Selection(NamedTuple):
    """The `peaks` in the order of their choice, and what each added: its partial F ratio, up to a factor."""

    peaks: Array
    gains: Array


class _ConditionalVariances:
    """The variances (P,) under the covariance X'X + ridge I, given some peaks: a partial Cholesky factor."""

    def __init__(self, rows: Array, ridge: float) -> None:
        self._rows, self._ridge = rows, ridge
        self._factor = np.empty((0, rows.shape[1]))
        self.values = np.vecdot(rows.T, rows.T) + ridge

    def condition_on(self, peak: int) -> None:
        covariances = self._rows[:, peak] @ self._rows - self._factor[:, peak] @ self._factor
        covariances[peak] += self._ridge
        column = covariances / np.sqrt(self.values[peak])
        self._factor = np.vstack([self._factor, column])
        self.values = self.values - column**2


def forward_selection(
    features: Array, labels: Array, weights: Array, class_means: Array, count: int
) -> Selection:
    """The `count` best columns of `features` (n, P).

    The rows' `weights` (n,) add up to the number of subjects, and `class_means` are (K, P).
    """
    subjects = weights.sum()
    class_shares = np.bincount(labels, weights, len(class_means)) / subjects
    errors = (features - class_means[labels]) * np.sqrt(weights / subjects)[:, None]
    effects = (class_means - class_shares @ class_means) * np.sqrt(class_shares)[:, None]
    deviations = np.linalg.norm(errors, axis=0)
    deviations += _DEVIATION_FLOOR * np.median(deviations) + 1e-6

    ridge = _RIDGE * features.shape[1] / subjects
    within = _ConditionalVariances(errors / deviations, ridge)
    total = _ConditionalVariances(np.vstack([errors, effects]) / deviations, ridge)
    chosen, gains = np.zeros(count, int), np.zeros(count)
    left = np.arange(features.shape[1])
    for step in range(count):
        gains_left = total.values[left] / within.values[left] - 1
        best = gains_left.argmax()
        chosen[step], gains[step] = left[best], max(gains_left[best], 0)
        left = np.delete(left, best)
        within.condition_on(chosen[step])
        total.condition_on(chosen[step])
    return Selection(chosen, gains)
