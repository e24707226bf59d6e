"""Figures of a model's markers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpda_cli.data import Array, mass_text
from gpda_cli.jobs.select.evidence import AFTER_AMOUNT, AFTER_OTHER_PEAKS, AFTER_OUTLIERS
from gpda_cli.model.markers.result import AdjustedHeights, Markers
from gpda_cli.report import style
from gpda_cli.report.drawing import drawing
from gpda_cli.report.style import Figure
from gpda_cli.trained import Model

#: With more classes than this, overlaid means cannot be read.
MOST_OVERLAID = 6
_MOST_IN_MAP = 40
_SHOWN_OF_MANY_CLASSES = 6
_ADJUSTED_ACROSS = 3
_AFTER_ADJUSTMENT = (AFTER_OTHER_PEAKS, AFTER_AMOUNT, AFTER_OUTLIERS)


def close_ups_figure(
    model: Model, markers: Markers, rows: list[dict[str, Any]], samples: Sequence[str] = ()
) -> Figure:
    """For each of the top markers, the class means about it and a dot for each subject."""
    names = _subject_names(markers, samples)
    many = len(model.classes) > MOST_OVERLAID
    rows = rows[: _SHOWN_OF_MANY_CLASSES if many else len(markers.subject_heights)]
    across = 1 if many or len(rows) == 1 else 2
    down = -(-len(rows) // across)
    ratios = [1, 2.5] if many else [1.5, 0.5 + 0.25 * len(model.classes)] * across
    width = 10 if many else 5 * across
    height_of_row = 1.9 + style.room_for(model.classes, 16) if many else 2.0
    figure, panels = style.new_figure(
        width, 0.2 + height_of_row * down, down, 2 * across, squeeze=False, width_ratios=ratios
    )
    if not many and len(model.classes) * max(map(len, model.classes)) <= 20:
        # With short names the margins are known, and working them out would take longer than drawing.
        figure.set_layout_engine(None)
        height = figure.get_figheight()
        figure.subplots_adjust(
            1.05 / width, 0.35 / height, 1 - 0.1 / width, 1 - 0.3 / height, wspace=0.5, hspace=0.45
        )
    pairs = panels.reshape(-1, 2)
    for i, row in enumerate(rows):
        order = np.argsort(-markers.heights[i], kind="stable") if many else np.arange(len(model.classes))
        if len(order) > style.MOST_CLASSES_NAMED:
            order = np.append(order[: style.MOST_CLASSES_NAMED - 1], order[-1])
        _close_up(pairs[i, 0], model, row, order)
        heights, y_title = _heights_as_tested(markers, i)
        for place, k in enumerate(order):
            _class_dots(pairs[i, 1], place, markers, k, heights, names, row["mz"])
        style.class_ticks(pairs[i, 1], [model.classes[k] for k in order], 90 if many else 20)
        pairs[i, 1].set(xlim=(-0.6, len(order) - 0.4), ylabel=y_title)
        pairs[i, 1].locator_params(axis="y", nbins=4)
    for axes in pairs[len(rows) :].ravel():
        axes.set_axis_off()
    figure.supylabel(style.scale_name(model.recipe, model.transform), fontsize=9)
    return figure


def _subject_names(markers: Markers, samples: Sequence[str]) -> Array | None:
    """The name (N,) of one spectrum of each subject, if the `samples` are known."""
    return np.array(samples)[markers.subject_rows] if samples and markers.subject_rows is not None else None


def _heights_as_tested(markers: Markers, marker: int) -> tuple[Array, str]:
    """The subjects' heights (N,) in which a marker's difference shows, and a title for their axis."""
    adjusted = markers.adjusted
    if adjusted and marker in adjusted.peaks:
        return adjusted.after[adjusted.peaks == marker][0], "After adjustment\n(s.d.)"
    return markers.subject_heights[marker], "Each subject"


def _class_dots(
    axes: Any, place: float, markers: Markers, k: int, heights: Array, names: Array | None, mz: float
) -> None:
    is_of_class = markers.subject_labels == k
    its_names = () if names is None else names[is_of_class].tolist()
    style.dots(axes, place, heights[is_of_class], style.colour(k), its_names, mz=mz)


def adjusted_figure(
    model: Model, markers: Markers, adjusted: AdjustedHeights, samples: Sequence[str] = ()
) -> Figure:
    """For the strongest markers that show only after adjustment, a dot for each subject before and after."""
    names, masses = _subject_names(markers, samples), markers.places(model.recipe.mz)[:, 0]
    peaks = adjusted.peaks[: 2 * _ADJUSTED_ACROSS].tolist()
    across = min(len(peaks), _ADJUSTED_ACROSS)
    down = -(-len(peaks) // across)
    figure, panels = style.new_figure(3.3 * across + 0.1, 0.4 + 2.2 * down, down, across, squeeze=False)
    drawn = set()
    for axes, peak, before, after in zip(panels.flat, peaks, adjusted.before, adjusted.after, strict=False):
        classes = sorted({int(markers.heights[peak].argmin()), int(markers.heights[peak].argmax())})
        drawn.update(classes)
        for first_place, heights in ((0, before), (2.5, after)):
            for offset, k in enumerate(classes):
                _class_dots(axes, first_place + offset, markers, k, heights, names, masses[peak])
        title = f"{peak + 1}. m/z {mass_text(model.recipe.mz, masses[peak])}"
        axes.set_title(title, loc="left", fontsize=9, fontweight="bold")
        axes.set_xticks([0.5, 3], ["As measured", "After adjustment"])
        axes.set(xlim=(-0.6, 4.1), ylabel="Standard deviations")
        axes.locator_params(axis="y", nbins=4)
    for axes in panels.flat[len(peaks) :]:
        axes.set_axis_off()
    handles = [panels[0, 0].plot([], "o", color=style.colour(k))[0] for k in sorted(drawn)]
    style.legend(figure, handles, [model.classes[k] for k in sorted(drawn)])
    return figure


def _close_up(axes: Any, model: Model, row: dict[str, Any], order: np.ndarray) -> None:
    mz, means = model.recipe.mz, model.fitted.locations.means
    # Of many classes, only the highest and the lowest are drawn in their colours.
    coloured = order[[0, -1]] if len(order) > MOST_OVERLAID else order
    curves = [(means[k], style.colour(k) if k in coloured else None) for k in order]
    half_width = drawing(model.axis.is_curve).close_up(axes, mz, row, curves)
    axes.axvspan(row["mz"] - half_width, row["mz"] + half_width, color=style.SHADE, alpha=0.35, linewidth=0)
    title = f"{row['marker']}. m/z {mass_text(mz, row['mz'])}"
    if row["evidence"] in _AFTER_ADJUSTMENT:
        title += ", only after adjustment"
    axes.set_title(title, loc="left", fontsize=9, fontweight="bold")
    axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    axes.locator_params(nbins=3)
    axes.set(ylabel="Class means")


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
    axes.set_xticks(range(count), [mass_text(model.recipe.mz, rows[i]["mz"]) for i in order], rotation=90)
    named = range(0, len(scaled), -(-len(scaled) // 60))
    axes.set_yticks(named, style.tick_names([model.classes[k] for k in named], 28))
    axes.set(xlabel="Marker (m/z)")
    return figure
