"""Flag a spectrum that is unlike every training class."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.training import Training
from gpda_cli.parallel.blocks import blocks, evenly, weighted_sums

_MOST_ROWS = 1000
#: In robust standard deviations. Training spectra beyond it are outliers themselves, and set no standard.
_FARTHEST = 8.0
_TAIL = 0.1


def _search_terms(means: Array, variance: Array) -> tuple[Array, Array, Array]:
    """The part of the search for the nearest class that depends on no row."""
    middle = means.mean(axis=0)
    others = means - middle
    return middle, others**2 @ (1 / variance), others / variance


def _nearest_class(rows: Array, middle: Array, lengths: Array, directions: Array) -> Array:
    return (lengths - 2 * (rows - middle) @ directions.T).argmin(axis=1)


def _log_distances(rows: Array, nearest: Array, variance: Array) -> Array:
    """Three distances from each row to its nearest class mean.

    They are the mean square standardised difference; one minus the correlation; and how far the largest
    few differences stand above the rest, which shows a relative that differs in a few peaks.
    """
    middle, few = variance.size // 2, min(max(2, variance.size // 500), variance.size)
    squares = np.partition((rows - nearest) ** 2 / variance, middle, axis=1)
    upper = squares[:, min(middle, variance.size - few) :]
    overall, largest = squares.mean(axis=1), np.partition(upper, -few, axis=1)[:, -few:].mean(axis=1)
    contrast = largest / (squares[:, middle] + 0.05 * overall + 1e-4)
    first, second = (values - values.mean(axis=1, keepdims=True) for values in (rows, nearest))
    lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    correlation = np.vecdot(first, second) / np.maximum(lengths, 1e-300)
    return np.log(np.maximum(np.column_stack([overall, 1 - correlation, contrast]), [1e-4, 1e-10, 1]))


@dataclass(frozen=True, eq=False)
class OutlierRule:
    """A spectrum is an outlier if any log distance is above its limit."""

    means: Array
    variance: Array
    limits: Array

    @cached_property
    def _terms(self) -> tuple[Array, Array, Array]:
        return _search_terms(self.means, self.variance)

    def flags(self, rows: Array, strict: Array | bool = False) -> Array:
        """`strict` (rows, 1) halves the limits, for spectra that are known to come from other conditions."""
        nearest = self.means[_nearest_class(rows, *self._terms)]
        return np.any(_log_distances(rows, nearest, self.variance) > self.limits - strict * np.log(2), axis=1)


def fit_outlier_rule(training: Training, rate: float) -> OutlierRule:
    """The limits come from spectra held out by group, so that about `rate` of new ones pass them."""
    standard, scale, tested = training.standardised, training.scale, evenly(len(training.labels), _MOST_ROWS)
    splits = training.splits
    squares = weighted_sums(np.array(splits, float), standard, 2)
    found = []
    for kept, square in zip(splits, squares, strict=True):
        sizes = np.bincount(training.labels[kept], minlength=len(training.classes))
        means = training.class_means_of(standard, kept)
        variance = np.maximum(square - sizes @ means**2, 0) / kept.sum() * scale**2
        variance += 0.1 * np.median(training.pooled_spread**2)
        means = means[sizes > 0] * scale + training.centre
        held = tested[~kept[tested] & (sizes[training.labels[tested]] > 0)]
        terms = _search_terms(means, variance)
        for block in blocks(len(held), scale.size, cells=1 << 16):
            rows = standard[held[block]] * scale + training.centre
            found.append(_log_distances(rows, means[_nearest_class(rows, *terms)], variance))
    if not found:
        return OutlierRule(means, variance, np.full(3, np.inf))

    subjects = max(3, min(len(tested), training.cohort.subjects.max() + 1))
    return OutlierRule(means, variance, upper_limits(np.vstack(found), subjects, rate / 3))


def upper_limits(values: Array, subjects: int, rate: float) -> Array:
    """For each column, what a new value exceeds at about this rate."""
    middle = np.median(values, axis=0)
    # Only the upper side matters, and it is the longer one.
    spread = np.maximum(np.quantile(values, 0.8413, axis=0) - middle, 0.01)
    scores = np.minimum((values - middle) / spread, _FARTHEST)
    # No study shows so rare a tail, so it is extrapolated as an exponential one.
    start = np.quantile(scores, 1 - max(_TAIL, rate), axis=0)
    limits = start + np.maximum(scores - start, 0).mean(axis=0) / _TAIL * np.log(max(_TAIL / rate, 1))
    if subjects < 100:
        # Few subjects may show no tail at all, so Student's prediction limit is a floor.
        from scipy.special import stdtrit

        limits = np.maximum(limits, stdtrit(subjects - 1, 1 - rate) * np.sqrt(1 + 1 / subjects))
    return middle + spread * limits
