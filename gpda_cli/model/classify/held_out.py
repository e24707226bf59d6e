"""What the inner folds showed of the finished classifier, for `--coverage`, `--adapt` and the ranks."""

import functools
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import log_softmax
from gpda_cli.model.design import means_by

#: Weights such as 1/3 add up to whole subjects only to within this.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A summary of the calibrated scores of n held-out spectra, centred over the K classes.

    labels (n,)             each spectrum's class
    weights (n,)            its share of its subject
    log_probabilities (n,)  the log probability that its true class got
    means (K, K)            row k is the mean scores of the spectra of class k
    variance                that of a score about those means
    rank_thresholds         for each rank, the probability from which a taxon was right often enough
    """

    labels: Array
    weights: Array
    log_probabilities: Array
    means: Array
    variance: float
    rank_thresholds: list[float]

    @classmethod
    def of(
        cls, scores: Array, labels: Array, weights: Array, log_priors: Array, rank_thresholds: list[float]
    ) -> "HeldOut":
        """Summarise `scores` (n, K). Rows of weight 0 could not be tested, and are not listed."""
        classes = len(log_priors)
        scores = scores - scores.mean(axis=1, keepdims=True)
        means = np.zeros((classes, classes), np.float32)
        means[: labels.max() + 1] = means_by(labels, scores)
        residual_squares = ((scores - means[labels]) ** 2).sum()
        variance = float(residual_squares / max(len(scores) - classes, 1) / (classes - 1))

        log_probabilities = log_softmax(scores + log_priors)[np.arange(len(labels)), labels]
        is_tested = weights > 0
        return cls(
            labels=labels[is_tested],
            weights=weights[is_tested],
            log_probabilities=log_probabilities[is_tested],
            means=means,
            variance=variance,
            rank_thresholds=rank_thresholds,
        )

    @functools.lru_cache(maxsize=1)  # noqa: B019
    def conformal_thresholds(self, coverage: float) -> Array:
        """For each class, the log probability that a share `coverage` of its spectra reach: shape (K,).

        This is split conformal prediction within each class (Vovk 2012, "Conditional validity of inductive
        conformal predictors"). A class with too few subjects for that takes the floor of all classes
        together. Nothing is known of one that could not be held out, so it is never ruled out.
        """
        pooled_floor = _conformal_quantile(self.log_probabilities, self.weights, coverage)
        floors = np.full(len(self.means), -np.inf)
        for label, subjects in enumerate(np.bincount(self.labels, self.weights, len(self.means))):
            if (1 - coverage) * (subjects + 1) >= 1 - _ROUNDING:
                rows = self.labels == label
                floors[label] = _conformal_quantile(
                    self.log_probabilities[rows], self.weights[rows], coverage
                )
            elif subjects > 0:
                floors[label] = pooled_floor
        return floors


def _conformal_quantile(values: Array, weights: Array, coverage: float) -> float:
    """The highest of `values` that a new one reaches with probability `coverage`, or -inf if none is."""
    order = np.argsort(values, kind="stable")
    allowed_misses = (1 - coverage) * (weights.sum() + 1)
    low_enough = order[np.cumsum(weights[order]) <= allowed_misses + _ROUNDING]
    return float(values[low_enough[-1]]) if low_enough.size else -np.inf
