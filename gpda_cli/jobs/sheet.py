"""The `sheet` job: write down what the files and folders say, for the user to check."""

import logging
import os
from pathlib import Path

from gpda_cli.data import Progress, Sample, Sheet
from gpda_cli.io.files.output import is_stdout
from gpda_cli.io.inputs.find import is_bruker
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.tables.writing import write_table


def write_sheet(inputs: Inputs, output: Path | None, progress: Progress) -> Sheet:
    """One row a file, with paths from the sheet's own folder."""
    rows: dict[str, Sample] = {}
    with progress("Reading", inputs.count) as advance:
        for sample in inputs:
            advance()
            if sample.fault:
                logging.getLogger("gpda").warning("%s", sample.fault)
            if sample.origin not in rows:
                is_scan = sample.name.endswith("#1") and "#1" not in sample.origin
                rows[sample.origin] = Sample(
                    sample.name.removesuffix("#1" * is_scan), sample.columns, origin=sample.origin
                )
    sheet = Sheet.of(list(rows.values()))
    start = os.path.realpath("." if output is None or is_stdout(output) else output.parent)
    columns = {name: [""] * len(rows) for name in ("label", "group", "batch")} | sheet.columns
    paths = [_relative(Path(path), start) for path in sheet.paths]
    write_table(
        output, ["sample", "path", *columns], zip(sheet.samples, paths, *columns.values(), strict=True)
    )
    return sheet


def _relative(path: Path, start: str) -> str:
    place = os.path.abspath(path.parent if is_bruker(path) else path)
    try:
        return Path(os.path.relpath(place, start)).as_posix()
    except ValueError:  # on another drive
        return place
