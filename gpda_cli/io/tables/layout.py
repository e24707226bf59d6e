"""Tell from its first rows what kind of table a file holds, and where its header is."""

from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Literal, TypeAlias

from gpda_cli.errors import InputError, some
from gpda_cli.io.tables import columns
from gpda_cli.io.tables.cells import is_number

#: A line number and the line's trimmed cells.
Row: TypeAlias = tuple[int, list[str]]
Kind: TypeAlias = Literal["spectrum", "sheet", "matrix", "transposed"]
#: The kind, the line of the header or else of the first row, and the header.
Layout: TypeAlias = tuple[Kind, int, list[str]]


def is_numeric(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(is_number, cells[:50]))


def roles(cells: list[str], chosen: Collection[str] = ()) -> set[str]:
    """Those that these headings could play. `chosen` are headings that the user has named."""
    named = {columns.plain(heading) for heading in chosen}
    return {
        role
        for cell in cells[:200]
        if (role := columns.role(cell) or (cell if columns.plain(cell) in named else None))
    }


def recognise(head: list[Row], path: Path, chosen: Collection[str] = ()) -> Layout:
    found = _samples_by_row(head, chosen) or _headed_spectrum(head) or _mz_down_the_rows(head)
    return found or _bare_numbers(head, path)


def as_sheet(head: list[Row], chosen: Collection[str]) -> Layout:
    """The header of a table that must be a sheet: the first line with a known heading, or of full width."""
    wide = [
        (line, cells) for line, cells in head if len(cells) + 1 >= _usual_width(head) and len(cells) > 1
    ] or head
    return "sheet", *next((row for row in wide if roles(row[1], chosen)), wide[0])


def _usual_width(head: list[Row]) -> int:
    return Counter(len(cells) for _, cells in head[len(head) // 2 :][-10:]).most_common(1)[0][0]


def _mz_down_the_rows(head: list[Row]) -> Layout | None:
    if _usual_width(head) > 2 and is_number(head[-1][1][0]):
        for line, cells in head[:-1]:
            if columns.is_mz(cells[0]) and len(cells) >= _usual_width(head):
                return "transposed", line, cells
    return None


def _samples_by_row(head: list[Row], chosen: Collection[str]) -> Layout | None:
    width = _usual_width(head)
    first_cells = [columns.role(cells[0]) for _, cells in head[:20] if len(cells) == width]
    ends_in_numbers = is_numeric(head[-1][1])
    if "label" in first_cells[1:] and width > 2 and ends_in_numbers:
        return None  # Labels along a row: the samples are columns.
    below_text = False
    for line, cells in head:
        if len(cells) + 1 < width or (len(cells) < 2 and width > 1) or is_numeric(cells):
            continue
        found = roles(cells, chosen)
        numbered = sum(columns.mz_text(cell) is not None for cell in cells)
        # Below other headings, a row that lacks its first cell is a faulty row and no header.
        if (found or not (cells[0] or below_text)) and numbered >= 2 and not columns.is_mz(cells[0]):
            return "matrix", line, cells
        if len(found) > 1 or (found and not ends_in_numbers and not _names_a_spectrum(cells)):
            return "sheet", line, cells
        below_text = below_text or (all(cells[1:]) and len(cells) >= width)
    return None


def _names_a_spectrum(cells: list[str]) -> bool:
    intensities = sum(map(columns.is_intensity, cells))
    single = intensities == 1 or (intensities > 1 and any(map(columns.marks_peak_list, cells)))
    return single and any(map(columns.is_mz, cells)) and not cells[0].startswith("#")


def _headed_spectrum(head: list[Row]) -> Layout | None:
    headers = [
        i for i, (_, cells) in enumerate(head[:-1]) if not is_number(cells[0]) and _names_a_spectrum(cells)
    ]
    if not headers:
        return None
    (line, header), (next_line, below) = head[headers[-1] : headers[-1] + 2]
    has_units_row = not any(character.isdigit() for character in "".join(below))
    return "spectrum", next_line if has_units_row else line, header


def _bare_numbers(head: list[Row], path: Path) -> Layout:
    # Preambles can hold a lone line of numbers, so the data start where two such lines meet.
    begins = [is_number(cells[0]) for _, cells in head] + [True]
    first = next((i for i, (_, cells) in enumerate(head) if is_numeric(cells) and begins[i + 1]), None)
    if first is None:
        raise InputError(
            f"{path}: holds neither rows of m/z and intensity nor a header with a 'sample' or 'path' column: "
            f"it starts {some(head[0][1][:40], 12)[:200]}. "
            "Add a header, or name the columns with --sample-column and --label-column."
        )
    width = len(head[first][1])
    while first and begins[first - 1] and len(head[first - 1][1]) > 1:
        first -= 1  # a faulty row, which the reader will name
    if width == 2:
        return "spectrum", head[first][0], []
    above = [row for row in head[:first] if len(row[1]) >= width - 1]
    if not above:
        raise InputError(
            f"{path}, line {head[first][0]}: has {width} columns of numbers and no header. "
            "Add a header, or export m/z and intensity alone."
        )
    line, header = above[0]
    return "transposed", line, [""] * (width - len(header)) + header
