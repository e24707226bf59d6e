"""`--adapt`: adjust a new batch as a whole, without its labels.

A batch moves every spectrum's class scores by one unknown offset b. Its mean score cannot show b, since
the class shares π move that too. So both are inferred, under the Gaussian mixture

    class ~ π,    scores | class k ~ N(means[k] + b, s² I),    b ~ N(0, τ² I)

where π may well be one class alone. `means` and s² are those of the held-out training spectra. τ comes from
how far the batch lies from the training spectra in the directions that no mix of the classes can explain, so
a batch that has not moved is changed little.
"""

import itertools

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import softmax
from gpda_cli.model.design import means_by
from gpda_cli.model.fitted import Fitted, Locations

FEWEST_SUBJECTS = 5

#: A new batch's scores may vary more or less than the held-out ones did: factors on s², and their priors.
_VARIANCE_FACTORS = ((0.6, 0.25), (1.0, 0.5), (1.7, 0.25))
#: The prior probability that a batch has moved along the class differences themselves, where τ cannot see it,
#: and what that adds to τ², in units of s².
_HIDDEN_SHIFT_PROBABILITY = 0.05
_HIDDEN_SHIFT_VARIANCE = 4
#: The prior on π is a grid: this many mixes of the classes, each chosen from this many draws.
_MIXES = 24
_DRAWS_A_MIX = 50
#: The prior probability that a batch is of one class.
_ONE_CLASS_PROBABILITY = 0.35
#: A batch's shift is inflated by this factor: the classifier learnt to ignore subjects' variation, not that.
_SHIFT_INFLATION = 2.0
#: Inferred shares are noisy where the classes overlap, so the training shares keep this weight.
_WEIGHT_OF_TRAINING_SHARES = 0.8
_EM_STEPS = 6
#: However poor a record is, the called class stays this far above even odds.
_ABOVE_EVEN_ODDS = 0.05


def shifts_by_batch(
    fitted: Fitted,
    rows: Array,
    batches: Array,
    subjects: Array,
    with_shares: bool = True,
    is_used: Array | None = None,
) -> tuple[Array, Array]:
    """What to add to each spectrum's class scores (n, K), and a mask (n,) of those in too small a batch.

    `rows` (n, T) are processed spectra, and `batches` (n,) and `subjects` (n,) their codes. `with_shares`
    also moves the class shares towards those that the batch seems to have. A batch's shift is
    inferred from those of its rows that `is_used` (n,) marks, or else from all.
    """
    assert fitted.held_out is not None
    shifts = np.zeros((len(rows), len(fitted.log_priors)))
    declined = np.zeros(len(rows), bool)
    for batch in np.unique(batches):
        in_batch = batches == batch
        used = in_batch if is_used is None else in_batch & is_used
        names, subject_codes = np.unique(subjects[used], return_inverse=True)
        if len(names) < FEWEST_SUBJECTS:
            declined |= in_batch
        elif fitted.held_out.variance > 0:
            shifts[in_batch] = _shift(fitted, rows[used], subject_codes, with_shares)
    return shifts, declined


def no_surer_than(adapted: Array, unadapted: Array, log_priors: Array, ceiling: float) -> Array:
    """The `adapted` log likelihoods (n, K), with no call surer than it was `unadapted` or than the `ceiling`.

    A surer one is mixed with even odds until it is no longer so. That keeps the order of the classes.
    """
    posteriors = softmax(adapted + log_priors)
    even = 1 / posteriors.shape[1]
    rows, called = np.arange(len(posteriors)), posteriors.argmax(axis=1)
    surest = posteriors[rows, called]
    allowed = np.maximum(softmax(unadapted + log_priors)[rows, called], max(ceiling, even + _ABOVE_EVEN_ODDS))
    is_too_sure = surest > allowed
    kept_share = (allowed[is_too_sure] - even) / (surest[is_too_sure] - even)
    bounded = adapted.copy()
    bounded[is_too_sure] = np.log(even + kept_share[:, None] * (posteriors[is_too_sure] - even)) - log_priors
    return bounded


def _shift(fitted: Fitted, rows: Array, subjects: Array, with_shares: bool) -> Array:
    """What to add (K,) to the scores of one batch."""
    held_out = fitted.held_out
    assert held_out is not None
    # One row at a time, so that no features of the whole batch are held.
    scores = np.vstack([fitted.scores(row[None]) for row in rows])
    scores -= scores.mean(axis=1, keepdims=True)
    displacement = _displacement(fitted.locations, means_by(subjects, rows), held_out.weights.sum())
    training_shares = np.exp(fitted.log_priors)
    offset, shares = infer(
        scores,
        weights=1 / np.bincount(subjects)[subjects],
        means=held_out.means[np.ix_(fitted.class_order, fitted.class_order)],
        variance=held_out.variance,
        prior_variance=_SHIFT_INFLATION * displacement * held_out.variance,
        training_shares=training_shares,
    )
    if not with_shares:
        return -offset
    shares = (1 - _WEIGHT_OF_TRAINING_SHARES) * shares + _WEIGHT_OF_TRAINING_SHARES * training_shares
    return np.log(shares / training_shares) - offset


