"""Flag a spectrum that is unlike every training class."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.blocks import blocks, evenly, weighted_sums
from gpda_cli.model.training import Training

_MOST_ROWS = 1000
#: In robust standard deviations. Training spectra beyond it are outliers themselves, and set no standard.
_FARTHEST_LIMIT = 6.0


def _log_distances(rows: Array, means: Array, variance: Array) -> Array:
    """Two distances from each row to its nearest class: standardised, and one minus the correlation."""
    middle = means.mean(axis=0)
    near, others = rows - middle, means - middle
    squares = (
        (near**2 @ (1 / variance))[:, None] - 2 * near @ (others / variance).T + others**2 @ (1 / variance)
    )
    shapes = [values - values.mean(axis=1, keepdims=True) for values in (rows, means)]
    lengths = [np.linalg.norm(shape, axis=1) for shape in shapes]
    correlation = shapes[0] @ shapes[1].T / np.maximum(np.outer(*lengths), 1e-300)
    distances = np.column_stack([squares.min(axis=1) / variance.size, 1 - correlation.max(axis=1)])
    return np.log(np.maximum(distances, [1e-4, 1e-10]))


@dataclass(frozen=True, eq=False)
class OutlierRule:
    """A spectrum is an outlier if either log distance is above its limit."""

    means: Array
    variance: Array
    limits: Array

    def flags(self, rows: Array) -> Array:
        return np.any(_log_distances(rows, self.means, self.variance) > self.limits, axis=1)


def fit_outlier_rule(training: Training, rate: float) -> OutlierRule:
    """The limits come from spectra held out by group, so that about `rate` of new ones pass them."""
    standard, scale, tested = training.standard, training.scale, evenly(len(training.labels), _MOST_ROWS)
    squares = weighted_sums(np.array(training.splits, float), standard, 2)
    found = []
    for kept, square in zip(training.splits, squares, strict=True):
        sizes = np.bincount(training.labels[kept], minlength=len(training.classes))
        means = training.class_means_of(standard, kept)
        variance = np.maximum(square - sizes @ means**2, 0) / kept.sum() * scale**2
        variance += 0.1 * np.median(training.pooled_spread**2)
        means = means[sizes > 0] * scale + training.centre
        held = tested[~kept[tested] & (sizes[training.labels[tested]] > 0)]
        for block in blocks(len(held), scale.size):
            found.append(_log_distances(standard[held[block]] * scale + training.centre, means, variance))
    if not found:
        return OutlierRule(means, variance, np.full(2, np.inf))

    distances, subjects = np.vstack(found), max(3, min(len(tested), training.subjects.max() + 1))
    middle = np.median(distances, axis=0)
    # Only the upper side matters, and it is the longer one.
    spread = np.maximum(np.quantile(distances, 0.8413, axis=0) - middle, 0.01)
    extremes = ((distances - middle) / spread).max(axis=1)
    observed = np.quantile(extremes, min(1, (1 - rate) * (1 + 1 / len(extremes))), method="higher")
    limit = min(observed, _FARTHEST_LIMIT)
    if subjects * rate < 1:
        # Few subjects cannot show a rare tail, so Student's prediction limit stands in.
        from scipy.special import stdtrit

        limit = max(limit, stdtrit(subjects - 1, 1 - rate / 2) * np.sqrt(1 + 1 / subjects))
    return OutlierRule(means, variance, middle + spread * limit)
