"""The `sheet` job: write down what the files and folders say, for the user to check."""

import logging
import os
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from gpda_cli.data import PIXEL_COLUMNS, Progress, Sample, Sheet, is_pixel, shared_cells
from gpda_cli.errors import InputError, some
from gpda_cli.io.files.output import is_stdout
from gpda_cli.io.inputs.find import is_bruker
from gpda_cli.io.inputs.probe import Probe
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.tables.writing import write_table

log = logging.getLogger("gpda")

_DESIGN_COLUMNS = ("label", "group", "batch")


@dataclass
class _Row:
    """The row of a file, or of a library's entry. It holds only what all its spectra share."""

    name: str
    path: str
    cells: dict[str, str]
    labels: set[str] = field(default_factory=set)


def write_sheet(inputs: Inputs, output: Path | None, progress: Progress) -> Sheet:
    """Write one row for each file, with paths from the sheet's own folder.

    A library of several entries has a row for each, with no path, since a path stands for a whole file.
    """
    sheet = Sheet.of(_one_sample_a_row(inputs, progress))
    folder = os.path.realpath("." if output is None or is_stdout(output) else output.parent)
    columns = {"sample": sheet.samples}
    if any(sheet.paths):
        columns["path"] = [_relative(Path(path), folder) if path else "" for path in sheet.paths]
    columns |= {name: [""] * len(sheet.samples) for name in _DESIGN_COLUMNS}
    columns |= sheet.columns
    write_table(output, list(columns), zip(*columns.values(), strict=True))
    return sheet


def _one_sample_a_row(inputs: Inputs, progress: Progress) -> list[Sample]:
    file_names = inputs.file_names
    library_kinds = {path: _library_kind(Path(path)) for path in file_names}
    rows: dict[tuple[str, str], _Row] = {}
    with progress("Reading", inputs.count) as advance:
        for sample in inputs:
            advance()
            if sample.fault:
                log.warning("%s", sample.fault)
            path, cells = sample.origin, sample.columns
            if is_pixel(cells):
                cells = {heading: text for heading, text in cells.items() if heading not in PIXEL_COLUMNS}
            entry = _entry_name(sample, library_kinds[path])
            if entry:
                name = entry
            elif (path, entry) in rows or sample.name.startswith(f"{file_names[path]}#"):
                name = file_names[path]
            else:
                name = sample.name
            row = rows.setdefault((path, entry), _Row(name, path, cells))
            row.name = name
            row.cells = shared_cells(row.cells, cells)
            row.labels.add(cells.get("label", ""))

    rows_of_file = Counter(row.path for row in rows.values())
    for (path, entry), row in rows.items():
        if entry and (rows_of_file[path] > 1 or path in inputs.partly_dropped):
            row.path = ""
    _blank_mixed_labels(list(rows.values()), inputs.partly_dropped)
    return [Sample(row.name, row.cells, origin=row.path) for row in rows.values()]


def _library_kind(path: Path) -> str:
    try:
        return Probe(path).library_kind
    except InputError:  # Its reader will say what is wrong.
        return ""


def _entry_name(sample: Sample, library_kind: str) -> str:
    """Blank unless the sample is of a library. A Biotyper entry's replicates are numbered after its name."""
    if library_kind == "biotyper":
        return re.sub(r"#\d+$", "", sample.name)
    return sample.name if library_kind else ""


def _blank_mixed_labels(rows: list[_Row], partly_dropped: set[str]) -> None:
    mixed = [row for row in rows if len(row.labels) > 1 or row.path in partly_dropped]
    for row in mixed:
        row.cells["label"] = ""
    if mixed:
        log.warning(
            "The label of %s is left blank, since its spectra are not all of one class. "
            "Give their own labels again when you use the sheet.",
            some(row.name for row in mixed),
        )


def _relative(path: Path, folder: str) -> str:
    """A Bruker spectrum is named by the folder of its `fid`."""
    place = os.path.abspath(path.parent if is_bruker(path) else path)
    try:
        return Path(os.path.relpath(place, folder)).as_posix()
    except ValueError:  # It is on another drive.
        return place
