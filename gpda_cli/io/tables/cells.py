"""Turn a table's cells into numbers and text, and text into safe cells."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import InputError, some

_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?")
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def protect(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) and not is_number(text) else text


def restore(cell: str) -> str:
    """Undo `protect`."""
    return cell[1:] if cell.startswith("'") and protect(cell[1:]) == cell else cell


class NumberReader:
    """Reads the numbers of one file, which may use decimal points or decimal commas but not both."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.examples: dict[str, str] = {}

    def read_one(self, cell: str, line: int, column: int) -> float:
        text = cell.replace("\N{MINUS SIGN}", "-")
        if is_number(text) and math.isfinite(value := float(text.replace(",", "."))):
            self.examples |= {mark: cell for mark in ".," if mark in cell and mark not in self.examples}
            if len(self.examples) < 2:
                return value
            found = f"the numbers mix points and commas ({some(self.examples.values())})"
        else:
            found = f"{cell[:40]!r} is not a finite number" if cell else "a value is missing"
        raise InputError(
            f"{self.path}, line {line}, column {column}: {found}. "
            "Give a number, with one kind of decimal mark and no thousands separators."
        )

    def read(self, cells: Sequence[str], line: int, first_column: int = 1) -> Array:
        """A whole row at once, and cell by cell if anything in it is new or odd."""
        joined = "".join(cells)
        if (
            "_" not in joined
            and all(mark in self.examples for mark in ".," if mark in joined)
            and len(self.examples) < 2
        ):
            with suppress(ValueError):
                values = np.array(
                    [cell.replace(",", ".") for cell in cells] if "," in joined else cells, float
                )
                if np.isfinite(values).all():
                    return values
        return np.array([self.read_one(cell, line, i) for i, cell in enumerate(cells, start=first_column)])
