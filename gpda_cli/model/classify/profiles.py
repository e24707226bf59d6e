"""The default method: the covariance within classes, then the regions, then the classifier."""

from collections.abc import Callable
from functools import partial

from gpda_cli.data import Array
from gpda_cli.model.classify.averaging import ModelAverage, average
from gpda_cli.model.classify.candidates import Candidates, candidates_of
from gpda_cli.model.classify.large_study import LargeStudy
from gpda_cli.model.classify.profile_rule import ProfileRule
from gpda_cli.model.classify.views import MANY_CLASSES, View, intensity_view, plain_views, region_views
from gpda_cli.model.fitted import Diagnostics, MethodResult
from gpda_cli.model.training import Training
from gpda_cli.model.variational.covariance import WithinClass, fit_within_class
from gpda_cli.model.variational.evidence import MEAN_STATES, SPREAD, gather_evidence
from gpda_cli.model.variational.inclusion import inclusion_probabilities
from gpda_cli.parallel.cores import in_threads
from gpda_cli.settings import ModelSettings


def fit_profile_classifier(
    training: Training,
    large_study: LargeStudy | None,
    settings: ModelSettings,
    advance: Callable[[], None],
) -> MethodResult:
    def plain(make: Callable[[], View]) -> Candidates:
        advance()
        return candidates_of(training, make())

    def with_regions() -> tuple[WithinClass, Array, Array, list[Candidates]]:
        within = fit_within_class(training, settings.max_cycles, settings.tolerance)
        advance()
        # Only the views in regions need each fold's evidence, and a large library has none of those.
        splits = training.splits[-1:] if len(training.classes) > MANY_CLASSES else training.splits
        evidence = gather_evidence(training, within.forward, within.backward, splits)
        advance()
        reported, *inclusions = inclusion_probabilities(evidence)
        views = region_views(training, within.forward, *inclusions)
        found = in_threads(*(partial(candidates_of, training, view) for view in views))
        return within, evidence.up[-1], reported, found

    (within, evidence, reported, in_regions), *others = in_threads(
        with_regions, *(partial(plain, make) for make in plain_views(training))
    )
    rule, found = average(training, [*others, *in_regions], mixtures=True, archive=large_study)
    diagnostics = Diagnostics(within.elbo, within.converged, found.shares, found.accuracy, found.has_signal)
    return MethodResult(
        method="auto",
        classifier=rule,
        log_priors=found.log_priors,
        contamination=found.doubt,
        held_out=found.held_out,
        diagnostics=diagnostics,
        inclusion=reported,
        length_scale=within.length,
        mean_evidence=evidence[:, MEAN_STATES].T,
        variance_evidence=evidence[:, SPREAD],
    )


def fit_intensity_discriminant(training: Training) -> tuple[ProfileRule, ModelAverage]:
    """A ridge discriminant on the spectra as they are, and what the inner folds showed of it.

    The published scheme's predictions start from this.
    """
    return average(training, [candidates_of(training, intensity_view(training))])
