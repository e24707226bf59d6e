"""Turn a table's cells into numbers and text, and text into safe cells."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import InputError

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

    def read(self, cells: Sequence[str], line: int, first_column: int = 1) -> Array:
        joined = "".join(cells)
        for mark in ".,":
            if mark in joined and mark not in self.examples:
                self.examples[mark] = next(cell for cell in cells if mark in cell)
        if len(self.examples) > 1:
            raise InputError(
                f"{self.path}, line {line}: the numbers mix points and commas "
                f"({_quoted(self.examples)}), so one may be a thousands separator. "
                "Save the file with one decimal mark and no thousands separators."
            )
        try:
            values = np.array([cell.replace(",", ".") for cell in cells] if "," in joined else cells, float)
            if np.isfinite(values).all() and "_" not in joined:
                return values
        except ValueError:
            pass
        index = next(i for i, cell in enumerate(cells) if not _is_finite(cell))
        found = f"{cells[index][:40]!r} is not a finite number" if cells[index] else "a value is missing"
        raise InputError(
            f"{self.path}, line {line}, column {first_column + index}: {found}. Correct it or remove the row."
        )


def _quoted(examples: dict[str, str]) -> str:
    return " and ".join(repr(cell[:30]) for cell in dict.fromkeys(examples.values()))


def _is_finite(cell: str) -> bool:
    return is_number(cell) and bool(np.isfinite(float(cell.replace(",", "."))))
