"""Accuracy and its relatives, with intervals that respect groups and repeats."""

import numpy as np
from scipy.special import betaincinv, stdtrit

from gpda_cli.data import Array

MEASURES = ("accuracy", "balanced_accuracy", "auc", "log_loss", "mcc")

_RESAMPLES = 1000
_TAILS = np.array([0.025, 0.975])


def log_losses(probabilities: Array, labels: Array) -> Array:
    return -np.log(np.maximum(probabilities[..., np.arange(len(labels)), labels], 1e-15))


def resampled_weights(groups: Array, rng: np.random.Generator) -> Array:
    """Row weights of the Bayesian bootstrap over groups, below a first row of ones.

    A group keeps its weight in every repeat, since repeats reuse the same subjects.
    """
    draws = rng.exponential(size=(_RESAMPLES, groups.max() + 1))
    return np.vstack([np.ones(len(groups)), draws[:, groups]])


def measure(probabilities: Array, labels: Array, weights: Array) -> dict[str, Array]:
    """Each measure under each row of weights, averaged over the repeats (the first axis)."""
    repeats = [_measure_once(repeat, labels, weights) for repeat in probabilities]
    return {name: np.mean([repeat[name] for repeat in repeats], axis=0) for name in repeats[0]}


def _measure_once(probabilities: Array, labels: Array, weights: Array) -> dict[str, Array]:
    classes = np.arange(probabilities.shape[1])
    weights = weights / weights.sum(axis=1, keepdims=True)
    truth, called = labels[:, None] == classes, probabilities.argmax(axis=1)[:, None] == classes
    hits, actual, calls = weights @ (truth & called), weights @ truth, weights @ called
    spread = np.clip(1 - (actual**2).sum(axis=1), 0, 1) * np.clip(1 - (calls**2).sum(axis=1), 0, 1)
    agreement = hits.sum(axis=1) - (actual * calls).sum(axis=1)
    return {
        "accuracy": hits.sum(axis=1),
        "balanced_accuracy": (hits / actual).mean(axis=1),
        "auc": np.mean([_auc(probabilities[:, k], truth[:, k], weights) for k in classes], axis=0),
        "log_loss": weights @ log_losses(probabilities, labels),
        "mcc": np.where(spread > 1e-12, agreement / np.sqrt(np.maximum(spread, 1e-12)), 0),
        "true_positive_rates": hits / actual,
    }


def _auc(score: Array, positive: Array, weights: Array) -> Array:
    order = np.argsort(score, kind="stable")
    ties = np.unique(score[order], return_index=True)[1]
    good, bad = (np.add.reduceat((weights * side)[:, order], ties, axis=1) for side in (positive, ~positive))
    return (good * (np.cumsum(bad, axis=1) - bad / 2)).sum(axis=1) / (good.sum(axis=1) * bad.sum(axis=1))


def interval(name: str, values: Array, subjects: int) -> tuple[float, float, float]:
    """A measure's estimate and 95% interval, from `measure` under `resampled_weights`."""
    low, high = np.quantile(values[1:], _TAILS)
    if name in ("accuracy", "balanced_accuracy", "auc", "mcc"):
        # With few errors the bootstrap collapses, but no run on n subjects can vouch for more than this.
        ceiling = float(betaincinv(subjects, 1, _TAILS[0]))
        low = min(low, values[0] - (1 - ceiling) * (2 if name == "mcc" else 1) * (values[0] > ceiling))
    return float(values[0]), float(min(low, values[0])), float(max(high, values[0]))


def share_interval(share: float, subjects: int) -> tuple[float, float]:
    """Jeffreys' 95% interval."""
    low, high = betaincinv(share * subjects + 0.5, (1 - share) * subjects + 0.5, _TAILS)
    return min(float(low), share), max(float(high), share)


def paired_difference(differences: Array, resampled: Array, folds: Array) -> tuple[float, float, float]:
    """The mean of row-wise differences of shape (repeats, rows), and its 95% interval.

    The interval is the wider of two. The group bootstrap sees which subjects were tested. The corrected
    t interval of Nadeau and Bengio (2003) also sees how much the fitted models vary between folds.
    """
    mean = float(differences.mean())
    low, high = np.quantile(resampled[1:], _TAILS)
    by_fold = [
        row[fold == k].mean() for row, fold in zip(differences, folds, strict=True) for k in np.unique(fold)
    ]
    correction = 1 / len(by_fold) + 1 / (len(by_fold) / len(folds) - 1)
    half = stdtrit(len(by_fold) - 1, _TAILS[1]) * np.sqrt(correction * np.var(by_fold, ddof=1))
    return mean, float(min(low, mean - half)), float(max(high, mean + half))
