"""The look that all figures share, and saving them."""

import io
import logging
import math
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

# On a read-only HOME matplotlib logs a paragraph about its cache, and then works.
logging.getLogger("matplotlib").setLevel(logging.ERROR)

import matplotlib  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

from gpda_cli.data import Array  # noqa: E402
from gpda_cli.io.files.output import replacing  # noqa: E402
from gpda_cli.model.axis import PeakAxis  # noqa: E402
from gpda_cli.preprocess.recipe import Recipe  # noqa: E402
from gpda_cli.settings import Transform  # noqa: E402

#: A class has one of these on every page. The first seven are Okabe and Ito's, which colour-blind readers can
#: tell apart, and the rest Paul Tol's. Further classes differ by dash.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288", "#44AA99", "#AA4499"),
)
#: For batches and tests, which must not pass for classes.
OTHER_COLOURS = ("#444444", "#B8860B", "#7B68EE", "#8FBC8F", "#A0522D", "#FF69B4", "#708090")
DASHES = ("solid", "dashed", "dotted", "dashdot")
SHADE = "#F0E442"
GREY = "#666666"

_SETTINGS: Any = {
    "text.parse_math": False,  # A label with two dollar signs stays text.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "font.size": 9,
    "svg.fonttype": "none",  # The viewer draws the text, and has fonts for every script.
    "svg.hashsalt": "gpda",
}
matplotlib.rcParams.update(_SETTINGS)
#: The names of more dots than this would make a page slow to open.
_MOST_NAMED = 50_000
#: No figure names more classes than this.
MOST_CLASSES_NAMED = 40
#: More names than this along an axis have no room for a second line.
_MOST_WRAPPED = 8
_LONGEST_ON_ONE_LINE = 48
#: In inches: the height of a line of text with its spacing, and the mean width of a letter.
LINE_HEIGHT, LETTER_WIDTH = 0.19, 0.07


