"""Run the published scheme to convergence."""

from collections.abc import Callable

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.averaging import average
from gpda_cli.model.classify.candidates import candidates_of
from gpda_cli.model.classify.views import intensity_view
from gpda_cli.model.fitted import Diagnostics, MethodResult
from gpda_cli.model.training import Training
from gpda_cli.model.variational.covariance import fit_within_class
from gpda_cli.model.variational.evidence import MEAN_STATES, SPREAD, gather_evidence
from gpda_cli.model.variational.mean_field import MeanField
from gpda_cli.model.variational.rule import PaperRule
from gpda_cli.parallel.blocks import evenly
from gpda_cli.settings import ModelSettings


def fit_paper(
    data: Array,
    training: Training,
    settings: ModelSettings,
    advance: Callable[[], None],
) -> MethodResult:
    # The posterior does not say whether a region differs in mean or in variance, so this evidence does.
    within = fit_within_class(training, settings.max_cycles, settings.tolerance)
    evidence = gather_evidence(training, within.forward, within.backward, training.splits[-1:]).up[-1]
    advance()

    centre = float(training.centre.mean())
    scale = float(np.sqrt(training.centre.var() + np.mean(training.scale**2)))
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

    first_rule, start = average(training, [candidates_of(training, intensity_view(training))])
    rule = PaperRule.of(posterior, centre, scale, training.cohort.log_priors, first_rule)
    return MethodResult(
        method="paper",
        classifier=rule,
        log_priors=training.cohort.log_priors,
        contamination=max(
            _doubt(data, training, rule, start.accuracy), float(1 / (training.cohort.weights.sum() + 2))
        ),
        held_out=None,
        diagnostics=Diagnostics(elbo, converged, start.shares, start.accuracy, start.has_signal),
        inclusion=posterior.inclusion,
        length_scale=np.exp(posterior.latent.log_length.mean),
        mean_evidence=evidence[:, MEAN_STATES].T,
        variance_evidence=evidence[:, SPREAD],
    )


def _doubt(data: Array, training: Training, rule: PaperRule, start_accuracy: float) -> float:
    """The paper's probabilities are 0 or 1, so they are softened until they match its error rate.

    Its calls are nearly always those of its start, whose held-out error is known. Its error on a few
    training spectra shows when they are worse.
    """
    rows, missed = evenly(len(data), 24), []
    for row, label in zip(training.order[rows], training.labels[rows], strict=True):
        parts, constant = rule.contributions(data[row])
        missed.append((parts.sum(axis=1) + constant + training.cohort.log_priors).argmax() != label)
    error = max(1 - start_accuracy, float(np.mean(missed)))
    return min(0.99, error / (1 - np.exp(2 * training.cohort.log_priors).sum()))
