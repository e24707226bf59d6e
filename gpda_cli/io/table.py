"""Read the rows of a text or .xlsx table, and tell what kind of table it is."""

import csv
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Literal, TypeAlias

from gpda_cli import limits
from gpda_cli.errors import InputError
from gpda_cli.io import columns, files
from gpda_cli.io.cells import is_number, restore

#: A line number and the line's trimmed cells.
Row: TypeAlias = tuple[int, list[str]]
Kind: TypeAlias = Literal["spectrum", "sheet", "matrix", "transposed"]

_DELIMITERS = "\t;,| "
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

    def rows(self) -> Iterator[Row]:
        """The rows below the header, less blank ones."""
        below = self.start + bool(self.header)
        return (row for row in _rows(self.path, self.delimiter) if row[0] >= below)


def open_table(path: Path) -> Table:
    if files.ending(path) == ".xlsx":
        delimiter, head = "", _head(_workbook_rows(path))
    else:
        lines = _first_lines(path)
        delimiter = _delimiter(lines, path)
        head = list(_split(lines, delimiter, path, strict=False))
    if not head:
        raise InputError(f"{path}: is empty. Export it again.")
    return Table(path, delimiter, *_recognise(head, path))


def _head(rows: Iterator[Row]) -> list[Row]:
    return [row for _, row in zip(range(_HEAD_LINES), rows, strict=False)]


def _first_lines(path: Path) -> list[str]:
    lines, size = [], 0
    for line in files.read_lines(path):
        lines.append(line)
        size += len(line)
        if len(lines) >= _HEAD_LINES or (size > _HEAD_CHARACTERS and len(lines) >= 8):
            break
    return lines


def _rows(path: Path, delimiter: str) -> Iterator[Row]:
    return _split(files.read_lines(path), delimiter, path) if delimiter else _workbook_rows(path)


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


def _workbook_rows(path: Path) -> Iterator[Row]:
    import openpyxl

    content = BytesIO(files.read_bytes(path))
    try:
        if sum(member.file_size for member in zipfile.ZipFile(content).infolist()) > limits.UNPACKED_BYTES:
            raise files.too_large(path, limits.UNPACKED_BYTES)
        with warnings.catch_warnings(action="ignore"):
            sheet = openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets[0]
        sheet.reset_dimensions()
        for number, row in enumerate(sheet.iter_rows(), start=1):
            cells = [_cell_text(cell.value, cell.number_format) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield number, cells
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path}: is not a readable .xlsx workbook. Save it again, or as CSV.") from error


def _cell_text(value: object, number_format: str | None) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and set(number_format or "") == {"0"}:
        return str(value).zfill(len(number_format or ""))  # 007, as Excel shows it
    return "" if value is None else restore(str(value).strip())


def _delimiter(lines: list[str], path: Path) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0], re.IGNORECASE)):
        return declared[1]

    def merit(delimiter: str) -> tuple[bool, bool, bool, bool]:
        rows = [cells for _, cells in _split(lines[:12] + lines[12:][-12:], delimiter, path, strict=False)]
        last = rows[len(rows) // 2 :]
        splits = 2 * sum(len(cells) > 1 for cells in last) > len(last)
        numeric = 2 * sum(_is_numeric(cells) for cells in last) > len(last)
        headed = splits and delimiter != " " and any(_roles(cells) for cells in rows if len(cells) > 1)
        return numeric, headed, splits and delimiter != " ", delimiter == "," and not splits

    return max(_DELIMITERS, key=merit)


def _is_numeric(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(is_number, cells[:50]))


def _roles(cells: list[str]) -> set[str]:
    return {role for cell in cells[:200] if (role := columns.role(cell))}


def _recognise(head: list[Row], path: Path) -> tuple[Kind, int, list[str]]:
    width = Counter(len(cells) for _, cells in head[len(head) // 2 :]).most_common(1)[0][0]
    first_cells = [columns.role(cells[0]) for _, cells in head[:20] if len(cells) == width]
    has_label_row = "label" in first_cells[1:] and width > 2 and _is_numeric(head[-1][1])
    if not has_label_row:
        for line, cells in head:
            if len(cells) + 1 < width or (len(cells) < 2 and width > 1) or _is_numeric(cells):
                continue
            named = bool(_roles(cells)) or not cells[0]
            numbered = sum(columns.mz_value(cell) is not None for cell in cells)
            if named and numbered >= 2 and not columns.is_mz(cells[0]):
                return "matrix", line, cells
            roles = _roles(cells)
            if len(roles) > 1 or (roles and not _is_numeric(head[-1][1])):
                return "sheet", line, cells
    return _recognise_numeric(head, path)


def _recognise_numeric(head: list[Row], path: Path) -> tuple[Kind, int, list[str]]:
    # Preambles can hold a lone line of numbers, so the data start where two such lines meet.
    numeric = [_is_numeric(cells) for _, cells in head]
    starts = [
        i for i in range(len(head)) if numeric[i] and (i + 1 == len(head) or is_number(head[i + 1][1][0]))
    ]
    if not starts:
        raise InputError(
            f"{path}: holds neither rows of m/z and intensity nor a header with a 'sample' or 'path' column. "
            "Check the file against docs/formats.md."
        )
    first = starts[0]
    # A lone number above the data may be a count of points, but below a header it is a faulty row.
    headed = any(columns.is_mz(cells[0]) and len(cells) > 1 for _, cells in head[:first])
    while first and is_number(head[first - 1][1][0]) and (headed or len(head[first - 1][1]) > 1):
        first -= 1
    line, width = head[first][0], len(head[starts[0]][1])
    above = [row for row in head[:first] if len(row[1]) >= width - 1]
    if width == 2 or (above and any(map(columns.is_intensity, above[-1][1])) and _one_spectrum(above[-1][1])):
        return ("spectrum", *head[first - 1]) if first else ("spectrum", line, [])
    if not above:
        raise InputError(
            f"{path}, line {line}: has {width} columns of numbers and no header. "
            "Add a header, or export m/z and intensity alone."
        )
    return "transposed", *above[0]


def _one_spectrum(header: list[str]) -> bool:
    return sum(map(columns.is_intensity, header)) == 1 or any(map(columns.marks_peak_list, header))
