"""The default method for a peak table."""

from dataclasses import replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.fitted import Diagnostics, MethodResult
from gpda_cli.model.markers.found import KINDS, Markers
from gpda_cli.model.selection.inclusion import CLEAR_SHAPE, EDGE, SPREAD
from gpda_cli.model.table.classifier import fit_table_rule
from gpda_cli.model.training import Training


def fit_table(rows: Array, training: Training) -> MethodResult:
    """No process runs along a table's columns, so there is no length scale and nothing to converge."""
    rule, found = fit_table_rule(training, rows)
    diagnostics, size = Diagnostics([], True, found.shares, found.accuracy, found.has_signal), rows.shape[1]
    inclusion, length, evidence = np.zeros(size), np.zeros(size - 1), np.zeros((size, EDGE + 1), np.float32)
    return MethodResult(
        rule, inclusion, length, evidence, diagnostics, found.doubt, found.held_out, found.log_priors
    )


def select_columns(result: MethodResult, markers: Markers) -> MethodResult:
    """Each column is a region of its own, selected as its marker is.

    The expected number of false markers down to rank r is r times the q-value there. What it gains from one
    rank to the next is the chance that this one is false.
    """
    from scipy.optimize import isotonic_regression  # Slow to load, and profiles do without.

    if not markers.centre.size:
        return result
    expected = markers.q_value * np.arange(1, markers.centre.size + 1)
    false = isotonic_regression(np.diff(expected, prepend=0)).x
    columns, inclusion, evidence = markers.centre.astype(int), result.inclusion.copy(), result.evidence.copy()
    is_marker = np.arange(columns.size) < markers.count()
    inclusion[columns] = np.clip(1 - false, 0.501 * is_marker, np.where(is_marker, 1, 0.5))
    evidence[columns, np.where(markers.kind == KINDS.index("spread"), SPREAD, CLEAR_SHAPE)] = 1
    return replace(result, inclusion=inclusion, evidence=evidence)
