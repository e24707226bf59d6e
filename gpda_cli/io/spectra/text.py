"""Spectra exported as columns of text."""

import re
from itertools import islice

import numpy as np

from gpda_cli import kernels, limits
from gpda_cli.data import Array, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io.files import opening
from gpda_cli.io.tables import columns
from gpda_cli.io.tables.numbers import NumberReader
from gpda_cli.io.tables.table import Table

_DRIAMS_BINS = 2001.5 + 3 * np.arange(6000)


def read_text_spectrum(table: Table) -> Spectrum:
    header = table.header or ["mz", "intensity"]
    places = [[*map(test, header)].index(True) for test in (columns.is_mz, columns.is_intensity)]
    numbers = table.numbers(lambda cells: [cells[i] for i in places if i < len(cells)])
    values = _read_quickly(table, len(header), numbers.mark)
    mz, intensity = (
        _read_carefully(table, len(header), places, numbers) if values is None else values.T[places]
    )
    if columns.is_bin_index(header[places[0]]) or (mz.size >= 100 and np.array_equal(mz, np.arange(mz.size))):
        if not np.array_equal(mz, np.arange(_DRIAMS_BINS.size)):
            raise InputError(
                f"{table.path}: its first column counts bins, and is not m/z. Export the m/z values."
            )
        return Spectrum(_DRIAMS_BINS, intensity, binned=True)
    return Spectrum(mz, intensity, centroided=any(map(columns.marks_peak_list, header)))


def _read_quickly(table: Table, width: int, mark: str | None) -> Array | None:
    """None unless the file is tidy."""
    if not table.delimiter or mark is None or mark == table.delimiter:
        return None
    content = opening.read_bytes(table.path, limits.TEXT_SPECTRUM_BYTES)
    if len(content) > limits.POINTS and max(map(content.count, b"\r\n")) > limits.POINTS + 1000:
        raise opening.too_many_points(table.path)
    for parse in (_by_kernel, _by_numpy):
        values = parse(content, table.start - 1 + bool(table.header), width, table.delimiter, mark)
        if values is not None:
            return values if np.isfinite(values).all() else None
    return None


def _by_kernel(content: bytes, skipped: int, width: int, delimiter: str, mark: str) -> Array | None:
    preamble = re.match(rb"(?:\xef\xbb\xbf)?(?>[^\r\n]*(?:\r\n?|\n)){%d}" % skipped, content)
    if not (kernels.compiled and preamble and delimiter.isascii()):
        return None
    # A number and its delimiter take two bytes at least. Pages that are never written cost nothing.
    values = np.empty((len(content) // (2 * width) + 1, width))
    rows = kernels.compiled.read_rows(
        content, preamble.end(), width, delimiter.encode(), mark.encode(), values
    )
    return values[:rows] if rows else None


def _by_numpy(content: bytes, skipped: int, width: int, delimiter: str, mark: str) -> Array | None:
    text = opening.decode(content).split("\n", skipped)[-1]
    if mark == "," and "." in text:
        return None
    lines = (text.replace(",", ".") if mark == "," else text).split("\n")
    if not any(line[:1].isdigit() or line[:1] == " " for line in lines):
        return None
    try:
        values = np.loadtxt(lines, delimiter=None if delimiter == " " else delimiter, ndmin=2, comments=None)
    except ValueError:
        return None
    return values if values.shape[1] == width else None


def _read_carefully(table: Table, width: int, places: list[int], numbers: NumberReader) -> Array:
    rows: list[list[float]] = []
    for line, cells in islice(table.rows(), limits.POINTS + 1):
        if cells[0].startswith("#") and not cells[0].endswith(("!", "?", "N/A")):
            continue  # a comment, and not a spreadsheet's error
        # R writes row names, quoted and with no heading; they count the rows.
        if table.header and len(cells) == width + 1 and cells[0] == str(len(rows) + 1):
            cells = cells[1:]
        if len(cells) > width:
            raise InputError(
                f"{table.path}, line {line}: has {len(cells)} values where {width} are expected. "
                "Correct the line; numbers must have no thousands separators."
            )
        cells += [""] * (width - len(cells))
        rows.append([numbers.read_one(cells[i], line, i + 1) for i in places])
    return np.array(rows).reshape(-1, 2).T
