"""Spectra exported as columns of text."""

from io import StringIO
from itertools import islice

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io import columns, files
from gpda_cli.io.cells import NumberReader
from gpda_cli.io.table import Table


def read_text_spectrum(table: Table) -> Spectrum:
    values = _read_quickly(table)
    if values is None:
        values = _read_carefully(table)
    header = [""] * (values.shape[1] - len(table.header)) + table.header  # R leaves row names unheaded
    mz = next((i for i, name in enumerate(header) if columns.is_mz(name)), None)
    intensity = next((i for i, name in enumerate(header) if columns.is_intensity(name)), None)
    if mz is None or intensity is None or len(header) != values.shape[1]:
        mz, intensity = 0, 1
    peak_list = values.shape[1] > 2 and any(map(columns.marks_peak_list, header))
    return Spectrum(values[:, mz].copy(), values[:, intensity].copy(), centroided=peak_list)


def _read_quickly(table: Table) -> Array | None:
    """numpy's parser, which takes tidy files only."""
    if not table.delimiter:
        return None
    text = files.read_text(table.path, limits.TEXT_SPECTRUM_BYTES)
    if text.count("\n") > 2 * limits.POINTS:
        raise InputError(f"{table.path}: has more than the limit of {limits.POINTS:,} points. Export fewer.")
    try:
        values = np.loadtxt(
            StringIO(text),
            delimiter=None if table.delimiter == " " else table.delimiter,
            skiprows=table.start - 1 + bool(table.header),
            ndmin=2,
        )
    except ValueError:
        return None
    return values if values.shape[1] > 1 and np.isfinite(values).all() else None


def _read_carefully(table: Table) -> Array:
    numbers = NumberReader(table.path)
    rows: list[Array] = []
    for line, cells in islice(table.rows(), limits.POINTS + 1):
        if cells[0].startswith("#"):
            continue
        width = len(rows[0]) if rows else max(len(cells), 2)
        if len(cells) > width:
            raise InputError(
                f"{table.path}, line {line}: has {len(cells)} values where the lines above have {width}. "
                "Correct the line; numbers must have no thousands separators."
            )
        rows.append(numbers.read(cells + [""] * (width - len(cells)), line))
    return np.array(rows)
