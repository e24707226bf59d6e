"""The cells of an .xlsx workbook, as text."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

from gpda_cli import limits
from gpda_cli.errors import InputError
from gpda_cli.io import files
from gpda_cli.io.tables.cells import restore
from gpda_cli.io.tables.layout import Row


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path}: is not a readable .xlsx workbook. Save it again, or as CSV.") from error


def open_worksheets(path: Path) -> list[Any]:
    import openpyxl

    content = BytesIO(files.read_bytes(path))
    with _reading(path), warnings.catch_warnings(action="ignore"):
        if sum(member.file_size for member in zipfile.ZipFile(content).infolist()) > limits.UNPACKED_BYTES:
            raise files.too_large(path, limits.UNPACKED_BYTES)
        return list(openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets)


def worksheet_rows(path: Path, index: int) -> Iterator[Row]:
    sheet = open_worksheets(path)[index]
    with _reading(path):
        sheet.reset_dimensions()
        for number, row in enumerate(sheet.iter_rows(), start=1):
            cells = [_cell_text(cell.value, cell.number_format) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield number, cells


def _cell_text(value: object, number_format: str | None) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and set(number_format or "") == {"0"}:
        return str(value).zfill(len(number_format or ""))  # 007, as Excel shows it
    return "" if value is None else restore(str(value).strip())
