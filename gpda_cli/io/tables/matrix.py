"""Matrices: many spectra on one m/z axis, as rows or as columns."""

import logging
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Kind, Sample, Spectrum
from gpda_cli.errors import InputError, some
from gpda_cli.io.files import opening
from gpda_cli.io.files.output import spool_beside, spool_samples
from gpda_cli.io.tables import columns
from gpda_cli.io.tables.cells import is_absent, is_number, is_summary, rough_value, shown, was_a_number
from gpda_cli.io.tables.columns import Roles
from gpda_cli.io.tables.numbers import NumberReader
from gpda_cli.io.tables.table import Table
from gpda_cli.io.tables.writing import write_table

log = logging.getLogger("gpda")


def read_matrix(table: Table, roles: Roles) -> Iterator[Sample]:
    """The rows as they stand, with NaN for an empty cell. `as_kind` finishes each, given their kind."""
    texts, samples = list(table.header), (_by_column if table.kind == "transposed" else _by_row)(table, roles)
    for sample in samples:
        if is_summary(sample.name) and set(sample.columns.values()) <= {""}:
            log.warning("%s: %r was left out, as a summary of the other samples.", sample.origin, sample.name)
            continue
        roles.check_cells(sample.columns | {"sample": sample.name}, sample.origin)
        texts += [text for text in (*sample.columns.values(), sample.name) if not text.isascii()][:1]
        yield sample
    table.tell(texts)


def as_kind(sample: Sample, kind: Kind) -> Sample:
    """An empty cell is an absent peak in a peak table, and a fault in a profile. Its `fault` says where."""
    if (spectrum := sample.spectrum) is None:
        return sample
    is_stray_line = np.isnan(spectrum.intensity).all() and not any(sample.columns.values())
    if kind is Kind.PROFILE or is_stray_line:
        return replace(sample, spectrum=None) if sample.fault else sample
    row = Spectrum(spectrum.mz, np.nan_to_num(spectrum.intensity), Kind.TABLE_ROW)
    return replace(sample, spectrum=row, fault="")


def _gap_fault(table: Table, line: int, column: int) -> str:
    return (
        f"{table.path}, line {line}, column {column}: a value is missing. "
        "Give a number. If the table holds peaks and this one is absent, give 0, "
        "or make the model with `gpda fit -c peaks`."
    )


def write_matrix(path: Path | None, mz: Array, samples: Iterable[Sample], last: Collection[str] = ()) -> None:
    """The columns `last` follow the intensities, which so keep their places whatever gpda adds."""
    # The header needs every sample's columns, so the intensities wait in a spool.
    with spool_beside(path) as spool:
        sheet = spool_samples(samples, spool)
        cells = {"label": [""] * len(sheet.samples)} | sheet.columns
        after = {name: cells.pop(name) for name in last if name in cells}
        # A heading that reads as an m/z value would join the axis.
        names = [name if columns.mz_text(name) is None else f"column {name}" for name in cells]
        rows = (
            [
                *described,
                *np.frombuffer(spool.read(8 * mz.size), "<f8").tolist(),
                *(column[i] for column in after.values()),
            ]
            for i, described in enumerate(zip(sheet.samples, *cells.values(), strict=True))
        )
        write_table(path, ["sample", *names, *mz.tolist(), *after], rows)


def _axis(values: Array, table: Table) -> tuple[Array, Array]:
    """The ascending axis, and the order that makes it so."""
    if values.size > limits.POINTS:
        raise opening.too_many_points(table.path)
    order = np.argsort(values, kind="stable")
    mz = values[order]
    if (repeated := mz[1:][np.diff(mz) == 0]).size:
        raise InputError(
            f"{table.path}: m/z {repeated[0]:g} appears twice. Export the axis with more decimals."
        )
    return mz, order


def _by_row(table: Table, roles: Roles) -> Iterator[Sample]:
    header = list(table.header)
    values = columns.mz_headings(header)
    numbered = [i for i, value in enumerate(values) if value is not None]
    start, stop = numbered[0], numbered[-1] + 1
    # Under a damaged heading, the first or last m/z column would be lost in silence.
    start -= (start > 1 or (start == 1 and bool(header[0]))) and was_a_number(header[start - 1])
    stop += stop < len(header) and bool(header[stop]) and was_a_number(header[stop])
    if len(numbered) != stop - start:
        stray = values.index(None, start)
        raise InputError(
            f"{table.path}, line {table.start}, column {stray + 1}: {header[stray]!r} stands among the m/z "
            "headings but is not a number. Correct it, or move the column to the front."
        )
    headings = [value or "" for value in values[start:stop]]
    numbers = table.numbers(lambda cells: cells[start:stop])
    # A script may write the headings with points, and a spreadsheet the cells with commas.
    own = NumberReader(table.path, table.delimiter, lambda: headings)
    if numbers.mark is None or (own.mark == "," and not numbers.is_certain):
        numbers = table.numbers(lambda cells: cells[start:stop], headings)
    mz, order = _axis((own if own.mark else numbers).read(headings, table.start, start + 1), table)
    _check_not_sideways(table, start, mz)
    names = roles.names(header[:start] + header[stop:], table.path)
    if "sample" not in names and start and (not names[0] or columns.is_mz(names[0])):
        names[0] = "sample"  # R and pandas leave the row names unheaded, and others head the whole row
    for count, (line, cells) in enumerate(table.rows(), start=1):
        if len(cells) == 1 and cells[0].startswith("#"):
            continue
        padded = cells + [""] * (len(header) - len(cells))
        row = {
            name: shown(cell)
            for name, cell in zip(names, padded[:start] + padded[stop:], strict=False)
            if name
        }
        name, origin = row.pop("sample", str(count)), f"{table.path}, line {line}"
        try:
            if len(cells) > len(header):
                raise InputError(
                    f"{origin}: has {len(cells)} cells under {len(header)} headings. Correct it."
                )
            heights = numbers.read_with_gaps(padded[start:stop], line, start + 1)
        except InputError as error:
            yield Sample(name, row, origin=origin, fault=str(error))
        else:
            gaps = [_gap_fault(table, line, start + 1 + i) for i in np.flatnonzero(np.isnan(heights))[:1]]
            yield Sample(name, row, Spectrum(mz, heights[order]), origin, "".join(gaps))


