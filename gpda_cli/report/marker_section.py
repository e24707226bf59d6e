"""What the report of a model says of its markers, and of the peaks that only the plain test finds."""

from collections.abc import Sequence
from typing import Any

from gpda_cli.evaluate.case import choose_case
from gpda_cli.jobs.select import evidence as words
from gpda_cli.jobs.select.markers import (
    LACKS_PLAIN_TEST,
    NEEDS_REFIT,
    lacks_plain_test,
    marked_classes,
    marker_rows,
    peak_rows,
)
from gpda_cli.model.markers.result import DEFAULT_RATE, FAMILY, HEIGHT, PRESENT, SPREAD, SUBSET, Markers
from gpda_cli.report import marker_figures
from gpda_cli.report.case import case_sentences
from gpda_cli.report.methods.markers import compared_unit, plain_test_in_words
from gpda_cli.report.style import Figure
from gpda_cli.report.volcano import volcano_figure
from gpda_cli.rounding import beside_limit
from gpda_cli.sizes import listed
from gpda_cli.trained import Model

_MOST_A_CLASS = 8
#: In sorting, a fold change with no upper end comes above any that has one.
_ABOVE_ANY_FOLD_CHANGE = 1e9
#: For each entry of the column `evidence` that the plain test does not bear out.
_EXPLANATIONS = {
    words.OTHER_TESTS[
        HEIGHT
    ]: "The plain test sees it too, but not once it allows for how many peaks were tested.",
    words.AFTER_OTHER_PEAKS: "It differs once the variation that it shares with other peaks, or with its "
    "surroundings, is taken out. Its own height need not tell the classes apart.",
    words.AFTER_AMOUNT: "It differs once each subject is put on the scale of its typical peak, and extreme "
    "values are drawn in.",
    words.AFTER_OUTLIERS: "It differs once extreme values are drawn in.",
    words.OTHER_TESTS[PRESENT]: "It differs among the subjects that have it.",
    words.OTHER_TESTS[SUBSET]: "Some subjects of one class lie far from all the others.",
    words.OTHER_TESTS[SPREAD]: "It varies more in one class.",
    words.OTHER_TESTS[
        FAMILY
    ]: "It is an ion of the same molecule as a stronger marker, and goes the same way.",
}


def figures_of(model: Model, samples: Sequence[str]) -> dict[str, Figure]:
    """`samples` are the names of the training spectra, which a model does not keep."""
    markers = model.fitted.markers
    if markers is None:
        return {}
    figures = {}
    if rows := marker_rows(model):
        figures["markers"] = marker_figures.close_ups_figure(model, markers, rows, samples)
        if markers.adjusted:
            figures["adjusted"] = marker_figures.adjusted_figure(model, markers, markers.adjusted, samples)
        if len(model.classes) > 2:
            figures["heat_map"] = marker_figures.heat_map_figure(model, markers, rows)
    if markers.evidence:
        figures["volcano"] = volcano_figure(
            model, markers, markers.evidence, choose_case(model.classes, model.case)
        )
    return figures


def contents(model: Model) -> dict[str, Any]:
    """The values of markers.html."""
    markers = model.fitted.markers
    if markers is None:
        return {"rows": [], "no_markers": NEEDS_REFIT, "plain_test": "", "by_class": {}}
    peaks = [_for_the_page(row, markers, peak) for peak, row in enumerate(peak_rows(model))]
    rows = peaks[: markers.count()]
    plain_alone = [row for row in peaks if row["evidence"] == words.PLAIN_TEST_ALONE]
    kinds_of_evidence = {row["evidence"] for row in rows}
    return {
        "rows": rows,
        "peaks": peaks,
        "no_markers": "No peak is named as a marker.",
        "plain_test": plain_test_in_words(model) if markers.evidence else "",
        "lacks_plain_test": LACKS_PLAIN_TEST if lacks_plain_test(model) else "",
        "plain_alone": sorted(plain_alone, key=lambda row: row["p_plain"]),
        "explanations": {kind: text for kind, text in _EXPLANATIONS.items() if kind in kinds_of_evidence},
        "case": case_sentences(choose_case(model.classes, model.case)),
        "unit": compared_unit(model, markers),
        "evened_out": _evened_out(model, markers),
        "is_rated": markers.selection_rate is not None,
        "has_presence": markers.presence is not None,
        "by_class": _markers_by_class(model, markers, rows) if rows and len(model.classes) > 2 else {},
    }


def _evened_out(model: Model, markers: Markers) -> str:
    """What the subjects' dots have been adjusted for, if that is known."""
    if markers.procedure is None:
        return ""
    terms = markers.procedure.blocks + model.covariates
    return listed(terms) if terms else ""


def _for_the_page(row: dict[str, Any], markers: Markers, peak: int) -> dict[str, Any]:
    """A row of the table of all peaks, with its figures as text."""
    row = row | {"q_text": beside_limit(row["q_value"], DEFAULT_RATE), "fold_order": _fold_order(row)}
    if markers.evidence:
        row["p_plain_text"] = beside_limit(row["p_plain"], DEFAULT_RATE)
        row["q_plain_text"] = beside_limit(row["q_plain"], DEFAULT_RATE)
        row["plain_agrees"] = bool(markers.evidence.plain_agrees[peak])
    return row


def _fold_order(row: dict[str, Any]) -> float | str:
    """What the column of fold changes sorts by. One that is not known is the least, and a blank has none."""
    if row["higher_in"] is None:
        return ""
    if row["fold_change"] is not None:
        return row["fold_change"]
    if row["fold_change_note"].startswith(words.ABSENT_IN):
        return 2 * _ABOVE_ANY_FOLD_CHANGE
    if row["fold_change_note"].startswith(words.AT_LEAST):
        return _ABOVE_ANY_FOLD_CHANGE + row["fold_change_low"]
    return 0


def _markers_by_class(
    model: Model, markers: Markers, rows: list[dict[str, Any]]
) -> dict[str, list[dict[str, Any]]]:
    """Each class's markers: first those that it shares with the fewest other classes."""
    marked = [
        (marked_classes(heights), row)
        for heights, row in zip(markers.heights, rows, strict=False)
        if row["marks"]
    ]
    by_class: dict[str, list[dict[str, Any]]] = {name: [] for name in model.classes}
    for classes, row in sorted(marked, key=lambda pair: len(pair[0])):
        for k in classes:
            by_class[model.classes[k]].append(row | {"others": len(classes) - 1})
    return {name: its_rows[:_MOST_A_CLASS] for name, its_rows in by_class.items()}
