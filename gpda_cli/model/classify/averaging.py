"""Average the candidate classifiers by how well they did on the inner folds, and calibrate the result.

The weights are those of pseudo-Bayesian model averaging, in which a model's held-out likelihood stands in for
its evidence (Geisser and Eddy 1979, "A predictive approach to model selection").
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import (
    fit_intercepts,
    fit_slopes,
    log_softmax,
    rule_of_succession,
    soft_targets,
    softmax,
)
from gpda_cli.model.classify.held_out import HeldOut
from gpda_cli.model.identify.threshold import HeldOutCalls, taxon_threshold
from gpda_cli.model.training import Training
from gpda_cli.parallel.cores import in_threads

#: Held-out likelihoods are noisy, so they are raised to this power before they become weights.
_TEMPERING = 0.5
#: A view with less of the weight is dropped, which keeps a model small and quick.
_LEAST_SHARE = 0.02
#: In nats of held-out log likelihood. The best of many candidates often gains 2 by chance, and seldom 4.
_CLEAR_GAIN = 4.0
#: Added to each class, since the shares in a small study are themselves uncertain.
_PRIOR_SUBJECTS = 2
#: Fewer margins than this say nothing of their spread.
_FEWEST_MARGINS = 4


@dataclass(frozen=True, eq=False)
class ModelAverage:
    """What the inner folds make of the candidates of some views. The dicts have the views' names for keys.

    coefficients     (candidates,) for each view that has a share. The calibrated scores are the sum of the
    intercepts (K,)  candidates' scores times these, plus the intercepts.
    shares           each view's share of the weight
    accuracy         of the average, on the held-out subjects
    has_signal       whether the candidates did clearly better than the class shares alone
    contamination    the probability that a spectrum tells nothing; see `Fitted.log_likelihoods`
    threshold        the probability from which a call was right often enough to be identified
    log_priors (K,)  the classes' shares of the subjects, drawn a little towards even ones
    """

    coefficients: dict[str, Array]
    intercepts: Array
    shares: dict[str, float]
    accuracy: float
    has_signal: bool
    contamination: float
    threshold: float
    held_out: HeldOut
    log_priors: Array


def average_candidates(training: Training, basis: Array, held_out_scores: dict[str, Array]) -> ModelAverage:
    """Weigh and calibrate the candidates, from each view's `held_out_scores` (candidates, B, K).

    `basis` (B,) are the rows of `training` that those scores are of.
    """
    cohort = training.cohort
    labels, weights = _tested_subjects(training, basis)
    targets = soft_targets(labels, weights, cohort.class_count)

    # Give each candidate the slope that suits it best, and weigh it by the log loss that it then has.
    fit_view = partial(fit_slopes, targets=targets, weights=weights, offset=cohort.log_priors)
    fits = in_threads(*(partial(fit_view, scores) for scores in held_out_scores.values()))
    slopes, losses = zip(*fits, strict=True)
    shares = dict(zip(held_out_scores, _candidate_shares(losses), strict=True))
    coefficients = {name: share * slope for (name, share), slope in zip(shares.items(), slopes, strict=True)}
    pooled = np.sum([np.tensordot(coefficients[name], held_out_scores[name], 1) for name in shares], axis=0)

    # Two hedges: less slope if the candidates hardly beat chance, and a bound on the odds.
    loss_by_chance = -weights @ (targets @ cohort.log_priors)
    log_pseudo_bayes_factor = float(loss_by_chance + _log_mean_likelihood(losses))
    contamination = _contamination(pooled, labels, weights)

    # Calibrate the average. The intercepts mend a class that is called too often or too seldom, as a rare
    # one is: its mean is the noisiest, and so seems the farthest from every new spectrum.
    targets = soft_targets(labels, weights, cohort.class_count, error_rate=contamination)
    (best_slope,), _ = fit_slopes(pooled[None], targets, weights, cohort.log_priors)
    slope = _slope_shrinkage(log_pseudo_bayes_factor) * best_slope
    log_priors = log_softmax(np.log(np.bincount(cohort.labels, cohort.weights) + _PRIOR_SUBJECTS))
    intercepts = fit_intercepts(slope * pooled + log_priors, targets, weights)
    calibrated = slope * pooled + intercepts

    is_right = (calibrated + log_priors).argmax(axis=1) == labels
    posteriors = (1 - contamination) * softmax(calibrated + log_priors) + contamination * np.exp(log_priors)
    rank_thresholds = [taxon_threshold(posteriors, labels, weights, taxa) for taxa in cohort.taxa_of_classes]
    return ModelAverage(
        coefficients={name: slope * view for name, view in coefficients.items() if slope and view.any()},
        intercepts=intercepts,
        shares={name: float(share.sum()) for name, share in shares.items()},
        accuracy=float(weights @ is_right / max(weights.sum(), 1e-9)),
        has_signal=log_pseudo_bayes_factor > _CLEAR_GAIN,
        contamination=contamination,
        threshold=HeldOutCalls(labels, is_right, weights).threshold(posteriors.max(axis=1)),
        held_out=HeldOut.of(calibrated, labels, weights, log_priors, rank_thresholds),
        log_priors=log_priors,
    )


def _tested_subjects(training: Training, basis: Array) -> tuple[Array, Array]:
    """The labels (B,) of the basis rows, and weights (B,) under which each subject counts once.

    A row whose whole class is held out with it tests nothing, and has a weight of 0.
    """
    tested = training.cohort.take(basis)
    classes = range(training.cohort.class_count)
    folds_with_class = np.array([np.unique(training.folds[training.labels == k]).size for k in classes])
    return tested.labels, tested.weights * (folds_with_class[tested.labels] > 1)


def _candidate_shares(losses: tuple[Array, ...]) -> list[Array]:
    """From each view's log losses (candidates,), its candidates' weights. All of them add up to 1.

    Every view has the same prior weight, however many candidates it has.
    """
    log_weights = [-_TEMPERING * view - np.log(view.size) for view in losses]
    ends = np.cumsum([view.size for view in losses])
    shares = np.split(softmax(np.concatenate(log_weights)), ends[:-1])
    shares = [view if view.sum() >= _LEAST_SHARE else np.zeros_like(view) for view in shares]
    total = sum(view.sum() for view in shares)
    return [view / total for view in shares]


def _log_mean_likelihood(losses: tuple[Array, ...]) -> float:
    """The logarithm of the candidates' mean held-out likelihood, in which choosing the best earns nothing."""
    by_view = [np.logaddexp.reduce(-view) - np.log(view.size) for view in losses]
    return float(np.logaddexp.reduce(by_view) - np.log(len(losses)))


