"""Read the rows of a text or .xlsx table, whatever its encoding and separator."""

import csv
import logging
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from gpda_cli.errors import InputError, some
from gpda_cli.io.files import opening
from gpda_cli.io.tables.cells import restore
from gpda_cli.io.tables.layout import Kind, Layout, Row, as_sheet, is_numeric, recognise, roles
from gpda_cli.io.tables.numbers import NumberReader
from gpda_cli.io.tables.workbook import Worksheet, visible_worksheets

log = logging.getLogger("gpda")

_NAMES = {"cp1252": "Windows-1252", "cp932": "Shift JIS (cp932)", "gb18030": "Chinese (GB 18030)"}
_DELIMITERS = "\t;,| "
_ONLY_NUMBERS = re.compile(r"\s*-?\d[\d\s.,;eE+-]*")
_HEAD_LINES = 200
_HEAD_CHARACTERS = 200_000


@dataclass
class Table:
    """A table whose first lines have been looked at. `start` is the line of its header or first row."""

    path: Path
    delimiter: str
    kind: Kind
    start: int
    header: list[str]
    head: list[Row]
    worksheet: Worksheet | None = None
    other_worksheets: tuple[str, ...] = ()
    _guessed: list[str] = field(default_factory=list)
    _told: bool = False

    def rows(self) -> Iterator[Row]:
        """The rows below the header, less blank ones."""
        if self.worksheet:
            rows: Iterator[Row] = ((line, list(cells)) for line, cells in self.worksheet.rows)
        else:
            rows = _split(opening.read_lines(self.path, self._guessed.append), self.delimiter, self.path)
        return (row for row in rows if row[0] >= self.start + bool(self.header))

    def numbers(
        self, cells_of: Callable[[list[str]], Iterable[str]], headings: Iterable[str] = ()
    ) -> NumberReader:
        """`cells_of` picks a row's numeric cells. The first rows nearly always settle how to read them."""

        def cells() -> Iterator[str]:
            yield from headings
            for line, row in chain(self.head[:-1], self.rows()):
                if line >= self.start + bool(self.header):
                    yield from cells_of(row)

        return NumberReader(self.path, self.delimiter, cells)

    def tell(self, texts: Iterable[str]) -> None:
        """Once its rows have been read, with these names and labels: warn of what may not be as meant."""
        if self._told:
            return
        self._told = True
        if self._guessed and (odd := list(dict.fromkeys(text for text in texts if not text.isascii()))):
            log.warning(
                "%s: is not UTF-8, and was read as %s, which is a guess. If %s is wrong, save it as UTF-8.",
                *(self.path, _NAMES.get(self._guessed[0], self._guessed[0]), some(odd, 3)),
            )
        if self.worksheet and self.other_worksheets:
            log.warning(
                "%s: only the worksheet %r was read, and not %s. If they belong together, join them.",
                *(self.path, self.worksheet.title, some(self.other_worksheets)),
            )
        if self.worksheet and self.worksheet.hidden_rows:
            log.warning(
                "%s: its %d hidden rows were read too. Delete them to leave them out.",
                self.path,
                self.worksheet.hidden_rows,
            )


def open_table(path: Path, chosen: Collection[str] = (), is_sheet: bool = False) -> Table:
    """`chosen` are headings that the user has named."""

    def layout(head: list[Row]) -> Layout:
        return as_sheet(head, chosen) if is_sheet else recognise(head, path, chosen)

    start = opening.read_start(path, 4)
    if opening.ending(path) == ".xlsx" or start == b"PK\x03\x04":
        return _first_table_of_workbook(path, layout, chosen)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: is an old .xls workbook, or has a password. Save it as .xlsx or CSV.")
    lines = _first_lines(path)
    delimiter = _delimiter(lines, path, chosen)
    head = list(_split(lines, delimiter, path, strict=False))
    if not head:
        raise InputError(f"{path}: is empty. Export it again.")
    return Table(path, delimiter, *layout(head), head)


def _first_table_of_workbook(
    path: Path, layout: Callable[[list[Row]], Layout], chosen: Collection[str]
) -> Table:
    tables = []
    for worksheet in visible_worksheets(path):
        if head := worksheet.rows[:_HEAD_LINES]:
            with suppress(InputError):
                tables.append(Table(path, "", *layout(head), head, worksheet))
    if not tables:
        raise InputError(
            f"{path}: no visible worksheet has a header with a 'sample', 'path' or 'mz' column. Add one."
        )
    first, *others = [
        table for table in tables if table.kind != "sheet" or roles(table.header, chosen)
    ] or tables
    return replace(
        first, other_worksheets=tuple(table.worksheet.title for table in others if table.worksheet)
    )


def _first_lines(path: Path) -> list[str]:
    """Enough to pass any preamble and see some rows."""
    lines, size, numeric = [], 0, 0
    for line in opening.read_lines(path):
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


def _delimiter(lines: list[str], path: Path, chosen: Collection[str]) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0], re.IGNORECASE)):
        return declared[1]

    def merit(delimiter: str) -> tuple[bool, bool, bool, bool]:
        rows = [cells for _, cells in _split(lines[:12] + lines[12:][-12:], delimiter, path, strict=False)]
        last = rows[len(rows) // 2 :][-10:]
        splits = 2 * sum(len(cells) > 1 for cells in last) > len(last)
        numeric = 2 * sum(is_numeric(cells) for cells in last) > len(last)
        headed = splits and delimiter != " " and any(roles(cells, chosen) for cells in rows if len(cells) > 1)
        return numeric, headed, splits and delimiter != " ", delimiter == "," and not splits

    text = "".join(lines).replace("\t", "\t ") + ","  # Tabs count as spaces too, and commas are the default.
    present = [delimiter for delimiter in _DELIMITERS if delimiter in text]
    return max(present, key=merit) if len(present) > 1 else ","
