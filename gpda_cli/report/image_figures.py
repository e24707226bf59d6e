"""Figures of one image: the map of its verdicts, and the heights of some peaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.identify.verdict import IDENTIFIED, MIXTURE, NO_SIGNAL, UNCERTAIN, UNKNOWN
from gpda_cli.report import style
from gpda_cli.report.style import Figure

#: In inches: the width of a figure, the tallest that a picture may be, and what its title and ticks take.
_WIDTH, _TALLEST, _ROOM_AROUND = 10, 6, 0.8
_ROOM_FOR_A_KEY = 0.6
#: An image that is flatter or thinner than this, such as one line of pixels, is stretched to it.
_FLATTEST, _THINNEST = 1 / 16, 8
#: Pictures of up to these ratios of height to width are stacked, and beyond them stand in one row.
_STACKED_UP_TO, _IN_ONE_ROW_FROM = 0.35, 1.3
#: Pixels are scattered if this share of them still stands alone when they are drawn large enough to be seen.
_SCATTERED = 0.7
_CELLS_AN_INCH, _CELLS_AN_INCH_IF_SCATTERED = 300, 30
_NO_PIXEL, _NO_HEIGHT = "#FFFFFF", "#D9D9D9"
_OTHER_CLASSES = "#6B4F2A"
_NOT_ANNOTATED = "not annotated"
#: For the pixels that have no class.
_PLAIN_COLOURS = {MIXTURE: style.SHADE, UNKNOWN: "#777777", NO_SIGNAL: "#D9D9D9", _NOT_ANNOTATED: "#F3EBDD"}
#: An uncertain pixel has this share of its likeliest class's colour, under stripes.
_TINT = 0.3
_STRIPES: dict[str, Any] = {"hatch": "/////", "edgecolor": "#333333", "hatch_linewidth": 0.5, "linewidth": 0}


@dataclass(frozen=True, eq=False)
class Palette:
    """The `names` and `colours` of a map's key, and the `entry` (K,) in it of each class."""

    names: list[str]
    colours: list[str]
    entry: Array

    @classmethod
    def of(cls, classes: list[str], drawn: Array) -> "Palette":
        """No colour may mean two classes, so of too many only the commonest among those `drawn` get one."""
        if len(classes) <= len(style.COLOURS):
            return cls(classes, list(style.COLOURS[: len(classes)]), np.arange(len(classes)))
        counts = np.bincount(drawn, minlength=len(classes))
        commonest = np.sort(np.argsort(-counts, kind="stable")[: len(style.COLOURS)])
        entry = np.full(len(classes), len(commonest))
        entry[commonest] = np.arange(len(commonest))
        names = [classes[k] for k in commonest]
        return cls([*names, "another class"], [*style.COLOURS, _OTHER_CLASSES], entry)


def map_figure(
    places: Array, verdicts: Array, likeliest: Array, labels: Array, palette: Palette, title: str
) -> Figure:
    """The pixels at `places` (n, 2) by verdict and `likeliest` class, beside any `labels` other than -1."""
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch, Rectangle

    is_annotated = labels >= 0
    figure, panels, inches = _new_panels(places, count=2 if is_annotated.any() else 1)
    calls, tints, annotation = np.zeros((3, len(places), 4))
    key: list[tuple[str, Any]] = []

    called, annotated = palette.entry[likeliest], palette.entry[labels]
    for entry, (name, colour) in enumerate(zip(palette.names, palette.colours, strict=True)):
        is_identified = (called == entry) & (verdicts == IDENTIFIED)
        is_uncertain = (called == entry) & (verdicts == UNCERTAIN)
        is_labelled = (annotated == entry) & is_annotated
        tint = 1 - _TINT * (1 - np.array(to_rgba(colour)))
        calls[is_identified] = annotation[is_labelled] = to_rgba(colour)
        tints[is_uncertain] = tint
        if is_identified.any() or is_labelled.any():
            key.append((name, Patch(color=colour)))
        if is_uncertain.any():
            key.append((f"{UNCERTAIN}, perhaps {name}", Patch(facecolor=tint, **_STRIPES)))
    for name, colour in _PLAIN_COLOURS.items():
        if name == _NOT_ANNOTATED:
            picture, is_drawn = annotation, ~is_annotated & is_annotated.any()
        else:
            picture, is_drawn = calls, verdicts == name
        picture[is_drawn] = to_rgba(colour)
        if is_drawn.any():
            key.append((name, Patch(color=colour)))
    if len(places) < _frame(places).prod():
        key.append(("no pixel", Patch(facecolor=_NO_PIXEL, edgecolor=style.GREY)))

    # The stripes cover the whole map, and show only where the picture above them is transparent.
    blank = to_rgba(_NO_PIXEL)
    _draw(panels[0], places, tints, blank, inches, zorder=0)
    panels[0].add_patch(Rectangle((0, 0), 1, 1, transform=panels[0].transAxes, fill=False, **_STRIPES))
    _draw(panels[0], places, calls, blank, inches, zorder=2)
    panels[0].set_title(title, loc="left", fontsize=9)
    if is_annotated.any():
        _draw(panels[1], places, annotation, blank, inches)
        panels[1].set_title("Annotation", loc="left", fontsize=9)
    for axes in panels:
        axes.set(xlabel="x", ylabel="y")
        axes.locator_params(integer=True, min_n_ticks=1)
    style.legend(figure, [patch for _, patch in key], [name for name, _ in key])
    return figure


