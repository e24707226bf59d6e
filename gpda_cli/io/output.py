"""Write outputs so that a failed or killed run leaves the old file or none."""

import csv
import gzip
import io
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from gpda_cli.errors import ConfigError
from gpda_cli.io.cells import protect
from gpda_cli.io.files import ending


def is_stdout(path: Path | None) -> bool:
    return path is None or str(path) == "-"


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse, before any work, outputs that would replace an input or one another."""
    targets = [path for path in outputs if path is not None]
    if len({os.path.realpath(path) for path in targets}) < len(targets):
        raise ConfigError("two outputs have the same path. Give each its own.")
    for target in targets:
        if target.is_dir():
            raise ConfigError(f"{target}: is a folder. Give the name of a file to write.")
    if existing := {_identity(path): path for path in targets if path.is_file()}:
        for path in inputs:
            if path is not None and path.exists() and (target := existing.get(_identity(path))):
                raise ConfigError(f"{target}: is also an input, and would be lost. Choose another output.")


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


@contextmanager
def replacing(path: Path | None) -> Iterator[IO[bytes]]:
    """A stream whose content reaches `path`, or stdout, only if the block succeeds."""
    if path is None or is_stdout(path) or (path.exists() and not path.is_file()):
        with tempfile.TemporaryFile() as spool, ExitStack() as stack:
            yield spool
            spool.seek(0)
            target = (
                sys.stdout.buffer if path is None or is_stdout(path) else stack.enter_context(path.open("wb"))
            )
            shutil.copyfileobj(spool, target)
            target.flush()
        return
    real = Path(os.path.realpath(path))
    partial = real.with_name(f".{real.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        real.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if real.exists():
            shutil.copymode(real, partial)
        partial.replace(real)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        if partial.exists():
            partial.unlink()


def write_text(path: Path | None, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode())


def _cell(value: object) -> str:
    if isinstance(value, str):
        return protect(value)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.10g}"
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