def line(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index // len(COLOURS) % len(DASHES)]}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def scale_name(recipe: Recipe, transform: Transform | None) -> str:
    """What the numbers of a processed spectrum are."""
    axis = recipe.axis
    if not isinstance(axis, PeakAxis):
        name = "Intensity"
    elif recipe.is_presence_only:
        name = "Share that has the peak"
    else:
        name = "Peak height, % of all" if axis.list_total else "Peak height"
    return f"{name} ({'square root' if transform.method == 'sqrt' else 'logarithm'})" if transform else name


def name_dots(axes: Any, x: Array, y: Array, names: Sequence[str], mz: float | None = None) -> None:
    """Let a page say which sample each of these dots is, and open its spectrum, at `mz` if that is given."""
    meaning = {"kind": "sample", "names": list(names), "mz": None if mz is None else _mass_in_a_link(mz)}
    vars(axes).setdefault("named_dots", []).append((np.column_stack([x, y]), meaning))


def name_peak_dots(axes: Any, x: Array, y: Array, names: Sequence[str], masses: Iterable[float]) -> None:
    """Let a page say which peak each of these dots is, and show that peak in its viewer."""
    meaning = {"kind": "peak", "names": list(names), "masses": [_mass_in_a_link(mass) for mass in masses]}
    vars(axes).setdefault("named_dots", []).append((np.column_stack([x, y]), meaning))


def _mass_in_a_link(mz: float) -> float:
    return round(float(mz), 5)


def named_dots(figure: Figure) -> list[dict[str, Any]]:
    """Each set of named dots, with their distances `x` and `y` from the figure's left and top, in per cent.

    The figure must have been drawn, since only that settles its margins.
    """
    sets = []
    for axes in figure.axes:
        to_shares_of_the_figure = axes.transData - figure.transFigure
        for points, meaning in vars(axes).get("named_dots", ()):
            across, up = 100 * to_shares_of_the_figure.transform(points).T
            sets.append(meaning | {"x": _in_json(across), "y": _in_json(100 - up)})
    return sets if sum(len(dots["names"]) for dots in sets) <= _MOST_NAMED else []


def _in_json(places: Array) -> list[float | None]:
    """A dot that has no finite place is not drawn, and JSON has no number for it."""
    return [round(place, 3) if math.isfinite(place) else None for place in places.tolist()]


def wrapped(label: str, width: int = 28) -> str:
    """Labels are never cut, since two may differ only at their ends."""
    return textwrap.fill(label, width)


def on_one_line(name: str) -> str:
    """A very long name loses its middle, since two may differ at either end."""
    name, half = " ".join(name.split()), _LONGEST_ON_ONE_LINE // 2
    return name if len(name) <= _LONGEST_ON_ONE_LINE else f"{name[:half]}…{name[1 - half :]}"


def tick_names(names: Sequence[str], width: int) -> list[str]:
    """A few names are wrapped to this `width`. Many get one line each."""
    return [wrapped(name, width) if len(names) <= _MOST_WRAPPED else on_one_line(name) for name in names]


def room_for(names: Sequence[str], width: int) -> float:
    """The inches that the longest line of these `tick_names` takes."""
    lines = [line for name in tick_names(names, width) for line in name.splitlines()]
    return LETTER_WIDTH * max(map(len, lines), default=0)


def class_ticks(axes: Any, names: list[str], room: int) -> None:
    """Name the places along x, upright if the names exceed `room` characters in all."""
    upright = len(names) * max(map(len, names)) > room
    step = -(-len(names) // MOST_CLASSES_NAMED)
    axes.set_xticks(range(0, len(names), step), tick_names(names[::step], 16), rotation=90 * upright)


def dots(
    axes: Any, place: float, values: Array, colour: str, names: Sequence[str] = (), mz: float | None = None
) -> None:
    """A dot for each value, spread evenly about `place`, with their median. See `name_dots` for the rest."""
    if values.size:
        across = place + (np.arange(len(values)) * 0.618 % 1 - 0.5) * 0.55
        axes.plot(
            across,
            values,
            "o",
            markersize=3,
            alpha=0.7,
            color=colour,
            markeredgewidth=0,
            rasterized=len(values) > 500,
        )
        axes.plot([place - 0.38, place + 0.38], [np.median(values)] * 2, color="k", linewidth=1)
        if len(names):
            name_dots(axes, across, values, names, mz)


def new_figure(
    width: float, height: float, rows: int = 1, columns: int = 1, **grid: Any
) -> tuple[Figure, Any]:
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **grid)


def legend(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    """Above the plots. The figure grows by the legend's further lines, so that the plots keep their size."""
    if len(labels) > MOST_CLASSES_NAMED:
        return
    names = tick_names(labels, 40)
    columns = max(1, int(figure.get_figwidth() // (room_for(labels, 40) + 9 * LETTER_WIDTH)))
    lines = -(-len(names) // columns) * max(name.count("\n") + 1 for name in names)
    figure.set_figheight(figure.get_figheight() + LINE_HEIGHT * (lines - 1))
    # Given explicitly, since matplotlib would hide a label that starts with an underscore.
    figure.legend(handles, names, loc="outside upper center", ncols=columns)


def render(figure: Figure, kind: str, dots_per_inch: int = 300) -> bytes:
    """A figure is drawn once in each form, so it must be finished."""
    drawn = vars(figure).setdefault("drawn", {})
    if (kind, dots_per_inch) not in drawn:
        drawn[kind, dots_per_inch] = _draw(figure, kind, dots_per_inch)
    return drawn[kind, dots_per_inch]


def _draw(figure: Figure, kind: str, dots_per_inch: int) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings(record=True, action="always") as heard:
        metadata = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
        figure.savefig(image, format=kind, dpi=dots_per_inch, metadata=metadata)
    if kind == "png" and any("Glyph" in str(warning.message) for warning in heard):
        logging.getLogger("gpda").warning(
            "A PNG shows boxes where its font lacks a label's letters. SVG keeps them."
        )
    return image.getvalue()


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as stream:
        stream.write(render(figure, path.suffix[1:].lower()))
