"""The default method for profiles: the paper's process and regions, and an average of discriminants."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify import views
from gpda_cli.model.classify.averaging import ModelAverage, average_candidates
from gpda_cli.model.classify.candidates import MANY_CLASSES, cross_validate
from gpda_cli.model.classify.features import FeatureMap
from gpda_cli.model.classify.inner_products import basis_rows, linear_products
from gpda_cli.model.classify.large_study import LargeStudy
from gpda_cli.model.classify.profile_rule import LinearTerm, ProfileRule
from gpda_cli.model.classify.subtypes import cross_validate_subtypes
from gpda_cli.model.fitted import Diagnostics, MethodResult
from gpda_cli.model.training import Training
from gpda_cli.model.variational.covariance import WithinClass, fit_within_class
from gpda_cli.model.variational.evidence import MEAN_STATES, SPREAD, Evidence, gather_evidence
from gpda_cli.model.variational.inclusion import Inclusions, inclusion_probabilities
from gpda_cli.parallel.blocks import weighted_sums
from gpda_cli.parallel.cores import in_threads
from gpda_cli.settings import ModelSettings

#: The time of a solve goes as the cube of this.
_MOST_BASIS_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Member:
    """One member of the average.

    `held_out_scores` (candidates, B, K) are those of its candidates. `add_to(rule, coefficients)` gives the
    rule with their sum added, under those coefficients (candidates,).
    """

    name: str
    held_out_scores: Array
    add_to: Callable[[ProfileRule, Array], ProfileRule]


def fit_profile_classifier(
    training: Training,
    large_study: LargeStudy | None,
    settings: ModelSettings,
    advance: Callable[[], None],
) -> MethodResult:
    """Fit the classifier and the regions. `advance` is called after each stage, for a progress bar."""
    # A large library differs everywhere and at every scale, so two views of it are enough.
    has_many_classes = training.cohort.class_count > MANY_CLASSES
    basis = basis_rows(training, _MOST_BASIS_ROWS)

    def fit_process() -> tuple[WithinClass, Evidence, Inclusions, list[Member]]:
        within = fit_within_class(training, settings.max_cycles, settings.tolerance)
        advance()
        # Only the views of the innovations need the regions of each inner split.
        splits = training.splits[-1:] if has_many_classes else training.splits
        evidence = gather_evidence(training, within.forward, within.backward, splits)
        inclusions = inclusion_probabilities(evidence)
        advance()
        in_regions = [] if has_many_classes else views.innovations(training, within.forward, inclusions)
        return within, evidence, inclusions, [_view_member(training, basis, view) for view in in_regions]

    def fit_view(make_view: Callable[[Training], views.View | None]) -> list[Member]:
        advance()
        view = make_view(training)
        return [_view_member(training, basis, view)] if view else []

    view_makers: list[Callable[[Training], views.View | None]] = [views.all_bands, views.single_points]
    if not has_many_classes:
        view_makers += [views.fine_bands, views.broad_bands]
    (within, evidence, inclusions, of_process), *of_views = in_threads(
        fit_process, *(partial(fit_view, make_view) for make_view in view_makers)
    )
    members = [member for members in (*of_views, of_process) for member in members]
    if large_study is not None:
        members.append(_large_study_member(training, basis, large_study))
    if (subtypes := _subtypes_member(training, basis)) is not None:
        members.append(subtypes)
    rule, average = average_members(training, basis, members)

    return MethodResult(
        method="auto",
        classifier=rule,
        log_priors=average.log_priors,
        contamination=average.contamination,
        threshold=average.threshold,
        held_out=average.held_out,
        diagnostics=Diagnostics(
            within.elbo, within.converged, average.shares, average.accuracy, average.has_signal
        ),
        inclusion=inclusions.reported,
        length_scale=within.length,
        mean_evidence=evidence.up[-1][:, MEAN_STATES].T,
        variance_evidence=evidence.up[-1][:, SPREAD],
    )


def fit_intensity_discriminant(training: Training) -> tuple[ProfileRule, ModelAverage]:
    """A ridge discriminant on the spectra as they are, and what the inner folds showed of it.

    The published scheme's predictions start from this.
    """
    basis = basis_rows(training, _MOST_BASIS_ROWS)
    return average_members(training, basis, [_view_member(training, basis, views.intensities(training))])


def average_members(
    training: Training, basis: Array, members: list[Member]
) -> tuple[ProfileRule, ModelAverage]:
    """Weigh the members by their held-out scores, and add those that get a share into one rule."""
    average = average_candidates(training, basis, {member.name: member.held_out_scores for member in members})
    rule = ProfileRule(training.centre, training.scale, terms=[], bias=average.intercepts)
    for member in members:
        if member.name in average.coefficients:
            rule = member.add_to(rule, average.coefficients[member.name])
    return rule, average


def _view_member(training: Training, basis: Array, view: views.View) -> Member:
    """The discriminant on one view, at every ridge and with both read-outs."""
    products = linear_products(view.features(training), basis, training.class_mean_weights, view.emphasis)
    candidates = cross_validate(training, basis, products)

    def add_to(rule: ProfileRule, coefficients: Array) -> ProfileRule:
        duals, bias = candidates.combine(training, coefficients)
        weights = weighted_sums(duals, view.features(training))
        if view.emphasis is not None:
            weights *= view.emphasis[-1]
        return rule.plus(LinearTerm.compact(view.feature_map, weights), bias)

    return Member(view.name, candidates.held_out_scores, add_to)


def _large_study_member(training: Training, basis: Array, large_study: LargeStudy) -> Member:
    """The discriminant that learns from the spectra outside the sample, at each of its ridges."""
    weights, biases = large_study.discriminants(training, basis)

    def add_to(rule: ProfileRule, coefficients: Array) -> ProfileRule:
        term = LinearTerm.compact(FeatureMap(), np.tensordot(coefficients, weights, 1))
        return rule.plus(term, coefficients @ biases)

    held_out_scores = training.standardised[basis] @ weights.mT + biases[:, None]
    return Member("all the spectra of a large study", held_out_scores, add_to)


def _subtypes_member(training: Training, basis: Array) -> Member | None:
    """The mixture of subtypes, which is one candidate. None if the classes spread alike."""
    fit = cross_validate_subtypes(training, basis)
    if fit is None:
        return None
    subtypes, held_out_scores = fit

    def add_to(rule: ProfileRule, coefficients: Array) -> ProfileRule:
        return replace(rule, subtypes=replace(subtypes, slope=float(coefficients[0])))

    return Member("subtypes", held_out_scores[None], add_to)
