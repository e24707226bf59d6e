"""Adjust a new batch as a whole, without its labels.

A batch moves every spectrum's class scores by one unknown offset b. Its mean score cannot show b, since
the class shares π move that too. So both are inferred, under

    scores | class k ~ N(means[k] + b, s² I),   b ~ N(0, τ² I)

where π may well be one class alone. τ comes from how far the batch lies from the training spectra in the
directions that no mix of the classes can explain, so a batch that has not moved is left as it is.
"""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import softmax
from gpda_cli.model.design import means_by
from gpda_cli.model.fitted import Fitted, Locations

FEWEST_SUBJECTS = 5

#: A new batch's scores may vary more or less than the held-out ones did: factors on s², and their odds.
_SCALES = ((0.6, 0.25), (1.0, 0.5), (1.7, 0.25))
#: The chance that a batch has moved along the class differences themselves, where τ cannot see it.
_HIDDEN = 0.05
_MIXES = 24
#: The prior chance that a batch is of one class.
_ONE_CLASS = 0.35
#: The classifier has learnt to ignore how subjects vary, but not how a new batch does, which so counts more.
_NOVELTY = 2.0
#: Inferred shares are noisy where the classes overlap, so the training shares keep this weight.
_HEDGE = 0.8


def shifts_by_batch(
    fitted: Fitted, rows: Array, batches: Array, subjects: Array, with_shares: bool = True
) -> tuple[Array, Array]:
    """What to add to each row's class scores (rows, K), and the rows whose batch was too small for that.

    `with_shares` also puts the batch's inferred class shares in the place of the training ones.
    """
    assert fitted.held_out is not None
    order = fitted.class_order
    means, shifts = fitted.held_out.means[np.ix_(order, order)], np.zeros((len(rows), len(order)))
    declined = np.zeros(len(rows), bool)
    for own in (batches == batch for batch in np.unique(batches)):
        codes = np.unique(subjects[own], return_inverse=True)[1]
        if codes.max() + 1 < FEWEST_SUBJECTS:
            declined |= own
        elif (variance := fitted.held_out.variance) > 0:
            scores = np.vstack([fitted.scores(row[None]) for row in rows[own]])
            moved = _distance(fitted.locations, means_by(codes, rows[own]), fitted.held_out.weights.sum())
            scores -= scores.mean(axis=1, keepdims=True)
            weights, usual = 1 / np.bincount(codes)[codes], np.exp(fitted.log_priors)
            offset, shares = infer(scores, weights, means, variance, _NOVELTY * moved * variance, usual)
            shares = (1 - _HEDGE) * shares + _HEDGE * usual
            shifts[own] = with_shares * np.log(shares / usual) - offset
    return shifts, declined


def _distance(locations: Locations, spectra: Array, trained: float) -> float:
    """The mean square shift of these subjects that neither their classes nor chance explain, in units of
    the variance within classes."""
    means, spectra = locations.means / locations.pooled_spread, spectra / locations.pooled_spread
    differences, errors = (means[1:] - means[0]).T, (spectra - means[0]).T
    errors = errors - differences @ np.linalg.lstsq(differences, errors)[0]
    chance = errors.var(axis=1, ddof=1).mean() / len(spectra) + len(means) / trained
    return max(float(np.mean(errors.mean(axis=1) ** 2) - chance), 0.0)


def _mixes(usual: Array) -> tuple[Array, Array]:
    """Class shares to weigh (mixes, K) and their prior probabilities, under which the mean is `usual`."""
    classes, rng = len(usual), np.random.default_rng(0)
    drawn = rng.dirichlet(classes * usual, 50 * _MIXES)
    # One from each slice of the first class's share, which covers the range evenly.
    mixed = drawn[np.argsort(drawn[:, 0])[25::50]]
    if classes > _MIXES:
        return np.vstack([usual, 0.9 * mixed[::6] + 0.1 * usual]), np.array([0.6, 0.1, 0.1, 0.1, 0.1])
    odds = np.append(_ONE_CLASS * usual, np.full(_MIXES, (1 - _ONE_CLASS) / _MIXES))
    return 0.98 * np.vstack([np.eye(classes), mixed]) + 0.02 * usual, odds


def infer(
    scores: Array, weights: Array, means: Array, variance: float, prior_variance: float, usual: Array
) -> tuple[Array, Array]:
    """The posterior means of b and π, from centred `scores` (rows, K) with `weights` of 1 a subject.

    For each mix, scale and τ, EM finds the best b, and Laplace's method gives that choice its weight.
    """
    count, free, found, logs = weights.sum(), scores.shape[1] - 1, [], []
    priors = ((prior_variance + 1e-6 * variance, 1 - _HIDDEN), (prior_variance + 4 * variance, _HIDDEN))
    for shares, odds in zip(*_mixes(usual), strict=True):
        for (factor, scale_odds), (prior, prior_odds) in (
            (scale, tau) for scale in _SCALES for tau in priors
        ):
            noise = factor * variance
            kept = count / (count + noise / prior)
            offset = kept * (weights @ scores / count - shares @ means)
            for _ in range(6):
                fits = np.log(shares) + ((scores - offset) @ means.T - np.vecdot(means, means) / 2) / noise
                fitted_at, offset = offset, kept * weights @ (scores - softmax(fits) @ means) / count
            squares = ((scores - fitted_at) ** 2).sum(axis=1) / noise + free * np.log(noise)
            likelihood = weights @ (np.logaddexp.reduce(fits, axis=1) - squares / 2)
            penalty = (fitted_at @ fitted_at / prior + free * np.log1p(count * prior / noise)) / 2
            found.append([fitted_at, shares])
            logs.append(likelihood - penalty + np.log(odds * scale_odds * prior_odds))
    offset, shares = np.tensordot(softmax(np.array(logs)), found, 1)
    return offset, shares
