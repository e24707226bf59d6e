"""Write a tree in Newick format, and the similarities that it was made from."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gpda_cli.data import Array
from gpda_cli.io.files.output import replacing
from gpda_cli.io.tables.cells import protect

#: Any other name is quoted. That goes for one with an underscore too, which Newick would read as a space.
_PLAIN_NAME = re.compile(r"[A-Za-z0-9.-]+")
#: Similarities are written in thousandths.
_STEPS = 1000


def newick(names: Sequence[str], branches: Sequence[Sequence[int]], heights: Array) -> str:
    """The nodes are the n leaves with these `names`, and then a fork for each pair of `branches`.

    A branch's length is the difference of the `heights` (2n - 1,) at its ends.
    """
    texts = dict(enumerate(map(_quoted, names)))
    for fork, nodes in enumerate(branches, start=len(names)):
        parts = [f"{texts.pop(node)}:{heights[fork] - heights[node]:.5f}" for node in nodes]
        texts[fork] = f"({','.join(parts)})"
    (root,) = texts.values()
    return f"{root};\n"


def _quoted(name: str) -> str:
    if _PLAIN_NAME.fullmatch(name):
        return name
    on_one_line = " ".join(name.splitlines())
    return "'" + on_one_line.replace("'", "''") + "'"


def write_similarities(path: Path, names: Sequence[str], similarities: Array) -> None:
    """A square table of `similarities` (n, n), from -1 to 1.

    Its millions of cells are looked up, since to format each would take far longer than the clustering.
    """
    cells = np.array([f"{step / _STEPS:g}" for step in range(-_STEPS, _STEPS + 1)], object)
    with replacing(path) as stream:
        stream.write(_line(["sample", *map(protect, names)]))
        for name, row in zip(names, similarities, strict=True):
            places = np.round(row * _STEPS).astype(int) + _STEPS
            stream.write(_line([protect(name), *cells[places].tolist()]))


def _line(cells: list[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue().encode(errors="replace")
