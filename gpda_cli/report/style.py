"""The look that all figures share, and saving them."""

import io
import logging
import textwrap
import warnings
from pathlib import Path
from typing import Any

# On a read-only HOME matplotlib logs a paragraph about its cache, and then works.
logging.getLogger("matplotlib").setLevel(logging.ERROR)

import matplotlib  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

from gpda_cli.io.output import replacing  # noqa: E402

#: The palette of Okabe and Ito, which colour-blind readers can tell apart. Further classes differ by dash.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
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
    "svg.hashsalt": "gpda",
}
matplotlib.rcParams.update(_SETTINGS)


def line(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index // len(COLOURS) % len(DASHES)]}


def wrapped(label: str, width: int = 28) -> str:
    """Labels are never cut, since two may differ only at their ends."""
    return textwrap.fill(label, width)


def class_ticks(axes: Any, names: list[str], room: int) -> None:
    """Name the places along x, upright if the names exceed `room` characters in all."""
    upright = len(names) * max(map(len, names)) > room
    axes.set_xticks(range(len(names)), [wrapped(name, 16) for name in names], rotation=90 * upright)


def new_figure(
    width: float, height: float, rows: int = 1, columns: int = 1, **grid: Any
) -> tuple[Figure, Any]:
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **grid)


def legend(figure: Figure, handles: list[Any], labels: list[str], columns: int = 7) -> None:
    # Given explicitly, since matplotlib would hide a label that starts with an underscore.
    figure.legend(handles, map(wrapped, labels), loc="outside upper center", ncols=min(len(labels), columns))


def render(figure: Figure, kind: str, dots_per_inch: int = 300) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # about glyphs that the font lacks
        metadata = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
        figure.savefig(image, format=kind, dpi=dots_per_inch, metadata=metadata)
    return image.getvalue()


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as stream:
        stream.write(render(figure, path.suffix[1:].lower()))
