"""Turn held-out class scores into probabilities that are no surer than the scores have earned.

The probabilities of a row's K classes are softmax(slope * scores + offset), as in Platt (1999),
"Probabilistic outputs for support vector machines and comparisons to regularized likelihood methods".
"""

import numpy as np

from gpda_cli.data import Array

#: The natural logarithm of a slope is sought between these, for scores whose root mean square is 1.
_LEAST_LOG_SLOPE = -8.0
_MOST_LOG_SLOPE = 6.0
#: So many halvings of that range fix a slope to one part in 10,000.
_BISECTIONS = 16

#: Intercepts have a normal prior of mean 0 and this precision, which is a standard deviation of 1/2.
_INTERCEPT_PRECISION = 4
_NEWTON_STEPS = 30
_LONGEST_NEWTON_STEP = 0.5


def log_softmax(scores: Array) -> Array:
    """Log probabilities from scores (..., K) that are log probabilities up to a constant."""
    shifted = scores - scores.max(axis=-1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True))


def softmax(scores: Array) -> Array:
    """Probabilities from scores (..., K) that are log probabilities up to a constant."""
    return np.exp(log_softmax(scores))


def rule_of_succession(subjects: float) -> float:
    """Laplace's probability that the next subject is called wrongly, after so many were called rightly."""
    return 1 / (subjects + 2)


def soft_targets(labels: Array, weights: Array, classes: int, error_rate: float | None = None) -> Array:
    """The class indicators (n, K) of `labels` (n,), with `error_rate` of each moved to the other classes.

    Without that, scores that separate the classes would get an infinite slope. The rate defaults to the rule
    of succession for the subjects that `weights` (n,) add up to, as in Platt (1999).
    """
    if error_rate is None:
        error_rate = rule_of_succession(weights.sum())
    is_true_class = np.arange(classes) == labels[:, None]
    return np.where(is_true_class, 1 - error_rate, error_rate / (classes - 1))


def fit_slopes(scores: Array, targets: Array, weights: Array, offset: Array) -> tuple[Array, Array]:
    """For each of C candidates, the slope of least log loss for `slope * scores + offset`, and that loss.

    The shapes are `scores` (C, n, K), `targets` (n, K), `weights` (n,) and `offset` (K,), and both results
    are (C,). A slope is never negative: scores that point the wrong way get 0.
    """
    scores = scores - scores.mean(axis=-1, keepdims=True)
    spread = np.sqrt((scores**2).mean(axis=(1, 2)))
    scores = scores / np.where(spread > 0, spread, 1)[:, None, None]

    # The loss is convex in the slope. It is least where the score that the fitted probabilities expect
    # equals the score that the targets show, and bisection finds that place.
    observed_score = (targets * scores).sum(axis=-1) @ weights
    low = np.full(len(scores), _LEAST_LOG_SLOPE)
    high = np.full(len(scores), _MOST_LOG_SLOPE)
    # numpy is slow along a short last axis, so the search has the classes first.
    scores_by_class = np.moveaxis(scores, -1, 0).copy()
    offset_by_class = offset[:, None, None].astype(scores.dtype)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        logits = np.exp(middle)[:, None].astype(scores.dtype) * scores_by_class + offset_by_class
        odds = np.exp(logits - logits.max(axis=0))
        expected_score = ((odds * scores_by_class).sum(axis=0) / odds.sum(axis=0)) @ weights
        is_too_steep = expected_score > observed_score
        low = np.where(is_too_steep, low, middle)
        high = np.where(is_too_steep, middle, high)
    slopes = np.where(low > _LEAST_LOG_SLOPE, np.exp((low + high) / 2), 0)

    log_probabilities = log_softmax(slopes[:, None, None] * scores + offset)
    losses = -(targets * log_probabilities).sum(axis=-1) @ weights
    return slopes / np.where(spread > 0, spread, np.inf), losses


def fit_intercepts(scores: Array, targets: Array, weights: Array) -> Array:
    """The intercepts (K,) to add to `scores` (n, K) for the least log loss, under a normal prior."""
    intercepts = np.zeros(scores.shape[1])
    for _ in range(_NEWTON_STEPS):
        probabilities = softmax(scores + intercepts)
        gradient = weights @ (targets - probabilities) - _INTERCEPT_PRECISION * intercepts
        curvature = weights @ (probabilities * (1 - probabilities)) + _INTERCEPT_PRECISION
        step = gradient / curvature / 2  # Half of each class's Newton step, since all move at once.
        intercepts += np.clip(step, -_LONGEST_NEWTON_STEP, _LONGEST_NEWTON_STEP)
    return intercepts