def _slope_shrinkage(gain: float) -> float:
    """How much of the held-out slope to keep, given the gain in log likelihood over the class shares.

    This is a heuristic. It rises from about a half at no gain, through three quarters at a clear one, to 1.
    With less than half, the class shares alone would make the calls in a small, faint study.
    """
    positive_gain = float(np.logaddexp(0, gain))
    return (1 + positive_gain**2 / (positive_gain**2 + _CLEAR_GAIN**2)) / 2


def _contamination(scores: Array, labels: Array, weights: Array) -> float:
    """ε, the weight of the class priors in every posterior, from the held-out scores (B, K).

    It is set to the error rate that even a clean record cannot rule out, by the rule of succession. But where
    every subject was called by a margin that is wide for the margins' spread, Student's t predicts fewer
    errors, and serves down to the square of that rate.
    """
    from scipy.special import stdtr

    subjects = weights.sum()
    by_succession = float(rule_of_succession(subjects))
    is_true_class = np.arange(scores.shape[1]) == labels[:, None]
    margins = scores[is_true_class] - np.where(is_true_class, -np.inf, scores).max(axis=1)
    if subjects < _FEWEST_MARGINS or not weights.all() or margins.min() <= 0:
        return by_succession
    predictive_spread = (margins.std() + 1e-12) * np.sqrt(1 + 1 / subjects)
    by_margins = stdtr(subjects - 1, -margins.mean() / predictive_spread)
    return float(np.clip(by_margins, by_succession**2, by_succession))
