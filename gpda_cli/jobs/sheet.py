"""The `sheet` job: write down what the files and folders say, for the user to check."""

import logging
import os
from dataclasses import dataclass, field
from pathlib import Path

from gpda_cli.data import PIXEL_COLUMNS, Progress, Sample, Sheet, is_pixel, shared_cells
from gpda_cli.errors import some
from gpda_cli.io.files.output import is_stdout
from gpda_cli.io.inputs.find import is_bruker
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.tables.writing import write_table

log = logging.getLogger("gpda")

_DESIGN_COLUMNS = ("label", "group", "batch")


@dataclass
class _Row:
    """A file's row. It will apply to every spectrum in the file, so it holds only what they all share."""

    name: str
    cells: dict[str, str]
    labels: set[str] = field(default_factory=set)


def write_sheet(inputs: Inputs, output: Path | None, progress: Progress) -> Sheet:
    """Write one row for each file, with paths from the sheet's own folder."""
    sheet = Sheet.of(_one_sample_a_file(inputs, progress))
    folder = os.path.realpath("." if output is None or is_stdout(output) else output.parent)
    paths = [_relative(Path(path), folder) for path in sheet.paths]
    columns = {name: [""] * len(paths) for name in _DESIGN_COLUMNS} | sheet.columns
    rows = zip(sheet.samples, paths, *columns.values(), strict=True)
    write_table(output, ["sample", "path", *columns], rows)
    return sheet


def _one_sample_a_file(inputs: Inputs, progress: Progress) -> list[Sample]:
    file_names = inputs.file_names
    rows: dict[str, _Row] = {}
    with progress("Reading", inputs.count) as advance:
        for sample in inputs:
            advance()
            if sample.fault:
                log.warning("%s", sample.fault)
            path, cells = sample.origin, sample.columns
            if is_pixel(cells):
                cells = {heading: text for heading, text in cells.items() if heading not in PIXEL_COLUMNS}
            if path in rows or sample.name.startswith(f"{file_names[path]}#"):
                name = file_names[path]
            else:
                name = sample.name
            row = rows.setdefault(path, _Row(name, cells))
            row.name = name
            row.cells = shared_cells(row.cells, cells)
            row.labels.add(cells.get("label", ""))

    mixed = [row for path, row in rows.items() if len(row.labels) > 1 or path in inputs.partly_dropped]
    for row in mixed:
        row.cells["label"] = ""
    if mixed:
        log.warning(
            "The label of %s is left blank, since its spectra are not all of one class. "
            "Give their own labels again when you use the sheet.",
            some(row.name for row in mixed),
        )
    return [Sample(row.name, row.cells, origin=path) for path, row in rows.items()]


def _relative(path: Path, folder: str) -> str:
    """A Bruker spectrum is named by the folder of its `fid`."""
    place = os.path.abspath(path.parent if is_bruker(path) else path)
    try:
        return Path(os.path.relpath(place, folder)).as_posix()
    except ValueError:  # It is on another drive.
        return place
