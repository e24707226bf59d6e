"""Read the rows of a text or .xlsx table, whatever its encoding and separator."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from gpda_cli.errors import InputError
from gpda_cli.io import files
from gpda_cli.io.tables.cells import restore
from gpda_cli.io.tables.layout import Kind, Row, is_numeric, recognise, roles
from gpda_cli.io.tables.workbook import open_worksheets, worksheet_rows

_DELIMITERS = "\t;,| "
_ONLY_NUMBERS = re.compile(r"\s*-?\d[\d\s.,;eE+-]*")
_HEAD_LINES = 200
_HEAD_CHARACTERS = 200_000


@dataclass(frozen=True)
class Table:
    """A table whose first lines have been looked at. `start` is the line of its header or first row."""

    path: Path
    delimiter: str
    kind: Kind
    start: int
    header: list[str]
    worksheet: int = 0

    def rows(self) -> Iterator[Row]:
        """The rows below the header, less blank ones."""
        below = self.start + bool(self.header)
        if self.delimiter:
            rows = _split(files.read_lines(self.path), self.delimiter, self.path)
        else:
            rows = worksheet_rows(self.path, self.worksheet)
        return (row for row in rows if row[0] >= below)


def open_table(path: Path) -> Table:
    if files.ending(path) == ".xlsx":
        return _first_table_of_workbook(path)
    lines = _first_lines(path)
    delimiter = _delimiter(lines, path)
    head = list(_split(lines, delimiter, path, strict=False))
    if not head:
        raise InputError(f"{path}: is empty. Export it again.")
    return Table(path, delimiter, *recognise(head, path))


def _first_table_of_workbook(path: Path) -> Table:
    for worksheet in range(len(open_worksheets(path))):
        if head := list(islice(worksheet_rows(path, worksheet), _HEAD_LINES)):
            with suppress(InputError):
                return Table(path, "", *recognise(head, path), worksheet)
    raise InputError(f"{path}: no worksheet has a header with a 'sample', 'path' or 'mz' column. Add one.")


def _first_lines(path: Path) -> list[str]:
    """Enough to pass any preamble and see some rows."""
    lines, size, numeric = [], 0, 0
    for line in files.read_lines(path):
        lines.append(line)
        size += len(line)
        numeric = numeric + 1 if _ONLY_NUMBERS.fullmatch(line) else 0
        if len(lines) >= _HEAD_LINES or numeric >= 12 or (size > _HEAD_CHARACTERS and len(lines) >= 8):
            break
    return lines


def _split(lines: Iterable[str], delimiter: str, path: Path, strict: bool = True) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    # A stray quote in a comment would swallow the lines after it.
    lines = (line.replace('"', "") if line[:1] == "#" and line.count('"') % 2 else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if reader.line_num > number and strict and any(cell.count("\n") > 20 for cell in cells):
                raise csv.Error
            if any(cells):
                while not cells[-1]:
                    cells.pop()
                yield number, [restore(cell) for cell in cells] if "'" in "".join(cells) else cells
            number = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(f"{path}, line {number}: a quotation mark is never closed. Remove it.") from None


def _delimiter(lines: list[str], path: Path) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0], re.IGNORECASE)):
        return declared[1]

    def merit(delimiter: str) -> tuple[bool, bool, bool, bool]:
        rows = [cells for _, cells in _split(lines[:12] + lines[12:][-12:], delimiter, path, strict=False)]
        last = rows[len(rows) // 2 :][-10:]
        splits = 2 * sum(len(cells) > 1 for cells in last) > len(last)
        numeric = 2 * sum(is_numeric(cells) for cells in last) > len(last)
        headed = splits and delimiter != " " and any(roles(cells) for cells in rows if len(cells) > 1)
        return numeric, headed, splits and delimiter != " ", delimiter == "," and not splits

    text = "".join(lines).replace("\t", "\t ") + ","  # Tabs count as spaces too, and commas are the default.
    present = [delimiter for delimiter in _DELIMITERS if delimiter in text]
    return max(present, key=merit) if len(present) > 1 else ","
