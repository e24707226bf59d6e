"""Fit either method. Labels, groups and batches are codes from 0."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.axis import Axis
from gpda_cli.model.classify.large_study import LARGE_STUDY, LargeStudy, sample_rows
from gpda_cli.model.classify.profiles import fit_auto
from gpda_cli.model.classify.tables import fit_table
from gpda_cli.model.fitted import Fitted, Locations, Method, MethodResult
from gpda_cli.model.identify.library import library_result
from gpda_cli.model.identify.matcher import fit_matcher
from gpda_cli.model.identify.outliers import fit_outlier_rule
from gpda_cli.model.markers import peaked
from gpda_cli.model.markers.fit import find_markers
from gpda_cli.model.training import Training
from gpda_cli.model.variational.inclusion import MEAN_STATES, SPREAD
from gpda_cli.parallel.cores import in_threads, one_core
from gpda_cli.settings import ModelSettings
from gpda_cli.signal.sampling import coarse, step_for


def _method(name: str) -> Method:
    if name == "paper":
        from gpda_cli.model.variational.fit import (
            fit_paper,  # Loads scipy.optimize, which `auto` can do without.
        )

        return fit_paper
    return fit_auto


def fit_model(
    data: Array,
    labels: Array,
    groups: Array,
    settings: ModelSettings,
    seed: int = 0,
    advance: Callable[[], None] = lambda: None,
    batches: Array | None = None,
    axis: Axis | None = None,
    with_markers: bool = True,
    covariates: Array | None = None,
) -> Fitted:
    """`advance` is called after each stage or cycle."""
    rng = np.random.default_rng(seed)
    batches, archive, axis = np.zeros_like(labels) if batches is None else batches, None, axis or Axis()
    sampled = np.arange(len(data))
    if len(data) > LARGE_STUDY and settings.method == "auto":
        sampled = sample_rows(labels, groups, rng)
        # The archive learns from the groups that the sample's folds do not test, so it needs such groups.
        has_more = np.unique(groups[sampled]).size < np.unique(groups).size
        archive = LargeStudy(data, labels, groups, sampled) if has_more and not axis.of_peaks else None
        data, labels, groups, batches = (values[sampled] for values in (data, labels, groups, batches))
        covariates = None if covariates is None else covariates[sampled]
    data, step = data.astype(float, copy=False), 1
    whole = training = Training.of(data, labels, groups, batches, rng, covariates)
    if settings.method == "auto" and not (archive or axis.of_peaks) and (step := step_for(whole.centre)) > 1:
        training = replace(
            Training.of(coarse(data, step), labels, groups, batches, rng, covariates), step=step
        )
    table = data[training.order].astype(np.float32) if axis.of_peaks else None
    method: str = settings.method
    if training.is_library or (axis.of_peaks and method == "auto"):
        method = "library" if training.is_library else "table"
    data = data if method == "paper" else np.empty(0)  # No other method reads the spectra again.

    def fit() -> MethodResult | None:
        if method == "table" and table is not None:
            return fit_table(table, training)
        return None if method == "library" else _method(method)(data, archive, training, settings, advance)

    by_distance = not (axis.of_peaks or training.is_library)
    # Each thread holds features of its own, for which a large study leaves no memory.
    with one_core() if archive or training.standard.size > 2e7 else nullcontext():
        result, markers, matcher, outliers = in_threads(
            fit,
            lambda: find_markers(whole, axis, rng, table) if with_markers else None,
            partial(fit_matcher, training, axis, table, settings.outlier_rate),
            lambda: fit_outlier_rule(training, settings.outlier_rate) if by_distance else None,
        )
    rows = np.argsort(training.classes)
    result = (result or library_result(training, matcher)).on_every_point(step, whole.centre.size)
    if markers and markers.subject_rows is not None:
        markers = replace(markers, subject_rows=sampled[markers.subject_rows])
    if markers and method != "paper":
        result = peaked.with_markers(result, whole, markers, axis.of_peaks)
    locations = _locations(whole, result)
    return Fitted(
        method,
        result.log_priors[rows],
        result.rule,
        np.arange(len(rows)) if method == "library" else rows,
        result.doubt,
        outliers
        and replace(outliers, means=locations.means if step == 1 else outliers.means.astype(np.float32)),
        locations,
        result.diagnostics,
        markers,
        result.held_out,
        matcher,
        step,
    )


def _locations(training: Training, result: MethodResult) -> Locations:
    rows = np.argsort(training.classes)
    # A large library's model is mostly tables of one row a class, and no page shows its spreads.
    is_large, spreads = len(rows) > 50, training.class_spreads[rows]
    return Locations(
        result.inclusion,
        np.append(result.length, result.length[-1]).astype(np.float32),
        training.class_means[rows].astype(np.float32 if is_large or spreads.size > 500_000 else float),
        None if is_large else spreads.astype(np.float32),
        training.pooled_spread,
        mean_evidence=result.evidence[:, MEAN_STATES].T,
        variance_evidence=result.evidence[:, SPREAD],
    )
