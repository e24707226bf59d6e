"""Fit a model to one study: a classifier, its regions and markers, and a reference. Start reading here."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.axis import Axis
from gpda_cli.model.classify.large_study import sample_if_large
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fitted import Fitted, Locations, MethodResult
from gpda_cli.model.identify.library import library_result
from gpda_cli.model.kinds import TrainingSet, training_set
from gpda_cli.model.training import Training
from gpda_cli.model.variational.fit_paper import fit_paper
from gpda_cli.parallel.cores import at_most, in_threads
from gpda_cli.settings import ModelSettings

#: Each thread holds features of its own, for which a study of more values leaves no memory.
_MOST_VALUES_IN_THREADS = 2e7
#: A model of more classes, or with more values in its class means, is mostly such tables of one row a class.
_MANY_CLASSES = 50
_MANY_VALUES = 500_000


def fit_model(
    spectra: Array,
    cohort: Cohort,
    axis: Axis,
    settings: ModelSettings,
    *,
    seed: int = 0,
    with_markers: bool = True,
    advance: Callable[[], None] = lambda: None,
) -> Fitted:
    """Fit everything that a model holds to processed `spectra` (n, T), with one row for each of `cohort`.

    These are fitted side by side, since none needs another:

    - the classifier, which gives each class's probability, and with it the regions;
    - the markers, which are the peaks that differ;
    - the reference, which says whether a spectrum is of any class at all.

    A library of one sample a class has too few to fit a classifier, so the reference's matcher classifies.

    `advance` is called after each stage or cycle, for a progress bar. docs/method.md describes the method.
    """
    rng = np.random.default_rng(seed)
    sampled_rows, large_study = np.arange(len(spectra)), None
    if settings.method == "auto":
        sampled_rows, large_study = sample_if_large(spectra, cohort, rng)
    if len(sampled_rows) < len(spectra):
        spectra, cohort = spectra[sampled_rows], cohort.take(sampled_rows)
    spectra = spectra.astype(float, copy=False)

    by_kind = training_set(spectra, cohort, axis, settings, large_study, rng)
    fit_classifier = _choose_method(by_kind, spectra, settings, advance)
    del spectra  # A copy in double precision is large, and only the published scheme reads it again.

    training = by_kind.training
    needs_one_core = by_kind.large_study is not None or training.standardised.size > _MOST_VALUES_IN_THREADS
    with at_most(1) if needs_one_core else nullcontext():
        result, markers, reference = in_threads(
            fit_classifier,
            lambda: by_kind.find_markers(rng) if with_markers else None,
            lambda: by_kind.fit_reference(settings.outlier_rate),
        )
    if training.cohort.is_library:
        result = library_result(training, reference.matcher)

    result = result.on_every_point(training.step, by_kind.full_resolution.centre.size)
    if markers is not None and result.method != "paper":
        result = by_kind.with_marker_regions(result, markers)
    if markers is not None and markers.subject_rows is not None:
        markers = replace(markers, subject_rows=sampled_rows[markers.subject_rows])

    # A library's classifier is its matcher, whose classes are in the caller's order already.
    classifier_order = (
        np.arange(len(training.classes)) if result.method == "library" else training.class_order
    )
    return Fitted(
        method=result.method,
        log_priors=result.log_priors[training.class_order],
        classifier=result.classifier,
        class_order=classifier_order,
        contamination=result.contamination,
        locations=_locations(by_kind.full_resolution, result),
        diagnostics=result.diagnostics,
        markers=markers,
        held_out=result.held_out,
        reference=replace(reference, threshold=result.threshold),
        step=training.step,
    )


def _choose_method(
    by_kind: TrainingSet, spectra: Array, settings: ModelSettings, advance: Callable[[], None]
) -> Callable[[], MethodResult | None]:
    """What fits the classifier. A library needs nothing, since its matcher classifies."""
    if by_kind.training.cohort.is_library:
        return lambda: None
    if settings.method == "paper":
        return partial(fit_paper, spectra, by_kind.training, settings, advance)
    return partial(by_kind.fit_classifier, settings, advance)


def _locations(training: Training, result: MethodResult) -> Locations:
    """What the tables and figures show at each point, with the classes in the caller's order."""
    means = training.class_means[training.class_order]
    has_many_classes = len(means) > _MANY_CLASSES
    if has_many_classes or means.size > _MANY_VALUES:
        means = means.astype(np.float32)
    # No page shows the spreads of so many classes.
    spreads = None if has_many_classes else training.class_spreads[training.class_order].astype(np.float32)
    return Locations(
        inclusion=result.inclusion,
        length_scale=np.append(result.length_scale, result.length_scale[-1]).astype(np.float32),
        means=means,
        spreads=spreads,
        pooled_spread=training.pooled_spread,
        mean_evidence=result.mean_evidence,
        variance_evidence=result.variance_evidence,
    )
