"""The cells of an .xlsx workbook, as its user sees them."""

import datetime
import re
import warnings
import zipfile
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

from gpda_cli import limits
from gpda_cli.errors import InputError
from gpda_cli.io.files import opening
from gpda_cli.io.tables.cells import UNCOMPUTED, Formatted, restore
from gpda_cli.io.tables.layout import Row

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^]]*\]|[_*].')
_DATE_PARTS = {
    "yyyy": "%Y",
    "yy": "%y",
    "mmmm": "%B",
    "mmm": "%b",
    "mm": "%m",
    "dddd": "%A",
    "ddd": "%a",
    "dd": "%d",
}


@dataclass(frozen=True)
class Worksheet:
    title: str
    rows: list[Row]
    hidden_rows: int


def visible_worksheets(path: Path) -> list[Worksheet]:
    import openpyxl

    content = BytesIO(opening.read_bytes(path))
    try:
        with warnings.catch_warnings(action="ignore"):
            packed = zipfile.ZipFile(content)
            if sum(member.file_size for member in packed.infolist()) > limits.UNPACKED_BYTES:
                raise opening.too_large(path, limits.UNPACKED_BYTES)
            book = openpyxl.load_workbook(content, data_only=True)
            parts = (packed.read(name) for name in packed.namelist() if "worksheets/" in name)
            # Only a second reading tells a formula that was never computed from an empty cell.
            formulas = (
                openpyxl.load_workbook(content)
                if any(re.search(rb"[<:]f[ >]", part) for part in parts)
                else book
            )
            return [
                _read(sheet, formulas[sheet.title])
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path}: is not a readable .xlsx workbook. Save it again, or as CSV.") from error


def _read(sheet: Any, formulas: Any) -> Worksheet:
    grid: dict[int, dict[int, str]] = {}
    # Iterating over the sheet would make a cell for every blank, up to the last formatted one.
    for (row, column), cell in sheet._cells.items():
        if cell.value is not None and (text := _text(cell.value, cell.number_format or "")):
            grid.setdefault(row, {})[column] = text
        elif cell.data_type == "n" and formulas.cell(row, column).data_type == "f":
            grid.setdefault(row, {})[column] = UNCOMPUTED
    for merged in sheet.merged_cells.ranges:
        first = grid.get(merged.min_row, {})
        is_title = len(first) == 1 and merged.max_col > merged.min_col
        if merged.min_col in first and not is_title:
            for row, column in merged.cells:
                grid.setdefault(row, {})[column] = first[merged.min_col]
    left = min((min(cells) for cells in grid.values()), default=1)
    rows = [
        (row, [cells.get(i, "") for i in range(left, max(cells) + 1)]) for row, cells in sorted(grid.items())
    ]
    return Worksheet(
        sheet.title, rows, sum(row in grid and bool(d.hidden) for row, d in sheet.row_dimensions.items())
    )


def _text(value: object, pattern: str) -> str:
    pattern = pattern.partition(";")[0]
    if isinstance(value, datetime.datetime):
        return _date(value, pattern)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return restore(str(value).strip())
    exact = Formatted(int(value) if float(value).is_integer() else value)
    exact.shown = _number(value, pattern) or str(exact)
    return exact


def _number(value: float, pattern: str) -> str | None:
    """Under a format of digits with text about them, such as `"P"000` or `0.00`."""
    masked = _LITERAL.sub(lambda literal: "_" * len(literal[0]), pattern)
    digits = re.fullmatch(r"[^0#?@/]*?([#,]*0*)(?:\.(0*)(#*))?(%?)[^0#?@/]*", masked)
    if not digits or "0" not in digits[1] or value < 0:
        return None
    fixed, optional = len(digits[2] or ""), len(digits[3] or "")
    whole, _, decimals = (
        f"{value * (100 if digits[4] else 1):{',' * (',' in digits[1])}.{fixed + optional}f}".partition(".")
    )
    decimals = decimals[:fixed] + decimals[fixed:].rstrip("0")
    before, after = (
        _LITERAL.sub(lambda literal: literal[1] or literal[2] or "", text)
        for text in (pattern[: digits.start(1)], pattern[digits.start(4) :])
    )
    return (before + whole.zfill(digits[1].count("0")) + "." * bool(decimals) + decimals + after).strip()


def _date(value: datetime.datetime, pattern: str) -> str:
    pattern = _LITERAL.sub(lambda literal: literal[1] or literal[2] or "", pattern).lower()
    if "h" in pattern or "s" in pattern:
        return str(value)
    if pattern == "mm-dd-yy":  # The built-in short date, which each computer shows in its own way.
        return str(value.date())
    single = {"m": str(value.month), "d": str(value.day)}
    return re.sub(
        r"y+|m+|d+",
        lambda part: single.get(part[0]) or value.strftime(_DATE_PARTS.get(part[0], "%Y")),
        pattern,
    )
