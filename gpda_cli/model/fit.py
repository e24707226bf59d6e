"""Fit either method. Labels, groups and batches are codes from 0."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.auto import fit_auto
from gpda_cli.model.axis import Axis
from gpda_cli.model.classifier.archive import LARGE_STUDY, Archive, sample_rows
from gpda_cli.model.classifier.outliers import fit_outlier_rule
from gpda_cli.model.fitted import Fitted, Locations, Method
from gpda_cli.model.markers.fit import find_markers
from gpda_cli.model.selection.inclusion import MEAN_STATES, SPREAD
from gpda_cli.model.table.fit import fit_table, select_columns
from gpda_cli.model.training import Training
from gpda_cli.parallel.cores import in_threads, one_core
from gpda_cli.settings import ModelSettings


def _method(name: str) -> Method:
    if name == "paper":
        from gpda_cli.model.paper.fit import fit_paper  # Loads scipy.optimize, which `auto` can do without.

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
    if len(data) > LARGE_STUDY and settings.method == "auto":
        sampled = sample_rows(labels, groups, rng)
        archive = None if axis.of_peaks else Archive(data, labels, groups, sampled)
        data, labels, groups, batches = (values[sampled] for values in (data, labels, groups, batches))
        covariates = None if covariates is None else covariates[sampled]
    data = data.astype(float, copy=False)
    training = Training.of(data, labels, groups, batches, rng, covariates)
    table = data[training.order].astype(np.float32) if axis.of_peaks else None
    if table is not None and settings.method == "auto":
        fit = partial(fit_table, table, training)
    else:
        # Only `paper` reads the data again, and an archive needs the memory.
        fit = partial(
            _method(settings.method), np.empty(0) if archive else data, archive, training, settings, advance
        )
    del data
    # Each thread holds features of its own, for which an archive leaves no memory.
    with one_core() if archive else nullcontext():
        result, markers, outliers = in_threads(
            fit,
            lambda: find_markers(training, axis, rng, table) if with_markers else None,
            partial(fit_outlier_rule, training, settings.outlier_rate),
        )
    if table is not None and markers and settings.method == "auto":
        result = select_columns(result, markers)
    # A library's model is mostly tables of one row a class.
    dtype = np.float32 if len(training.classes) > 50 else float
    rows = np.argsort(training.classes)
    locations = Locations(
        result.inclusion,
        np.append(result.length, result.length[-1]),
        training.class_means[rows].astype(dtype),
        training.class_spreads[rows].astype(dtype),
        training.pooled_spread,
        mean_evidence=result.evidence[:, MEAN_STATES].T,
        variance_evidence=result.evidence[:, SPREAD],
    )
    return Fitted(
        "table" if axis.of_peaks and settings.method == "auto" else settings.method,
        result.log_priors[rows],
        result.rule,
        rows,
        result.doubt,
        replace(outliers, means=outliers.means.astype(dtype)),
        locations,
        result.diagnostics,
        markers,
        result.held_out,
    )
