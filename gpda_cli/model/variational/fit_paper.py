"""Run the published scheme, `model.method=paper`: section 3.1 to convergence, and then the rule of 3.2."""

from collections.abc import Callable

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import rule_of_succession
from gpda_cli.model.classify.profiles import fit_intensity_discriminant
from gpda_cli.model.fitted import Diagnostics, MethodResult
from gpda_cli.model.identify.threshold import MOST_WRONG, SURE
from gpda_cli.model.training import Training
from gpda_cli.model.variational.covariance import fit_within_class, has_converged
from gpda_cli.model.variational.evidence import MEAN_STATES, SPREAD, gather_evidence
from gpda_cli.model.variational.mean_field import MeanField
from gpda_cli.model.variational.rule import PaperRule
from gpda_cli.parallel.blocks import evenly
from gpda_cli.settings import ModelSettings

#: Classifying is slow, and this many training spectra are enough to show a rule that has gone badly wrong.
_CHECKED_SPECTRA = 24
#: At a contamination of 1, every spectrum would get the class priors, whatever its scores.
_MOST_CONTAMINATION = 0.99


def fit_paper(
    spectra: Array, training: Training, settings: ModelSettings, advance: Callable[[], None]
) -> MethodResult:
    """Fit the paper's whole model to `spectra` (n, T), which are those of `training` in the caller's order.

    The updates of section 3.1 run in cycles. `advance` is called after each, for a progress bar.
    """
    # The posterior does not say whether a region differs in mean or in variance, so the default's evidence
    # is reported beside it. It has no part in the fit.
    within = fit_within_class(training, settings.max_cycles, settings.tolerance)
    evidence = gather_evidence(training, within.forward, within.backward, training.splits[-1:]).up[-1]
    advance()

    # One centre and one scale for all the points, so that the priors do not depend on the unit of intensity.
    centre = float(training.centre.mean())
    scale = float(np.sqrt(training.centre.var() + np.mean(training.scale**2)))
    scaled = spectra[training.order]
    scaled -= centre
    scaled /= scale

    posterior = MeanField(scaled, training.labels)
    elbo: list[float] = []
    converged = False
    while len(elbo) < settings.max_cycles and not converged:
        for update in posterior.updates():
            update()
        elbo.append(posterior.elbo())
        converged = has_converged(elbo, settings.tolerance, spectra.size)
        advance()

    start, inner_folds = fit_intensity_discriminant(training)
    rule = PaperRule.of(posterior, centre, scale, training.cohort.log_priors, start)
    error_rate = _error_rate(spectra, training, rule, inner_folds.accuracy)
    return MethodResult(
        method="paper",
        classifier=rule,
        log_priors=training.cohort.log_priors,
        contamination=_contamination(training, error_rate),
        # Its probabilities are all near 0 or 1, so no call is surer than another.
        threshold=SURE if error_rate <= MOST_WRONG else np.inf,
        held_out=None,
        diagnostics=Diagnostics(
            elbo=elbo,
            converged=converged,
            shares=inner_folds.shares,
            inner_accuracy=inner_folds.accuracy,
            has_signal=inner_folds.has_signal,
        ),
        inclusion=posterior.inclusion,
        length_scale=np.exp(posterior.latent_process.log_length.mean),
        mean_evidence=evidence[:, MEAN_STATES].T,
        variance_evidence=evidence[:, SPREAD],
    )


def _error_rate(spectra: Array, training: Training, rule: PaperRule, start_accuracy: float) -> float:
    """How often the paper's rule calls a spectrum wrongly.

    Its calls are mostly those of its start, whose held-out error is known. Its error on a few
    training spectra shows when they are worse.
    """
    log_priors = training.cohort.log_priors
    checked = evenly(len(spectra), _CHECKED_SPECTRA)
    calls = (rule.scores(spectra[training.order[checked]]) + log_priors).argmax(axis=1)
    training_error = float(np.mean(calls != training.labels[checked]))
    return max(1 - start_accuracy, training_error)


def _contamination(training: Training, error_rate: float) -> float:
    """The ε of `Fitted`, which softens the paper's probabilities of 0 or 1 to match its error rate."""
    log_priors = training.cohort.log_priors
    # A spectrum that tells nothing is called wrongly as often as a guess from the class priors is.
    error_of_guessing = 1 - np.exp(2 * log_priors).sum()
    # A clean record on N subjects does not show that the error is 0.
    least = float(rule_of_succession(training.cohort.weights.sum()))
    return max(min(_MOST_CONTAMINATION, error_rate / error_of_guessing), least)
