"""Matrices: many spectra on one m/z axis, as rows or as columns."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Sample, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io import files
from gpda_cli.io.output import spool_beside, spool_samples, write_table
from gpda_cli.io.tables import columns
from gpda_cli.io.tables.cells import NumberReader, is_number
from gpda_cli.io.tables.table import Table


def read_matrix(table: Table) -> Iterator[Sample]:
    return _by_column(table) if table.kind == "transposed" else _by_row(table)


def write_matrix(path: Path | None, mz: Array, samples: Iterable[Sample]) -> None:
    # The header needs every sample's columns, so the intensities wait in a spool.
    with spool_beside(path) as spool:
        sheet = spool_samples(samples, spool)
        cells = {"label": [""] * len(sheet.samples)} | sheet.columns
        # A heading that reads as an m/z value would join the axis.
        names = [name if columns.mz_value(name) is None else f"column {name}" for name in cells]
        rows = (
            [*described, *np.frombuffer(spool.read(8 * mz.size), "<f8").tolist()]
            for described in zip(sheet.samples, *cells.values(), strict=True)
        )
        write_table(path, ["sample", *names, *mz.tolist()], rows)


def _axis(values: Array, table: Table) -> tuple[Array, Array]:
    """The ascending axis, and the order that makes it so."""
    if values.size > limits.POINTS:
        raise files.too_many_points(table.path)
    order = np.argsort(values, kind="stable")
    mz = values[order]
    if (repeated := mz[1:][np.diff(mz) == 0]).size:
        raise InputError(
            f"{table.path}: m/z {repeated[0]:g} appears twice. Export the axis with more decimals."
        )
    return mz, order


def _by_row(table: Table) -> Iterator[Sample]:
    header = list(table.header)
    values = [columns.mz_value(cell) for cell in header]
    numbered = [i for i, value in enumerate(values) if value is not None]
    start, stop = numbered[0], numbered[-1] + 1
    if start > 1 and not header[start - 1]:
        start -= 1  # Without its heading, the first m/z column would be lost in silence.
    if len(numbered) != stop - start:
        stray = values.index(None, start)
        raise InputError(
            f"{table.path}, line {table.start}, column {stray + 1}: {header[stray]!r} stands among the m/z "
            "headings but is not a number. Correct it, or move the column to the front."
        )
    mz, order = _axis(np.array(values[start:stop]), table)
    names = columns.standard_names(header[:start] + header[stop:], table.path)
    if "sample" not in names and start and not names[0]:
        names[0] = "sample"  # R and pandas leave the row names unheaded
    numbers = NumberReader(table.path)
    for count, (line, cells) in enumerate(table.rows(), start=1):
        if len(cells) == 1 and cells[0].startswith("#"):
            continue
        padded = cells + [""] * (len(header) - len(cells))
        row = {name: cell for name, cell in zip(names, padded[:start] + padded[stop:], strict=False) if name}
        name, origin = row.pop("sample", str(count)), f"{table.path}, line {line}"
        try:
            if len(cells) > len(header):
                raise InputError(
                    f"{origin}: has {len(cells)} cells under {len(header)} headings. Correct it."
                )
            spectrum = Spectrum(mz, numbers.read(padded[start:stop], line, start + 1)[order])
        except InputError as error:
            yield Sample(name, row, origin=origin, fault=str(error))
        else:
            yield Sample(name, row, spectrum, origin)


def _by_column(table: Table) -> Iterator[Sample]:
    numbers, width = NumberReader(table.path), len(table.header)
    described: list[list[str]] = []
    rows: list[Array] = []
    for line, cells in table.rows():
        if len(cells) > width:
            raise InputError(f"{table.path}, line {line}: has {len(cells)} cells under {width} headings.")
        cells += [""] * (width - len(cells))
        if rows or is_number(cells[0]):
            rows.append(numbers.read(cells, line))
        else:
            described.append(cells)
        if 8 * width * len(rows) > limits.UNPACKED_BYTES:
            raise files.too_large(table.path, limits.UNPACKED_BYTES)
    values = np.array(rows)
    steps = np.diff(values[:, 0])
    corner, ordered = table.header[0], np.all(steps > 0) or np.all(steps < 0)
    if not columns.is_mz(corner) and not (ordered and (not corner or columns.role(corner) == "sample")):
        raise InputError(
            f"{table.path}, line {table.start}: it is not clear where the m/z values are. "
            "Head the first column 'mz' if it holds them, or 'sample' if it holds names."
        )
    mz, order = _axis(values[:, 0], table)
    names = columns.standard_names([cells[0] for cells in described], table.path)
    for i, heading in enumerate(table.header[1:], start=1):
        row = {name: cells[i] for name, cells in zip(names, described, strict=True) if name}
        spectrum = Spectrum(mz, values[order, i])
        yield Sample(row.pop("sample", heading), row, spectrum, f"{table.path}, column {i + 1}")
