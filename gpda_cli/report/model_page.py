"""The report of a model."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from gpda_cli.data import Array, mass_text
from gpda_cli.jobs.select.markers import marker_rows
from gpda_cli.jobs.select.regions import REGION_COLUMNS, WIDESPREAD, coverage, region_rows, regions_of
from gpda_cli.model.identify.clusters import Tree
from gpda_cli.model.markers.regions import largest_differences
from gpda_cli.report import marker_section, model_figures, style, tree_figures
from gpda_cli.report.findings import model_verdict
from gpda_cli.report.near_limits import probability_text
from gpda_cli.report.page import Report, build
from gpda_cli.report.style import Figure
from gpda_cli.report.viewer_data import Packer
from gpda_cli.trained import Model

_MOST_SHADED = 40
_FEWEST_IN_A_TREE = 4


def figures_of(model: Model, samples: Sequence[str] = ()) -> dict[str, Figure]:
    """Those that the page shows. `samples` name the training spectra, which a model does not keep."""
    figures = {}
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


def _viewer(model: Model, shaded: list[list[float]]) -> dict[str, Any]:
    """What `model.js` shows."""
    locations = model.fitted.locations
    # The page would grow with every class, and their lines could not be told apart anyway.
    means = locations.means[: style.MOST_CLASSES_NAMED]
    spreads = locations.spreads if model.axis.is_curve else None
    curves_a_class = 1 if spreads is None else 3
    packer = Packer(model.axis, curves_a_class * len(means) + 2)

    classes = []
    for k, mean in enumerate(means):
        line = style.line(k)
        shown = {"name": model.classes[k], "colour": line["color"], "dash": line["linestyle"]}
        shown["mean"] = packer.row(mean)
        if spreads is not None:
            shown["band"] = [packer.row(mean - spreads[k]), packer.row(mean + spreads[k])]
        classes.append(shown)
    name, difference = model_figures.difference_trace(model)
    return {
        "axis": packer.axis(means[0]),
        "scale": style.scale_name(model.recipe, model.transform),
        "classes": classes,
        "difference": {"name": name, "spectrum": packer.row(difference)},
        "inclusion": packer.row(locations.inclusion) if model_figures.has_regions(model) else None,
        "shaded": shaded,
        "shade": style.SHADE,
        "note": packer.note(),
    }


def for_model(
    model: Model, pages: dict[str, str] | None = None, figures: dict[str, Figure] | None = None
) -> Report:
    """`figures` are those of `figures_of`, if they have been made beforehand."""
    tables = _tables(model)
    shaded = _shaded(tables)
    # The viewer takes this one's place on the page, so it is drawn only if it is saved.
    whole_spectrum = {"spectra": model_figures.spectra_figure(model, shaded)}
    return build(
        "model.html",
        whole_spectrum | (figures or figures_of(model)),
        pages,
        mass=partial(mass_text, model.recipe.mz),
        probability_text=probability_text,
        section=marker_section.contents(model),
        sentences=model_verdict(model, regions_of(model)),
        warnings=model.warnings,
        markers=tables["marker"],
        classes=len(model.classes),
        has_regions=model_figures.has_regions(model),
        regions=tables["region"],
        peaks=tables["peak"],
        viewer=_viewer(model, shaded),
        starts_with_spread=len(model.classes) <= model_figures.MOST_SPREADS,
        details={topic: lines for topic, lines in model.describe().items() if topic != "warnings"},
    )
