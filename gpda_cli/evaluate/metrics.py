"""Accuracy and its relatives, under any weights of the rows."""

import numpy as np

from gpda_cli.data import Array

MEASURES = ("accuracy", "balanced_accuracy", "auc", "log_loss", "mcc")

_RESAMPLES = 1000
TAILS = np.array([0.025, 0.975])


def log_losses(probabilities: Array, labels: Array) -> Array:
    return -np.log(np.maximum(probabilities[..., np.arange(len(labels)), labels], 1e-15))


def resampled_weights(groups: Array, rng: np.random.Generator) -> Array:
    """Row weights of the Bayesian bootstrap over groups, each row of which sums to 1. The first is even.

    A group keeps its weight in every repeat, since repeats reuse the same subjects.
    """
    draws = np.vstack([np.ones(groups.max() + 1), rng.exponential(size=(_RESAMPLES, groups.max() + 1))])
    return draws[:, groups] / (draws @ np.bincount(groups))[:, None]


def mcc(called: Array, labels: Array, weights: Array) -> Array:
    """Matthews' correlation under each row of weights."""
    classes = np.arange(max(called.max(), labels.max()) + 1)
    actual, calls = (weights @ (codes[:, None] == classes) for codes in (labels, called))
    spread = np.clip(1 - (actual**2).sum(axis=1), 0, 1) * np.clip(1 - (calls**2).sum(axis=1), 0, 1)
    agreement = weights @ (called == labels) - (actual * calls).sum(axis=1)
    return np.where(spread > 1e-12, agreement / np.sqrt(np.maximum(spread, 1e-12)), 0)


def auc(score: Array, positive: Array) -> float:
    others = np.sort(score[~positive])
    return float(
        np.mean([np.searchsorted(others, score[positive], side) for side in ("left", "right")]) / len(others)
    )


def paired_difference(differences: Array, weights: Array, folds: Array) -> tuple[float, float, float]:
    """The mean of row-wise differences of shape (repeats, rows), and its 95% interval.

    The interval is the wider of two. The group bootstrap sees which subjects were tested. The corrected
    t interval of Nadeau and Bengio (2003) also sees how much the fitted models vary between folds.
    """
    from scipy.special import stdtrit

    mean = float(differences.mean())
    low, high = np.quantile(weights[1:] @ differences.mean(axis=0), TAILS)
    by_fold = [
        row[fold == k].mean() for row, fold in zip(differences, folds, strict=True) for k in np.unique(fold)
    ]
    correction = 1 / len(by_fold) + 1 / (len(by_fold) / len(folds) - 1)
    half = stdtrit(len(by_fold) - 1, TAILS[1]) * np.sqrt(correction * np.var(by_fold, ddof=1))
    return mean, float(min(low, mean - half)), float(max(high, mean + half))
