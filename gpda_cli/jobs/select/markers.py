"""The marker table of a model, and the table of all its peaks. docs/formats.md describes their columns."""

from collections import Counter
from typing import Any

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import InputError
from gpda_cli.jobs.select.evidence import evidence_in_words, fold_change_note
from gpda_cli.model.markers.result import DEFAULT_RATE, KINDS, Markers
from gpda_cli.rounding import beside_limit
from gpda_cli.trained import Model

MARKER_COLUMNS = [
    *("marker", "mz", "mz_start", "mz_end", "higher_in", "lower_in", "effect", "fold_change", "auc"),
    *("q_value", "family", "charge", "mass", "differs", "more_variable_in", "subset_share", "marks"),
    *("fold_change_low", "fold_change_high", "explained_by"),
]
_LAST_COLUMNS = ["p_plain", "q_plain", "evidence", "fold_change_note"]
LACKS_PLAIN_TEST = (
    "This model is from before gpda 1.3, and holds neither the plain test nor the evidence for each marker. "
    "Run `gpda fit` again to get them."
)
NEEDS_REFIT = "This model is from gpda 1.0, which kept too little to name markers. Run `gpda fit` again."

#: The least share of a cross-validation's folds that must name a marker, for each word.
_FIRMNESS = {"firm": 0.8, "likely": 0.4, "tentative": 0.0}


def marker_columns(model: Model) -> list[str]:
    """The header: with selection rates after a cross-validation, and for peaks the share that has each."""
    columns = list(MARKER_COLUMNS)
    markers = model.fitted.markers
    if markers is not None and markers.selection_rate is not None:
        columns += ["selection_rate", "firmness"]
    if not model.axis.is_curve:
        columns += [f"present_{name}" for name in model.classes]
    return columns + _LAST_COLUMNS


def firmness(selection_rate: float) -> str:
    return next(word for word, least in _FIRMNESS.items() if selection_rate >= least)


def lacks_plain_test(model: Model) -> bool:
    """Whether its peaks were tested by a release that kept no evidence."""
    markers = model.fitted.markers
    return markers is not None and markers.centre.size > 0 and markers.evidence is None


def marker_rows(model: Model, rate: float = DEFAULT_RATE) -> list[dict[str, Any]]:
    """One row for each marker at this false discovery `rate`, by column. A blank cell is None."""
    return _rows(model, rate, all_peaks=False)


def peak_rows(model: Model, rate: float = DEFAULT_RATE) -> list[dict[str, Any]]:
    """The `marker_rows`, and then a row with no `marker` number for every other peak that was tested."""
    return _rows(model, rate, all_peaks=True)


def _rows(model: Model, rate: float, all_peaks: bool) -> list[dict[str, Any]]:
    markers = model.fitted.markers
    if markers is None:
        raise InputError(NEEDS_REFIT)
    count = markers.count(rate)
    columns = marker_columns(model)
    places = markers.places(model.recipe.mz)
    family_numbers = _family_numbers(markers.family[:count].tolist())

    rows = []
    for peak in range(markers.centre.size if all_peaks else count):
        is_marker = peak < count
        row: dict[str, Any] = dict.fromkeys(columns)
        row["marker"] = peak + 1 if is_marker else None
        row["mz"], row["mz_start"], row["mz_end"] = places[peak].tolist()
        row |= _size_cells(markers, peak, rate) | _class_cells(markers, peak, model.classes)
        row["fold_change_note"] = fold_change_note(markers, peak, model.classes)
        if markers.family[peak] in family_numbers:
            row["family"] = family_numbers[markers.family[peak]]
            row["charge"] = int(markers.charge[peak])
            row["mass"] = float(markers.mass[peak])
        if 0 <= markers.rides_on[peak] < count:
            row["explained_by"] = int(markers.rides_on[peak]) + 1
        if markers.selection_rate is not None:
            row["selection_rate"] = round(float(markers.selection_rate[peak]), 4)
            row["firmness"] = firmness(row["selection_rate"]) if is_marker else None
        if markers.evidence is not None:
            row["p_plain"] = float(f"{markers.evidence.p_plain[peak]:.6g}")
            row["q_plain"] = float(f"{markers.evidence.q_plain[peak]:.6g}")
            row["evidence"] = evidence_in_words(markers, peak, rate, model.covariates)
        rows.append(row)
    return rows


def _family_numbers(codes: list[int]) -> dict[int, int]:
    """A number from 1 for each family that has several of the markers, in the order of its strongest."""
    families = [code for code, size in Counter(codes).items() if code >= 0 and size > 1]
    return {code: number for number, code in enumerate(families, start=1)}


def _size_cells(markers: Markers, peak: int, rate: float) -> dict[str, Any]:
    """How large the difference is, and how sure."""
    cells = {
        "effect": round(float(markers.effect[peak]), 4),
        "auc": round(float(markers.auc[peak]), 4),
        "q_value": float(beside_limit(markers.q_value[peak], rate, digits=3)),
    }
    fold_columns = ("fold_change", "fold_change_low", "fold_change_high")
    for column, value in zip(fold_columns, markers.fold[peak], strict=True):
        if np.isfinite(value):
            cells[column] = float(f"{value:.4g}")
    return cells


def _class_cells(markers: Markers, peak: int, classes: list[str]) -> dict[str, Any]:
    """In what way the peak differs, and in which classes."""
    heights = markers.heights[peak].astype(float)
    kind = KINDS[markers.kind[peak]]
    cells: dict[str, Any] = {"differs": kind}
    if kind != "spread":
        cells["higher_in"] = classes[heights.argmax()]
        cells["lower_in"] = classes[heights.argmin()]
        cells["marks"] = "|".join(classes[k] for k in marked_classes(heights))
    if kind != "mean":
        cells["more_variable_in"] = classes[markers.varied[peak]]
    if kind == "subset":
        cells["subset_share"] = round(float(markers.share[peak]), 2)
    if markers.presence is not None:
        for name, share in zip(classes, markers.presence[peak].tolist(), strict=True):
            cells[f"present_{name}"] = round(share, 3)
    return cells


def marked_classes(heights: Array) -> list[int]:
    """The classes in which a peak is high, highest first, from their mean `heights` (K,).

    The classes are cut into a high and a low set where the variance between the two is largest (Otsu's rule).
    """
    descending = np.argsort(-heights, kind="stable")
    high_count = np.arange(1, len(heights))
    high_excess = np.cumsum(heights[descending] - heights.mean())[:-1]
    between_variance = high_excess**2 / (high_count * (len(heights) - high_count))
    return descending[: high_count[np.argmax(between_variance)]].tolist()
