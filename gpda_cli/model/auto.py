"""The default method: the covariance within classes, then the regions, then the classifier."""

from collections.abc import Callable

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classifier.archive import Archive
from gpda_cli.model.classifier.averaging import average
from gpda_cli.model.classifier.views import views
from gpda_cli.model.fitted import Diagnostics, MethodResult
from gpda_cli.model.process.covariance import fit_within_class
from gpda_cli.model.selection.inclusion import gather_evidence, inclusion_probabilities
from gpda_cli.model.training import Training
from gpda_cli.settings import ModelSettings


def fit_auto(
    data: Array,
    archive: Archive | None,
    training: Training,
    settings: ModelSettings,
    rng: np.random.Generator,
    advance: Callable[[], None],
) -> MethodResult:
    within = fit_within_class(training, settings.max_cycles, settings.tolerance)
    advance()
    evidence = gather_evidence(training, within.forward, within.backward, training.splits, rng)
    advance()
    reported, inclusion, variance_inclusion = inclusion_probabilities(evidence)
    found = average(
        training,
        views(training, within.forward, inclusion, variance_inclusion),
        advance,
        mixtures=True,
        archive=archive,
    )
    diagnostics = Diagnostics(within.elbo, within.converged, found.shares, found.accuracy, found.has_signal)
    return MethodResult(
        found.rule,
        reported,
        within.length,
        evidence.up[-1],
        diagnostics,
        found.doubt,
        found.held_out,
        found.log_priors,
    )
