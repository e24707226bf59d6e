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

    `scores` are held out. On all the rows, a candidate's scores are `slopes @ readouts + intercepts`.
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
    features, labels, classes = view.values(training), training.labels, len(training.classes)
    member = np.array([(labels == np.arange(classes)[:, None]) & kept for kept in training.splits])
    member = member / np.maximum(member.sum(axis=2, keepdims=True), 1)
    means = weighted_sums(member.reshape(-1, len(labels)), features).reshape(len(member), classes, -1)

    slopes, halves, regression = np.zeros((3, len(RIDGES), len(basis), classes))
    absent = np.zeros((len(basis), classes), bool)
    for i, kept in enumerate(training.splits):
        emphasis, held = _emphasis(view, i, features.shape[1]), ~kept[basis]
        if i == 0 or view.emphasis is not None:
            products = gram(features, basis, emphasis)
        fit = Discriminants(Split(features, labels, kept, means[i], emphasis, basis, products))
        half, readout = np.diagonal(fit.separation, axis1=1, axis2=2) / 2, fit.regression_readout()
        slopes[:, held], halves[:, held], absent[held] = fit.held_out_slopes(), half[:, None], fit.priors == 0
        regression[:, held] = slopes[:, held] @ readout

    # Noise in a class's mean inflates its m' Σ⁻¹ m, by an amount that goes as 1 / (its size).
    own = np.eye(classes)[labels[basis]] * weights[:, None]
    excess = ((halves - slopes / 2) * own).sum(axis=1) / np.maximum(own.sum(axis=0), 1e-9)
    rarity = (np.exp(-training.log_priors) - 1) * (own.sum(axis=0) > 0)
    correction = np.maximum(excess.sum(axis=1) / max(rarity.sum(), 1e-9), 0)[:, None] * (
        np.exp(-training.log_priors) - 1
    )
    scores = np.concatenate([slopes - halves + correction[:, None], regression])
    return _Candidates(
        view,
        np.where(absent, scores.min(axis=2, keepdims=True), scores),
        np.concatenate([np.broadcast_to(np.eye(classes), readout.shape), readout]),
        np.concatenate([correction - half, np.zeros_like(half)]),
        means[-1],
        products,
    )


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
