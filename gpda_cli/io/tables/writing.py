"""Write CSV and TSV tables, in which users' text stays text."""

import csv
import gzip
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gpda_cli.io.files.opening import ending
from gpda_cli.io.files.output import replacing
from gpda_cli.io.tables.cells import protect


def joined(names: Iterable[str]) -> str:
    """Several names in one cell. A `|` within a name gets a backslash, so that it parts nothing."""
    return "|".join(name.replace("|", r"\|") for name in names)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12g}" if value == value else ""
    if isinstance(value, str):
        return protect(value)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return "" if value is None else str(value)


@contextmanager
def table_writer(path: Path | None, header: Sequence[object]) -> Iterator[Callable[[Iterable[object]], None]]:
    """Gives a function that writes one row. The endings `.tsv` and `.gz` are honoured."""
    name = path or Path("-")
    with replacing(path) as stream, ExitStack() as stack:
        target: Any = stream
        if name.suffix.lower() == ".gz":
            target = stack.enter_context(gzip.GzipFile("", "wb", 6, stream, mtime=0))
        line = io.StringIO()
        writer = csv.writer(line, delimiter="\t" if ending(name) == ".tsv" else ",", lineterminator="\n")

        def write(row: Iterable[object]) -> None:
            writer.writerow(map(_cell, row))
            target.write(line.getvalue().encode(errors="replace"))
            line.seek(0)
            line.truncate()

        write(header)
        yield write


def write_table(path: Path | None, header: Sequence[object], rows: Iterable[Iterable[object]]) -> None:
    with table_writer(path, header) as write:
        for row in rows:
            write(row)
