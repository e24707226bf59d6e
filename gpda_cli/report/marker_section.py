"""What the report of a model says of its markers."""

from collections.abc import Sequence
from typing import Any

from gpda_cli.jobs.select.markers import NEEDS_REFIT, marked_classes, marker_rows
from gpda_cli.report import marker_figures
from gpda_cli.report.style import Figure
from gpda_cli.trained import Model

_MOST_A_CLASS = 8


def _markers_by_class(model: Model, rows: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """Each class's markers: first those that it shares with the fewest other classes."""
    assert model.fitted.markers is not None
    marked = [
        (marked_classes(h), row)
        for h, row in zip(model.fitted.markers.heights, rows, strict=False)
        if row["marks"]
    ]
    found: dict[str, list[dict[str, Any]]] = {name: [] for name in model.classes}
    for classes, row in sorted(marked, key=lambda pair: len(pair[0])):
        for k in classes:
            found[model.classes[k]].append(row | {"others": len(classes) - 1})
    return {name: own[:_MOST_A_CLASS] for name, own in found.items()}


def figures_of(model: Model, samples: Sequence[str]) -> dict[str, Figure]:
    found, figures = model.fitted.markers, {}
    if found and (markers := marker_rows(model)):
        figures["markers"] = marker_figures.close_ups_figure(model, found, markers, samples)
        if len(model.classes) > 2:
            figures["heat_map"] = marker_figures.heat_map_figure(model, found, markers)
    return figures


def contents(model: Model) -> dict[str, Any]:
    found = model.fitted.markers
    markers = marker_rows(model) if found else []
    return {
        "markers": markers,
        "rated": bool(found and found.selection_rate is not None),
        "presence": bool(found and found.presence is not None),
        "needs_refit": "" if found else NEEDS_REFIT,
        "by_class": _markers_by_class(model, markers) if markers and len(model.classes) > 2 else {},
    }