def ions_figure(places: Array, heights: Array, limits: Array, titles: Sequence[str], scale: str) -> Figure:
    """The `heights` (n, peaks) at `places` (n, 2), each peak coloured between its `limits` (peaks, 2)."""
    from matplotlib.ticker import MaxNLocator

    figure, panels, inches = _new_panels(places, len(titles))
    for axes, title, of_peak, (low, high) in zip(panels, titles, heights.T, limits, strict=True):
        picture = _draw(axes, places, of_peak, np.nan, inches, cmap="viridis", vmin=low, vmax=high)
        axes.set(xticks=[], yticks=[], facecolor=_NO_HEIGHT)
        axes.set_title(title, loc="left", fontsize=9, pad=9)
        # As an inset, the bar is as tall as its picture, whatever the picture's shape.
        picture_width = inches * min(1, 1 / _shape(places))
        bar = axes.inset_axes((1 + 0.08 / picture_width, 0, 0.12 / picture_width, 1))
        figure.colorbar(picture, cax=bar, ticks=MaxNLocator(3))
    has_gaps = len(places) < _frame(places).prod() or np.isnan(heights).any()
    gaps = " Grey: no pixel, or no spectrum." if has_gaps else ""
    figure.suptitle(f"Colour: {scale[0].lower()}{scale[1:]}.{gaps}", fontsize=9)
    return figure


def _frame(places: Array) -> Array:
    """The image's width and height, in pixels."""
    return np.ptp(places, axis=0) + 1


def _shape(places: Array) -> float:
    """The ratio of height to width at which an image is drawn."""
    width, height = _frame(places)
    return float(np.clip(height / width, _FLATTEST, _THINNEST))


def _new_panels(places: Array, count: int) -> tuple[Figure, Any, float]:
    """A figure with `count` framed panels in the image's shape, and the inches of a panel's longer side."""
    shape = _shape(places)
    if shape <= _STACKED_UP_TO:
        columns = 1
    elif shape < _IN_ONE_ROW_FROM:
        columns = min(count, 2)
    else:
        columns = count
    rows = -(-count // columns)
    height = min(shape * (_WIDTH / columns - _ROOM_AROUND), _TALLEST)
    figure_height = rows * (height + _ROOM_AROUND) + _ROOM_FOR_A_KEY
    figure, grid = style.new_figure(
        _WIDTH, figure_height, rows, columns, squeeze=False, gridspec_kw={"wspace": 0.06}
    )
    panels = grid.ravel()
    for axes in panels[:count]:
        axes.set_box_aspect(shape)
        axes.spines[:].set(visible=True, color=style.GREY)
    for axes in panels[count:]:
        axes.remove()
    return figure, panels[:count], max(height, height / shape)


def _pixels_a_cell(places: Array, inches: float) -> int:
    """How many pixels of the image, each way, become one cell of its picture."""
    longer_side = _frame(places).max()
    fine = int(np.ceil(longer_side / (inches * _CELLS_AN_INCH)))
    coarse = int(np.ceil(longer_side / (inches * _CELLS_AN_INCH_IF_SCATTERED)))
    x, y = ((places - places.min(axis=0)) // coarse).T
    cells_filled = np.unique(x * longer_side + y).size
    return coarse if cells_filled >= _SCATTERED * len(places) else fine


def _draw(axes: Any, places: Array, values: Array, blank: Any, inches: float, **look: Any) -> Any:
    """Heights (n,) or colours (n, 4) as a picture, whose longer side is so many `inches`."""
    corner, frame = places.min(axis=0), _frame(places)
    pixels_a_cell = _pixels_a_cell(places, inches)
    cells = -(-frame // pixels_a_cell)
    canvas = np.full((cells[1], cells[0], *values.shape[1:]), blank, np.float32)
    x, y = ((places - corner) // pixels_a_cell).T
    canvas[y, x] = values
    left, top = corner - 0.5
    width, height = cells * pixels_a_cell
    extent = (left, left + width, top + height, top)
    return axes.imshow(canvas, extent=extent, aspect="auto", interpolation="nearest", **look)
