"""Average the discriminants of every view and ridge by their held-out evidence, and calibrate the result."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.blocks import weighted_sums
from gpda_cli.model.classifier.calibration import fit_slopes, soft_targets, softmax
from gpda_cli.model.classifier.discriminant import RIDGES, Discriminants, Split, basis_rows, gram
from gpda_cli.model.classifier.rule import Rule, Term
from gpda_cli.model.classifier.views import View
from gpda_cli.model.folds import replicate_weights
from gpda_cli.model.training import Training

#: Held-out likelihoods are noisy, so they are tempered before they become weights.
_TEMPER = 0.5
_LEAST_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Averaged:
    """The rule, each view's share of it, and its held-out accuracy on the inner folds."""

    rule: Rule
    shares: dict[str, float]
    accuracy: float
    has_signal: bool


@dataclass(frozen=True, eq=False)
class _Candidates:
    """One view's candidates: the Gaussian read-out at each ridge, and then the regression read-out.

    `scores` (2R, basis rows, K) are held out. On all the rows, a candidate's scores are its slopes times
    `readouts` (2R, K, K), plus `intercepts` (2R, K). discriminant.py defines R, K and the slopes.
    """

    view: View
    scores: Array
    readouts: Array
    intercepts: Array
    final_means: Array
    products: Array


def average(training: Training, views: Iterable[View], advance: Callable[[], None]) -> Averaged:
    basis = basis_rows(*training.standard.shape)
    labels, log_priors = training.labels[basis], training.log_priors
    # A row tells nothing when its whole class is held out with it.
    testable = np.array(
        [np.unique(training.folds[training.labels == k]).size > 1 for k in range(len(log_priors))]
    )
    weights = replicate_weights(labels, training.groups[basis]) * testable[labels]
    targets = soft_targets(labels, weights, len(log_priors))

    found = []
    for view in views:
        found.append(_candidates(training, view, basis, weights))
        advance()
    scores = np.concatenate([candidates.scores for candidates in found])
    slopes, losses = fit_slopes(scores, targets, weights, log_priors)
    shares = softmax(-_TEMPER * losses).reshape(len(found), -1)
    shares[shares.sum(axis=1) < _LEAST_SHARE] = 0
    shares /= shares.sum()
    pooled = np.tensordot(shares.ravel() * slopes, scores, 1)

    # The best of many candidates looks good by chance, so "no difference" keeps half the prior weight.
    gain = np.logaddexp.reduce(-losses) - np.log(losses.size) - weights @ (targets @ log_priors)
    belief = float(softmax(np.array([gain, 0]))[0])
    slope = belief * fit_slopes(pooled[None], targets, weights, log_priors)[0][0]
    coefficients = slope * shares * slopes.reshape(shares.shape)

    terms, bias = [], np.zeros(len(log_priors))
    for candidates, coefficient in zip(found, coefficients, strict=True):
        if coefficient.any():
            term_weights, term_bias = _final_weights(training, candidates, basis, coefficient)
            terms.append(Term(candidates.view.features, term_weights))
            bias += term_bias
    correct = (slope * pooled + log_priors).argmax(axis=1) == labels
    return Averaged(
        Rule(training.centre, training.scale, terms, bias),
        {
            candidates.view.name: float(share)
            for candidates, share in zip(found, shares.sum(axis=1), strict=True)
        },
        float(weights @ correct / max(weights.sum(), 1e-9)),
        has_signal=belief > 0.9,
    )


def _emphasis(view: View, split: int, size: int) -> Array:
    return np.ones(size) if view.emphasis is None else view.emphasis[split]


def _candidates(training: Training, view: View, basis: Array, weights: Array) -> _Candidates:
    """The Gaussian score of class k is x Σ⁻¹ m[k] - m[k] Σ⁻¹ m[k] / 2: a slope less a threshold."""
    features, labels, classes = view.values(training), training.labels, len(training.classes)
    means = _class_means_by_split(training, features)

    slopes, thresholds, regression = np.zeros((3, len(RIDGES), len(basis), classes))
    absent = np.zeros((len(basis), classes), bool)
    for i, kept in enumerate(training.splits):  # The last keeps every row, and gives the final rule.
        emphasis, held = _emphasis(view, i, features.shape[1]), ~kept[basis]
        if i == 0 or view.emphasis is not None:
            products = gram(features, basis, emphasis)
        fit = Discriminants(Split(features, labels, kept, means[i], emphasis, basis, products))
        threshold, readout = np.diagonal(fit.separation, axis1=1, axis2=2) / 2, fit.regression_readout()
        slopes[:, held], thresholds[:, held] = fit.held_out_slopes(), threshold[:, None]
        regression[:, held], absent[held] = slopes[:, held] @ readout, fit.priors == 0

    correction = _threshold_bias(thresholds - slopes / 2, labels[basis], weights, training.log_priors)
    scores = np.concatenate([slopes - thresholds + correction[:, None], regression])
    return _Candidates(
        view,
        np.where(absent, scores.min(axis=2, keepdims=True), scores),
        np.concatenate([np.broadcast_to(np.eye(classes), readout.shape), readout]),
        np.concatenate([correction - threshold, np.zeros_like(threshold)]),
        means[-1],
        products,
    )


def _class_means_by_split(training: Training, features: Array) -> Array:
    """Shape (splits, K, T)."""
    codes = np.arange(len(training.classes))[:, None]
    member = np.array([(training.labels == codes) & kept for kept in training.splits])
    member = member / np.maximum(member.sum(axis=2, keepdims=True), 1)
    return weighted_sums(member.reshape(-1, len(features)), features).reshape(*member.shape[:2], -1)


def _threshold_bias(excess: Array, labels: Array, weights: Array, log_priors: Array) -> Array:
    """How far noise in the class means has raised the thresholds: shape (R, K).

    With true means, a class's own held-out rows would have a mean slope of twice its threshold, so
    `excess` (R, rows, K), the threshold less half the slope, would average 0 over them. Noise adds an
    amount that goes as 1/π[k] - 1, whose one factor is pooled over the classes.
    """
    member = np.eye(len(log_priors))[labels] * weights[:, None]
    by_class = (excess * member).sum(axis=1) / np.maximum(member.sum(axis=0), 1e-9)
    rarity = np.exp(-log_priors) - 1
    factor = by_class.sum(axis=1) / max((rarity * (member.sum(axis=0) > 0)).sum(), 1e-9)
    return np.maximum(factor, 0)[:, None] * rarity


def _final_weights(
    training: Training, found: _Candidates, basis: Array, coefficients: Array
) -> tuple[Array, Array]:
    # The features are made again, because keeping every view's would multiply the memory.
    features = found.view.values(training)
    emphasis = _emphasis(found.view, -1, features.shape[1])
    split = Split(
        features, training.labels, training.splits[-1], found.final_means, emphasis, basis, found.products
    )
    mixture = (coefficients[:, None, None] * found.readouts).reshape(
        2, len(RIDGES), *found.readouts.shape[1:]
    )
    weights, bias = Discriminants(split).weights(mixture.sum(axis=0))
    return weights, bias + coefficients @ found.intercepts
