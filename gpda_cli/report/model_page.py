"""The report of a model."""

import base64
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from gpda_cli.data import Array, mass_text
from gpda_cli.jobs.select.markers import marker_rows
from gpda_cli.jobs.select.regions import REGION_COLUMNS, WIDESPREAD, coverage, region_rows, regions_of
from gpda_cli.model.identify.clusters import Tree
from gpda_cli.model.markers.regions import largest_differences
from gpda_cli.report import marker_section, model_figures, style, tree_figures
from gpda_cli.report.findings import model_verdict
from gpda_cli.report.page import Report, build
from gpda_cli.report.style import Figure
from gpda_cli.trained import Model

_MOST_SHADED = 40
_FEWEST_IN_A_TREE = 4


def _packed(values: Array) -> dict[str, Any]:
    """A curve at 16 bits a point, which is finer than any screen and keeps 20 classes under 10 MB."""
    low, step = float(values.min()), float(np.ptp(values)) / 65535 or 1.0
    levels = np.round((values - low) / step).astype("<u2")
    return {"low": low, "step": step, "levels": base64.b64encode(levels.tobytes()).decode()}


def figures_of(model: Model, samples: Sequence[str] = ()) -> dict[str, Figure]:
    """`samples` are the names of the training spectra, which a model does not keep."""
    shaded = _shaded(_tables(model))
    figures = {"spectra": model_figures.spectra_figure(model, shaded)}
    if model.fitted.diagnostics.elbo:
        figures["length_scale"] = model_figures.length_scale_figure(model)
        figures["convergence"] = model_figures.convergence_figure(model)
    matcher = model.fitted.reference.matcher
    if matcher and _FEWEST_IN_A_TREE <= len(model.classes) <= tree_figures.MOST_IN_NAMED_TREE:
        figures["tree"] = _class_tree(model, matcher.between_classes)
    return figures | marker_section.figures_of(model, samples)


def _class_tree(model: Model, similarities: Array) -> Figure:
    """The classes are coloured by their genus, or whichever rank is the narrowest."""
    taxa = model.ranks[0].taxa if model.ranks else [""] * len(model.classes)
    leaves = tree_figures.Leaves(model.classes, labels=taxa)
    tree = Tree.of(similarities)
    if tree.leaf_count > tree_figures.MOST_NAMED:
        return tree_figures.named_tree_figure(tree, leaves)
    return tree_figures.heat_map_figure(tree, similarities, leaves)


def _tables(model: Model) -> dict[str, list[dict[str, Any]]]:
    """The markers, the regions, and the largest differences if regions cover most of the axis."""
    regions, markers = regions_of(model), marker_rows(model) if model.fitted.markers else []
    is_widespread = not markers and coverage(model, regions) > WIDESPREAD
    kinds = {"region": regions, "peak": largest_differences(model.fitted.locations) if is_widespread else []}
    return {"marker": markers} | {
        kind: [dict(zip(REGION_COLUMNS, row, strict=True)) for row in region_rows(model, own)]
        for kind, own in kinds.items()
    }


def _spans(rows: list[dict[str, Any]]) -> list[list[float]]:
    return [[row["mz_start"], row["mz_end"]] for row in rows]


def _shaded(tables: dict[str, list[dict[str, Any]]]) -> list[list[float]]:
    return _spans(tables["marker"][:_MOST_SHADED] or tables["peak"] or tables["region"])


def for_model(
    model: Model, pages: dict[str, str] | None = None, figures: dict[str, Figure] | None = None
) -> Report:
    from plotly.offline import get_plotlyjs

    locations, tables = model.fitted.locations, _tables(model)
    markers = tables["marker"]
    # The page would grow with every class, and their lines could not be told apart anyway.
    spreads = locations.spreads if model.axis.is_curve else None
    curves = zip(model.classes[:_MOST_SHADED], locations.means, strict=False)
    name, trace = model_figures.difference_trace(model)
    plot = {
        "mz": base64.b64encode(model.recipe.mz.astype("<f8").tobytes()).decode(),
        "inclusion": _packed(locations.inclusion),
        "difference": {"name": name, "curve": _packed(trace)},
        "classes": [
            {"name": name, "mean": _packed(mean), **style.line(k)}
            | ({} if spreads is None else {"spread": _packed(spreads[k])})
            for k, (name, mean) in enumerate(curves)
        ],
        "spans": {kind: _spans(rows) for kind, rows in tables.items()},
        "shaded": _shaded(tables),
        "showSpread": len(model.classes) <= model_figures.MOST_SPREADS,
        "hasSpread": spreads is not None,
        "sticks": not model.axis.is_curve,
        "scale": style.scale_name(model.recipe, model.transform),
        "shade": style.SHADE,
    }
    figures = figures or figures_of(model)
    return build(
        "model.html",
        figures,
        pages,
        mass=partial(mass_text, model.recipe.mz),
        section=marker_section.contents(model),
        sentences=model_verdict(model, regions_of(model)),
        warnings=model.warnings,
        markers=markers,
        classes=len(model.classes),
        regions=tables["region"],
        peaks=tables["peak"],
        plot=plot,
        plotly=get_plotlyjs(),
        details={topic: lines for topic, lines in model.describe().items() if topic != "warnings"},
    )
