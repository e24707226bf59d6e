"""One view's discriminants: their held-out scores, and the weights of any mixture of them."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.anova import share_from_sums
from gpda_cli.model.classify.discriminant import RIDGES, Discriminants, Split, basis_rows, by_means, gram
from gpda_cli.model.classify.views import MANY_CLASSES, View
from gpda_cli.model.training import Training
from gpda_cli.parallel.blocks import weighted_sums


@dataclass(frozen=True, eq=False)
class Candidates:
    """One view's candidates: the Gaussian read-out at each ridge, and then the regression read-out.

    `scores` (2R, basis rows, K) are held out. On all the rows, the Gaussian scores are the slopes plus
    `intercepts` (R, K), and the regression's are the slopes times `readouts` (R, K, K), if it was tried.
    discriminant.py defines R, K and the slopes.
    """

    view: View
    scores: Array
    readouts: Array | None
    intercepts: Array
    final: Split


def _emphases(training: Training, view: View, features: Array, means: Array) -> Array:
    """Each split's weights of the features: shape (splits, features)."""
    if not view.by_evidence:
        return np.broadcast_to(
            1.0 if view.emphasis is None else view.emphasis, (len(means), features.shape[1])
        )
    found = []
    for kept, own, squares in zip(
        training.splits, means, weighted_sums(np.array(training.splits, float), features, 2), strict=True
    ):
        sizes = np.bincount(training.labels[kept], minlength=len(own))
        share = share_from_sums((sizes[:, None] * own)[sizes > 0], sizes[sizes > 0], squares)
        ratio = share / (1.05 - share)
        found.append(1 + ratio / (ratio.mean() + 1e-12))
    return np.array(found)


def tested_rows(training: Training) -> tuple[Array, Array]:
    """The basis rows, and their weights. A row tells nothing when its whole class is held out with it."""
    basis, classes = basis_rows(*training.standardised.shape), range(len(training.classes))
    testable = np.array([np.unique(training.folds[training.labels == k]).size > 1 for k in classes])
    labels = training.labels[basis]
    return basis, training.cohort.take(basis).weights * testable[labels]


def candidates_of(training: Training, view: View) -> Candidates:
    """The Gaussian score of class k is x Σ⁻¹ m[k] - m[k] Σ⁻¹ m[k] / 2: a slope less a threshold."""
    features, labels, classes = view.values(training), training.labels, len(training.classes)
    (basis, weights), means = tested_rows(training), _class_means_by_split(training, features)
    emphases = _emphases(training, view, features, means)
    rows_by_means = by_means(features, basis, means, emphases)

    # The regression's read-out takes a K by K inverse for each ridge, and a large library does without it.
    kinds = 1 + (classes <= MANY_CLASSES)
    slopes, thresholds, *regression = np.zeros(
        (1 + kinds, len(RIDGES), len(basis), classes), float if kinds > 1 else np.float32
    )
    absent = np.zeros((len(basis), classes), bool)
    for i, kept in enumerate(training.splits):  # The last keeps every row, and gives the final rule.
        emphasis, held = emphases[i], ~kept[basis]
        if i == 0 or view.emphasis is not None or view.by_evidence:
            products = gram(features, basis, emphasis)
        split = Split(labels, kept, means[i].astype(float), emphasis, basis, products, rows_by_means[i])
        fit = Discriminants(split)
        threshold, absent[held] = fit.thresholds(), fit.priors == 0
        slopes[:, held], thresholds[:, held] = fit.held_out_slopes(), threshold[:, None]
        readouts = [fit.regression_readout() for _ in regression]
        for own, readout in zip(regression, readouts, strict=True):
            own[:, held] = slopes[:, held] @ readout
    correction = _threshold_bias(thresholds - slopes / 2, labels[basis], weights, training.cohort.log_priors)
    scores = np.concatenate([slopes - thresholds + correction[:, None].astype(slopes.dtype), *regression])
    return Candidates(
        view,
        np.where(absent, scores.min(axis=2, keepdims=True), scores),
        readouts[0] if readouts else None,
        correction - threshold,
        split,
    )


def _class_means_by_split(training: Training, features: Array) -> Array:
    """Shape (splits, K, features)."""
    weights = training.mean_weights
    if len(training.classes) > MANY_CLASSES:
        return np.array([weighted_sums(own, features).astype(np.float32) for own in weights])
    return weighted_sums(np.vstack(weights), features).reshape(len(weights), -1, features.shape[1])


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


def final_weights(training: Training, found: Candidates, coefficients: Array) -> tuple[Array, Array]:
    """The weights (K, features) and bias (K,) of the candidates' sum under `coefficients` (2R,)."""
    gaussian, regression = coefficients[: len(RIDGES)], coefficients[len(RIDGES) :]
    mixture = gaussian[:, None, None] * np.eye(len(training.classes))
    if found.readouts is not None:
        mixture += regression[:, None, None] * found.readouts
    weights, bias = Discriminants(found.final).weights(found.view.values(training), mixture)
    return weights, bias + gaussian @ found.intercepts
