"""Figures of spectra before any model."""

from typing import Any

import numpy as np

from gpda_cli.data import Array
from gpda_cli.evaluate.overview import Overview, coarse_edges
from gpda_cli.model.axis import Axis
from gpda_cli.parallel.blocks import evenly
from gpda_cli.report import style
from gpda_cli.report.drawing import drawing
from gpda_cli.report.style import Figure
from gpda_cli.rounding import percent

_MARKS = "os^Dv"
_PANEL_WIDTH = 5.2
#: A longer legend stands beside its plot, and not below it.
_MOST_BELOW = 6


def components_figure(
    overview: Overview, kinds: dict[str, tuple[list[str], Array]], samples: list[str]
) -> Figure:
    kinds = {title: kind for title, kind in kinds.items() if len(kind[0]) > 1} or {"": kinds["class"]}
    figure, panels = style.new_figure(_PANEL_WIDTH * len(kinds), 4.8, 1, len(kinds), squeeze=False)
    for axes, (title, (names, codes)) in zip(panels[0], kinds.items(), strict=True):
        handles, colours = [], style.OTHER_COLOURS if title == "batch" else style.COLOURS
        style.name_dots(axes, overview.components[:, 0], overview.components[:, 1], samples)
        for k in range(len(names)):
            mark = _MARKS[k // len(colours) % len(_MARKS)]
            points = overview.components[codes == k, :2].T
            handles += axes.plot(
                *points,
                mark,
                color=colours[k % len(colours)],
                markersize=4,
                alpha=0.7,
                markeredgewidth=0,
                rasterized=len(codes) > 2000,
            )
        axes.set(
            xlabel=f"Component 1 ({percent(overview.shares[0])})",
            ylabel=f"Component 2 ({percent(overview.shares[1])})",
        )
        axes.set_title(title and f"By {title}", loc="left")
        if 1 < len(names) <= style.MOST_CLASSES_NAMED:
            _add_legend(figure, axes, handles, [name or "(none)" for name in names])
    return figure


def _add_legend(figure: Figure, axes: Any, handles: list[Any], names: list[str]) -> None:
    """The figure grows by a long legend, so that the plots keep their size."""
    labels, width = style.tick_names(names, 28), style.room_for(names, 28) + 9 * style.LETTER_WIDTH
    if len(names) <= _MOST_BELOW:
        columns = max(1, int(_PANEL_WIDTH // width))
        axes.legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=columns)
        return
    axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=0.3)
    height = max(figure.get_figheight(), 0.6 + style.LINE_HEIGHT * len(names))
    figure.set_size_inches(figure.get_figwidth() + width, height)


def gel_figure(overview: Overview, axis: Axis, classes: list[str], labels: Array, batches: Array) -> Figure:
    """One line a spectrum, by class and then by batch."""
    order = np.lexsort((batches, labels))[evenly(len(labels), 600)]
    rows = overview.coarse[order]
    low, high = np.quantile(rows, [0.05, 0.995])
    named = min(len(classes), style.MOST_CLASSES_NAMED)
    figure, axes = style.new_figure(10, max(4.6, 1.3 * style.LINE_HEIGHT * named))
    mz = axis.mz
    assert mz is not None
    picture = drawing(axis.is_curve).gel(mz, mz[coarse_edges(mz.size)], rows, blank=low)
    axes.imshow(
        picture, cmap="Greys", vmin=low, vmax=high, aspect="auto", extent=(mz[0], mz[-1], len(rows), 0)
    )
    present, starts, sizes = np.unique(labels[order], return_index=True, return_counts=True)
    for start in starts[1:] if len(present) <= named else ():
        axes.axhline(start, color="k", linewidth=0.8)
    step = -(-len(present) // named)
    axes.set_yticks((starts + sizes / 2)[::step], style.tick_names([classes[k] for k in present[::step]], 18))
    axes.set(xlabel="m/z", ylim=(len(rows), 0))
    return figure


def by_batch_figure(
    values: Array, names: list[str], batches: Array, title: str, samples: list[str]
) -> Figure:
    figure, axes = style.new_figure(5, 3.4)
    for k in range(len(names)):
        rows = np.flatnonzero((batches == k) & np.isfinite(values))
        colour = style.OTHER_COLOURS[k % len(style.OTHER_COLOURS)]
        style.dots(axes, k, values[rows], colour, [samples[row] for row in rows])
    style.class_ticks(axes, [name or ("(none)" if len(names) > 1 else "All") for name in names], 55)
    axes.set(ylabel=title, xlim=(-0.6, len(names) - 0.4))
    return figure
