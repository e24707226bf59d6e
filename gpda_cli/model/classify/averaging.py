"""Average the candidate classifiers by their held-out evidence, and calibrate the result."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify import subtypes
from gpda_cli.model.classify.calibration import fit_intercepts, fit_slopes, log_softmax, soft_targets, softmax
from gpda_cli.model.classify.candidates import Candidates, final_weights, tested_rows
from gpda_cli.model.classify.features import FeatureMap
from gpda_cli.model.classify.held_out import HeldOut
from gpda_cli.model.classify.large_study import LargeStudy
from gpda_cli.model.classify.profile_rule import LinearTerm, ProfileRule
from gpda_cli.model.training import Training
from gpda_cli.parallel.cores import in_threads

#: Held-out likelihoods are noisy, so they are tempered before they become weights.
_TEMPER = 0.5
_LEAST_SHARE = 0.02
_MANY_WEIGHTS = 500_000
#: In nats. The best of many candidates often gains 2 by chance, and seldom 4.
_CLEAR_GAIN = 4.0
#: Added to each class, since the shares in a small study are themselves uncertain.
_PRIOR_SUBJECTS = 2


@dataclass(frozen=True, eq=False)
class ModelAverage:
    """What the inner folds make of some views' candidates.

    The calibrated scores are the sum of the candidates', times `coefficients`, plus `intercepts`.
    `doubt` is the probability that a spectrum tells nothing, which bounds the odds that any can earn.
    """

    coefficients: list[Array]
    intercepts: Array
    shares: dict[str, float]
    accuracy: float
    has_signal: bool
    doubt: float
    held_out: HeldOut
    log_priors: Array


def weigh(training: Training, views: dict[str, Array], with_intercepts: bool = False) -> ModelAverage:
    """`views` has each view's held-out scores, of shape (candidates, basis rows, classes)."""
    (basis, weights), scores = tested_rows(training), list(views.values())
    labels, log_priors = training.labels[basis], training.cohort.log_priors
    targets = soft_targets(labels, weights, len(log_priors))
    slopes, losses = zip(
        *in_threads(*(partial(fit_slopes, own, targets, weights, log_priors) for own in scores)), strict=True
    )
    shares = _shares(losses)
    pooled = sum(
        np.tensordot(share * slope, own, 1) for share, slope, own in zip(shares, slopes, scores, strict=True)
    )
    assert isinstance(pooled, np.ndarray)

    evidence = [np.logaddexp.reduce(-own) - np.log(own.size) for own in losses]
    gain = float(np.logaddexp.reduce(evidence) - np.log(len(losses)) - weights @ (targets @ log_priors))
    doubt = _doubt(pooled, labels, weights)
    hedged_targets = soft_targets(labels, weights, len(log_priors), doubt)
    slope = _trust(gain) * fit_slopes(pooled[None], hedged_targets, weights, log_priors)[0][0]

    hedged = log_softmax(np.log(np.bincount(training.labels, training.cohort.weights) + _PRIOR_SUBJECTS))
    calibrated, intercepts = slope * pooled, np.zeros(len(hedged))
    if with_intercepts:
        intercepts = fit_intercepts(calibrated + hedged, hedged_targets, weights)
        calibrated = calibrated + intercepts
    correct = (calibrated + hedged).argmax(axis=1) == labels
    return ModelAverage(
        [slope * share * own for share, own in zip(shares, slopes, strict=True)],
        intercepts,
        {name: float(share.sum()) for name, share in zip(views, shares, strict=True)},
        float(weights @ correct / max(weights.sum(), 1e-9)),
        gain > _CLEAR_GAIN,
        doubt,
        HeldOut.of(calibrated, labels, weights, hedged),
        hedged,
    )


def average(
    training: Training, found: list[Candidates], mixtures: bool = False, archive: LargeStudy | None = None
) -> tuple[ProfileRule, ModelAverage]:
    """With `mixtures`, classes made of subtypes are a candidate too."""
    basis, views = tested_rows(training)[0], {one.view.name: one.scores for one in found}
    if whole := archive.discriminants(training, basis) if archive else None:
        views["all the spectra of a large study"] = (
            training.standardised[basis] @ whole[0].mT + whole[1][:, None]
        )
    if mixture := subtypes.cross_validate_subtypes(training, basis) if mixtures else None:
        views["subtypes"] = mixture[1][None]
    # Only an archive has so many held-out spectra as can show that a class is called too often or too seldom.
    weighing = weigh(training, views, with_intercepts=archive is not None)
    coefficients = weighing.coefficients
    terms, bias = _terms(training, found, coefficients)
    if whole and (coefficient := coefficients[len(found)]).any():
        terms.append(LinearTerm(FeatureMap(), np.tensordot(coefficient, whole[0], 1).astype(np.float32)))
        bias += coefficient @ whole[1]
    mixed = (
        replace(mixture[0], slope=float(coefficients[-1][0])) if mixture and coefficients[-1].any() else None
    )
    return ProfileRule(training.centre, training.scale, terms, bias + weighing.intercepts, mixed), weighing


def _terms(
    training: Training, found: list[Candidates], coefficients: list[Array]
) -> tuple[list[LinearTerm], Array]:
    """A term for each view that has a share, and the sum of their biases."""

    def term(candidates: Candidates, own: Array) -> tuple[LinearTerm, Array]:
        weights, bias = final_weights(training, candidates, own)
        features = candidates.view.features.in_single_precision()
        # Three digits are plenty, and a large library's model is mostly these weights.
        unit = np.abs(weights).max() + 1e-30
        if weights.size > _MANY_WEIGHTS:
            return LinearTerm(features, (weights / unit).astype(np.float16), float(unit)), bias
        return LinearTerm(features, weights.astype(np.float32)), bias

    made = in_threads(
        *(partial(term, *pair) for pair in zip(found, coefficients, strict=False) if pair[1].any())
    )
    return [term for term, _ in made], sum((bias for _, bias in made), np.zeros(len(training.classes)))


def _shares(losses: tuple[Array, ...]) -> list[Array]:
    """Each candidate's weight. Every view has the same prior weight, however many candidates it has."""
    logs = np.concatenate([-_TEMPER * own - np.log(own.size) for own in losses])
    shares = np.split(softmax(logs), np.cumsum([own.size for own in losses])[:-1])
    shares = [own * (own.sum() >= _LEAST_SHARE) for own in shares]
    return [own / sum(map(np.sum, shares)) for own in shares]


def _trust(gain: float) -> float:
    """How much of the held-out slope to keep, given the gain in log likelihood over the class shares.

    Half is always kept. With less, the class shares alone would make the calls in a small, faint study.
    """
    gain = float(np.logaddexp(0, gain))
    return (1 + gain**2 / (gain**2 + _CLEAR_GAIN**2)) / 2


def _doubt(scores: Array, labels: Array, weights: Array) -> float:
    """A clean record on N subjects leaves a doubt of 1 / (N + 2). Where every margin is wide for its spread,
    Student's predictive tail is less, and serves down to the square of that."""
    from scipy.special import stdtr

    subjects, own = weights.sum(), np.arange(scores.shape[1]) == labels[:, None]
    margins = (scores[own] - np.where(own, -np.inf, scores).max(axis=1))[weights > 0]
    if subjects < 4 or margins.min() <= 0 or not weights.all():
        return float(1 / (subjects + 2))
    tail = stdtr(subjects - 1, -margins.mean() / (margins.std() + 1e-12) / np.sqrt(1 + 1 / subjects))
    return float(np.clip(tail, 1 / (subjects + 2) ** 2, 1 / (subjects + 2)))
