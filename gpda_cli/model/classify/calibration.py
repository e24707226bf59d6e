"""Turn held-out class scores into probabilities that are no surer than the scores have earned."""

import numpy as np

from gpda_cli.data import Array


def log_softmax(scores: Array) -> Array:
    shifted = scores - scores.max(axis=-1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True))


def softmax(scores: Array) -> Array:
    return np.exp(log_softmax(scores))


def soft_targets(labels: Array, weights: Array, classes: int, doubt: float | None = None) -> Array:
    """Labels hedged as in Platt (1999): a clean record on n subjects earns odds of about n to 1."""
    doubt = doubt or 1 / (weights.sum() + 2)
    return np.where(np.arange(classes) == labels[:, None], 1 - doubt, doubt / (classes - 1))


def fit_slopes(scores: Array, targets: Array, weights: Array, offset: Array) -> tuple[Array, Array]:
    """For each candidate, the slope of least log loss for `slope * scores + offset`, and that loss.

    `scores` has the shape (candidates, rows, classes). Slopes are never negative.
    """
    scores = scores - scores.mean(axis=-1, keepdims=True)
    spread = np.sqrt((scores**2).mean(axis=(1, 2)))
    scores = scores / np.where(spread > 0, spread, 1)[:, None, None]
    aim = (targets * scores).sum(axis=-1) @ weights
    low, high = np.full(len(scores), -8.0), np.full(len(scores), 6.0)
    # numpy is slow along a short last axis, so the search has the classes first.
    by_class, start = np.moveaxis(scores, -1, 0).copy(), offset[:, None, None].astype(scores.dtype)
    for _ in range(16):  # The loss is convex in the slope, so its gradient changes sign once.
        middle = (low + high) / 2
        fitted = np.exp(middle)[:, None].astype(scores.dtype) * by_class + start
        fitted = np.exp(fitted - fitted.max(axis=0))
        too_sure = ((fitted * by_class).sum(axis=0) / fitted.sum(axis=0)) @ weights > aim
        low, high = np.where(too_sure, low, middle), np.where(too_sure, middle, high)
    slopes = np.where(low > -8, np.exp((low + high) / 2), 0)
    losses = -(targets * log_softmax(slopes[:, None, None] * scores + offset)).sum(axis=-1) @ weights
    return slopes / np.where(spread > 0, spread, np.inf), losses


def fit_intercepts(scores: Array, targets: Array, weights: Array) -> Array:
    """The (K,) to add to the scores (rows, K) for the least log loss, under a N(0, 1/4) prior."""
    intercepts = np.zeros(scores.shape[1])
    for _ in range(30):  # Half of each class's own Newton step, since all move at once.
        fitted = softmax(scores + intercepts)
        gradient = weights @ (targets - fitted) - 4 * intercepts
        intercepts += np.clip(gradient / (weights @ (fitted * (1 - fitted)) + 4) / 2, -0.5, 0.5)
    return intercepts
