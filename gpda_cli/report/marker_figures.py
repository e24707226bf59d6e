"""Figures of a model's markers."""

from typing import Any

import numpy as np

from gpda_cli.model.markers.found import Markers
from gpda_cli.report import style
from gpda_cli.report.style import Figure
from gpda_cli.trained import Model

#: With more classes than this, overlaid means cannot be read.
MOST_OVERLAID = 6
_MOST_IN_MAP = 40
_MOST_CLASSES_DRAWN = 40


def close_ups_figure(model: Model, markers: Markers, rows: list[dict[str, Any]]) -> Figure:
    """For each of the top markers, the class means about it and a dot for each subject."""
    many = len(model.classes) > MOST_OVERLAID
    rows, across = rows[: 6 if many else len(markers.subject_heights)], 1 if many or len(rows) == 1 else 2
    down = -(-len(rows) // across)
    ratios = [1, 2.5] if many else [1.5, 0.5 + 0.25 * len(model.classes)] * across
    width = 10 if many else 5 * across
    figure, panels = style.new_figure(
        width, 0.2 + 2.0 * down, down, 2 * across, squeeze=False, width_ratios=ratios
    )
    pairs = panels.reshape(-1, 2)
    for i, row in enumerate(rows):
        order = np.argsort(-markers.heights[i], kind="stable") if many else np.arange(len(model.classes))
        if len(order) > _MOST_CLASSES_DRAWN:
            order = np.append(order[: _MOST_CLASSES_DRAWN - 1], order[-1])
        # Of many classes, only the highest and the lowest get a colour.
        colours = {int(k): style.COLOURS[j] for j, k in enumerate(order[[0, -1]] if many else order)}
        _close_up(pairs[i, 0], model, row, order, colours)
        _dots(pairs[i, 1], model, markers.subject_heights[i], markers.subject_labels, order, colours)
    for axes in pairs[len(rows) :].ravel():
        axes.set_axis_off()
    return figure


def _close_up(
    axes: Any, model: Model, row: dict[str, Any], order: np.ndarray, colours: dict[int, str]
) -> None:
    mz, reach = model.recipe.mz, 4 * (row["mz_end"] - row["mz_start"])
    near = np.abs(mz - row["mz"]) <= reach
    for k in order:
        line = {"color": colours.get(k, "#CCCCCC"), "zorder": 2 + (k in colours), "linewidth": 1.1}
        axes.plot(mz[near], model.fitted.locations.means[k, near], **line)
    axes.axvspan(row["mz_start"], row["mz_end"], color=style.SHADE, alpha=0.35, linewidth=0)
    axes.set_title(f"{row['marker']}. m/z {row['mz']:.1f}", loc="left", fontsize=9, fontweight="bold")
    axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    axes.locator_params(nbins=4)
    axes.set(ylabel="Class mean")


def _dots(
    axes: Any,
    model: Model,
    heights: np.ndarray,
    labels: np.ndarray,
    order: np.ndarray,
    colours: dict[int, str],
) -> None:
    for place, k in enumerate(order):
        style.dots(axes, place, heights[labels == k], colours.get(k, style.GREY))
    style.class_ticks(axes, [model.classes[k] for k in order], 70 if len(order) > MOST_OVERLAID else 20)
    axes.set(xlim=(-0.6, len(order) - 0.4), ylabel="Height")
    axes.locator_params(axis="y", nbins=4)


def heat_map_figure(model: Model, markers: Markers, rows: list[dict[str, Any]]) -> Figure:
    """The strongest markers in order of m/z, each scaled from its lowest class to its highest."""
    count = min(len(rows), _MOST_IN_MAP)
    order = np.argsort(markers.centre[:count])
    heights = markers.heights[order].T
    scaled = (heights - heights.min(axis=0)) / np.maximum(np.ptp(heights, axis=0), 1e-30)
    figure, axes = style.new_figure(10, min(1.5 + 0.2 * len(scaled), 12))
    bar = figure.colorbar(
        axes.imshow(scaled, cmap="Blues", aspect="auto", interpolation="nearest"), ticks=[0, 1], shrink=0.6
    )
    bar.set_ticklabels(["Lowest class", "Highest class"])
    axes.set_xticks(range(count), [f"{rows[i]['mz']:.1f}" for i in order], rotation=90)
    named = range(0, len(scaled), -(-len(scaled) // 60))
    axes.set_yticks(named, [style.wrapped(model.classes[k]) for k in named])
    axes.set(xlabel="Marker (m/z)")
    return figure