def _check_not_sideways(table: Table, start: int, mz: Array) -> None:
    """With numbered samples across the top and m/z down the side, a table looks much the same."""
    first = [cells[0] for line, cells in table.head[:-1] if line > table.start]
    if start == 1 and len(first) >= 3 and all(map(is_number, first)) and np.all(mz % 1 == 0):
        side = np.array([rough_value(cell) for cell in first])
        ordered = np.all(np.diff(side) > 0) or np.all(np.diff(side) < 0)
        if ordered and (np.any(side % 1) or (not table.header[0] and side.min() > mz.max())):
            raise InputError(
                f"{table.path}, line {table.start}: the m/z values could run across or down. "
                "Head the first column 'mz' if it holds them; if it holds names, add a 'label' column."
            )


def _is_note(heading: str) -> bool:
    return columns.plain(heading).startswith(("note", "remark", "comment"))


def _follows(column: Array, mz: Array) -> bool:
    """Whether a column runs through the axis' own range, step by step."""
    if mz.size < 20 or not np.all(np.diff(column) * np.diff(mz) > 0):
        return False
    return bool(np.abs(column - mz).max() < np.ptp(mz) / 2)


def _by_column(table: Table, roles: Roles) -> Iterator[Sample]:
    width = len(table.header)
    below = [cells for line, cells in table.head if line > table.start and is_number(cells[0])]
    notes = [i for i in range(1, width) if not any(is_number(cells[i]) for cells in below if i < len(cells))]
    notes = [
        i
        for i in notes
        if not table.header[i]
        or not all(is_absent(cells[i]) for cells in below if i < len(cells))
        or _is_note(table.header[i])
    ]
    kept = [i for i in range(width) if i not in notes]
    if notes:
        log.warning(
            "%s: left out the column %s, which holds no intensities.",
            table.path,
            some(table.header[i] for i in notes),
        )
    numbers = table.numbers(lambda cells: [cells[i] for i in kept if i < len(cells) and is_number(cells[0])])
    described: list[list[str]] = []
    rows, lines = list[Array](), list[int]()
    for line, cells in table.rows():
        if len(cells) > width:
            raise InputError(f"{table.path}, line {line}: has {len(cells)} cells under {width} headings.")
        cells += [""] * (width - len(cells))
        # A row of intensities that has lost its m/z must not pass for a row of labels.
        if rows or was_a_number(cells[0]):
            if any(is_number(cells[i]) for i in notes):
                raise InputError(
                    f"{table.path}, line {line}: a column that starts blank has a number here. Fill it in."
                )
            numbers.read_one(cells[0], line, 1)
            rows.append(numbers.read_with_gaps(["0" if i in notes else c for i, c in enumerate(cells)], line))
            lines.append(line)
        else:
            described.append(cells)
        if 8 * width * len(rows) > limits.UNPACKED_BYTES:
            raise opening.too_large(table.path, limits.UNPACKED_BYTES)
    values = np.array(rows)
    steps = np.diff(values[:, 0])
    corner, ordered = table.header[0], bool(described) or np.all(steps > 0) or np.all(steps < 0)
    if not columns.is_mz(corner) and not (ordered and (not corner or columns.role(corner) == "sample")):
        raise InputError(
            f"{table.path}, line {table.start}: it is not clear where the m/z values are. "
            "Head the first column 'mz' if it holds them, or 'sample' if it holds names."
        )
    if axes := [table.header[i] for i in kept[1:] if _follows(values[:, i], values[:, 0])]:
        raise InputError(
            f"{table.path}, line {table.start}: the column {some(axes, 3)} looks like more m/z values, and "
            "not intensities. If each spectrum has its own, head them 'mz A,intensity A,mz B,intensity B'."
        )
    mz, order = _axis(values[:, 0], table)
    names = roles.names([cells[0] for cells in described], table.path)
    for i, heading in ((i, shown(table.header[i])) for i in kept[1:]):
        row = {name: shown(cells[i]) for name, cells in zip(names, described, strict=True) if name}
        spectrum = Spectrum(mz, values[order, i])
        gaps = [_gap_fault(table, lines[j], i + 1) for j in np.flatnonzero(np.isnan(values[:, i]))[:1]]
        yield Sample(
            row.pop("sample", heading), row, spectrum, f"{table.path}, column {i + 1}", "".join(gaps)
        )