def _displacement(locations: Locations, subject_means: Array, training_subjects: float) -> float:
    """The mean square shift of a batch's `subject_means` (N, T) that neither classes nor chance explain.

    It is in units of the variance within the classes.
    """
    class_means = locations.means / locations.pooled_spread
    class_differences = (class_means[1:] - class_means[0]).T
    deviations = (subject_means / locations.pooled_spread - class_means[0]).T
    residuals = deviations - class_differences @ np.linalg.lstsq(class_differences, deviations)[0]
    # The batch's mean and the class means both have sampling error.
    by_chance = (
        residuals.var(axis=1, ddof=1).mean() / len(subject_means) + len(class_means) / training_subjects
    )
    return max(float(np.mean(residuals.mean(axis=1) ** 2) - by_chance), 0.0)


def _share_grid(training_shares: Array) -> tuple[Array, Array]:
    """The prior on π: class shares (mixes, K), and their probabilities. Its mean is `training_shares`."""
    classes = len(training_shares)
    draws = np.random.default_rng(0).dirichlet(classes * training_shares, _DRAWS_A_MIX * _MIXES)
    # The middle draw of each slice of the first class's share, which covers the range evenly.
    mixes = draws[np.argsort(draws[:, 0])[_DRAWS_A_MIX // 2 :: _DRAWS_A_MIX]]
    if classes > _MIXES:  # A mix for each class alone would take too long, so four mixed ones serve.
        grid = np.vstack([training_shares, 0.9 * mixes[::6] + 0.1 * training_shares])
        return grid, np.array([0.6, 0.1, 0.1, 0.1, 0.1])
    one_class = _ONE_CLASS_PROBABILITY * training_shares
    mixed = np.full(_MIXES, (1 - _ONE_CLASS_PROBABILITY) / _MIXES)
    # A little of every class stays in each mix, since the logarithms of the shares are taken.
    return 0.98 * np.vstack([np.eye(classes), mixes]) + 0.02 * training_shares, np.append(one_class, mixed)


def infer(
    scores: Array,
    weights: Array,
    means: Array,
    variance: float,
    prior_variance: float,
    training_shares: Array,
) -> tuple[Array, Array]:
    """The posterior means of the offset b (K,) and of the shares π (K,), by averaging over a grid of models.

    `scores` (n, K) are centred over the classes, and `weights` (n,) add up to 1 for each subject. `means`
    (K, K) has a row for each class, `variance` is s² and `prior_variance` is τ².
    """
    offset_priors = (
        (prior_variance + 1e-6 * variance, 1 - _HIDDEN_SHIFT_PROBABILITY),
        (prior_variance + _HIDDEN_SHIFT_VARIANCE * variance, _HIDDEN_SHIFT_PROBABILITY),
    )
    share_priors = zip(*_share_grid(training_shares), strict=True)
    grid = itertools.product(share_priors, _VARIANCE_FACTORS, offset_priors)
    estimates, log_posteriors = [], []
    for (shares, p_shares), (factor, p_factor), (offset_variance, p_offset) in grid:
        offset, log_evidence = _fit_offset(scores, weights, means, shares, factor * variance, offset_variance)
        estimates.append([offset, shares])
        log_posteriors.append(log_evidence + np.log(p_shares * p_factor * p_offset))
    offset, shares = np.tensordot(softmax(np.array(log_posteriors)), estimates, 1)
    return offset, shares


def _fit_offset(
    scores: Array, weights: Array, means: Array, shares: Array, variance: float, prior_variance: float
) -> tuple[Array, float]:
    """For given π, s² and τ²: the most probable b by EM, and the log evidence by Laplace's method."""
    subjects = weights.sum()
    dimensions = scores.shape[1] - 1  # The scores are centred.
    shrinkage = subjects / (subjects + variance / prior_variance)
    next_offset = shrinkage * (weights @ scores / subjects - shares @ means)
    for _ in range(_EM_STEPS):
        offset = next_offset
        # Each spectrum's log density in each class, less the term in its own square, which they share.
        log_joint = np.log(shares) + ((scores - offset) @ means.T - np.vecdot(means, means) / 2) / variance
        next_offset = shrinkage * weights @ (scores - softmax(log_joint) @ means) / subjects

    shared_term = ((scores - offset) ** 2).sum(axis=1) / variance + dimensions * np.log(variance)
    log_likelihood = weights @ (np.logaddexp.reduce(log_joint, axis=1) - shared_term / 2)
    log_determinant = dimensions * np.log1p(subjects * prior_variance / variance)
    return offset, log_likelihood - (offset @ offset / prior_variance + log_determinant) / 2
