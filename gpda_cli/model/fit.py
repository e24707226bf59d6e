"""Fit either method. Labels and groups are codes from 0."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model import selection
from gpda_cli.model.averaging import Averaged, average
from gpda_cli.model.blocks import evenly
from gpda_cli.model.covariance import fit_within_class
from gpda_cli.model.fitted import Classifier, Diagnostics, Fitted, Locations
from gpda_cli.model.outliers import fit_outlier_rule
from gpda_cli.model.training import Training
from gpda_cli.model.views import intensity_view, views
from gpda_cli.settings import ModelSettings


@dataclass(frozen=True, eq=False)
class _Result:
    rule: Classifier
    inclusion: Array
    length: Array
    diagnostics: Diagnostics


def fit_model(
    data: Array,
    labels: Array,
    groups: Array,
    settings: ModelSettings,
    seed: int = 0,
    advance: Callable[[], None] = lambda: None,
) -> Fitted:
    """`advance` is called after each stage or cycle."""
    rng = np.random.default_rng(seed)
    training = Training.of(data, labels, groups, rng)
    within = fit_within_class(training, settings.max_cycles, settings.tolerance)
    advance()
    splits = training.splits if settings.method == "auto" else training.splits[-1:]
    up, down = selection.gather_evidence(training, within.forward, within.backward, splits, rng)
    advance()
    doubt = 1 / (training.weights.sum() + 2)
    if settings.method == "paper":
        result = _paper(data, training, settings, advance)
        doubt = max(doubt, _paper_doubt(data, training, result))
    else:
        reported, inclusion, variance_inclusion = selection.inclusion_probabilities(up, down)
        averaged = average(training, views(training, within.forward, inclusion, variance_inclusion), advance)
        result = _Result(
            averaged.rule, reported, within.length, _diagnose(within.elbo, within.converged, averaged)
        )

    rows = np.argsort(training.classes)
    locations = Locations(
        result.inclusion,
        np.append(result.length, result.length[-1]),
        training.class_means[rows],
        training.class_spreads[rows],
        training.pooled_spread,
        mean_evidence=up[-1][:, selection.MEAN_STATES].T,
        variance_evidence=up[-1][:, selection.SPREAD],
    )
    outliers = fit_outlier_rule(training, settings.outlier_rate)
    return Fitted(
        settings.method,
        training.log_priors[rows],
        result.rule,
        rows,
        float(doubt),
        outliers,
        locations,
        result.diagnostics,
    )


def _paper(data: Array, training: Training, settings: ModelSettings, advance: Callable[[], None]) -> _Result:
    from gpda_cli.model.paper import MeanField  # Loads scipy.optimize, which `auto` can do without.
    from gpda_cli.model.paper_rule import PaperRule

    centre, scale = (
        float(training.centre.mean()),
        float(np.sqrt(training.centre.var() + np.mean(training.scale**2))),
    )
    scaled = data[training.order]
    scaled -= centre
    scaled /= scale
    posterior, elbo, converged = MeanField(scaled, training.labels), list[float](), False
    while len(elbo) < settings.max_cycles and not converged:
        for update in posterior.updates():
            update()
        elbo.append(posterior.elbo())
        converged = len(elbo) > 1 and elbo[-1] - elbo[-2] < settings.tolerance * data.size
        advance()

    start = average(training, [intensity_view(training)], advance)
    rule = PaperRule.of(posterior, centre, scale, training.log_priors, start.rule)
    length = np.exp(posterior.latent.log_length.mean)
    return _Result(rule, posterior.inclusion, length, _diagnose(elbo, converged, start))


def _paper_doubt(data: Array, training: Training, result: _Result) -> float:
    """The paper's probabilities are 0 or 1, so they are softened until they match its error rate.

    Its calls are nearly always those of its start, whose held-out error is known. Its error on a few
    training spectra shows when they are worse.
    """
    rows, missed = evenly(len(data), 24), []
    for row, label in zip(training.order[rows], training.labels[rows], strict=True):
        parts, constant = result.rule.contributions(data[row])
        missed.append((parts.sum(axis=1) + constant + training.log_priors).argmax() != label)
    error = max(1 - result.diagnostics.inner_accuracy, float(np.mean(missed)))
    return min(0.99, error / (1 - np.exp(2 * training.log_priors).sum()))


def _diagnose(elbo: list[float], converged: bool, averaged: Averaged) -> Diagnostics:
    return Diagnostics(elbo, converged, averaged.shares, averaged.accuracy, averaged.has_signal)
