"""Write outputs so that a failed or killed run leaves the old file or none."""

import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO

from gpda_cli.data import Sample, Sheet
from gpda_cli.errors import ConfigError
from gpda_cli.io.files.locking import alone_in

#: In a `together` block: each target, with the file that will replace it, or None if it is to go.
_waiting: ContextVar[dict[Path, Path | None] | None] = ContextVar("waiting", default=None)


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
            if path is not None and path.exists() and (lost := _among(path, existing)):
                raise ConfigError(f"{lost}: is also an input, and would be lost. Choose another output.")


def _among(path: Path, targets: dict[tuple[int, int], Path]) -> Path | None:
    """The target that is this input, or a part of it if the input is a Bruker spectrum."""
    folder = path if path.is_dir() else path.parent if path.name == "fid" else None
    parts = [folder / name for name in ("fid", "acqu", "acqus")] if folder else []
    return next(
        filter(None, (targets.get(_identity(part)) for part in [path, *parts] if part.exists())), None
    )


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def _descriptor(path: Path) -> int | None:
    """The open file that a path such as /dev/stdout or /dev/fd/63 stands for."""
    text = path.as_posix()
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", text)
    return int(numbered[1]) if numbered else {"/dev/stdout": 1, "/dev/stderr": 2}.get(text)


def _is_stream(path: Path) -> bool:
    return _descriptor(path) is not None or (path.exists() and not path.is_file())


def _appending(path: Path) -> IO[bytes]:
    # Opening /dev/stdout anew would erase a log that the shell opened for appending.
    descriptor = _descriptor(path)
    return path.open("ab") if descriptor is None else open(descriptor, "wb", closefd=False)


def _beside(path: Path, purpose: str) -> Path:
    # A name may have 255 bytes, and a letter up to four.
    return path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}.{purpose}")


@contextmanager
def replacing(path: Path | None) -> Iterator[IO[bytes]]:
    """A stream whose content reaches `path`, or stdout, only if the block succeeds."""
    if path is None or is_stdout(path) or _is_stream(path):
        with tempfile.TemporaryFile() as spool, ExitStack() as stack:
            yield spool
            spool.seek(0)
            target = (
                sys.stdout.buffer
                if path is None or is_stdout(path)
                else stack.enter_context(_appending(path))
            )
            shutil.copyfileobj(spool, target)
            target.flush()
        return
    real = Path(os.path.realpath(path))
    partial = _beside(real, "partial")
    try:
        real.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if real.exists():
            shutil.copymode(real, partial)
        waiting = _waiting.get()
        if waiting is None:
            partial.replace(real)
        else:
            waiting[real] = partial
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        if (_waiting.get() or {}).get(real) != partial and partial.exists():
            partial.unlink()


@contextmanager
def together() -> Iterator[None]:
    """Files written in this block replace their old versions all at once, when it ends, or not at all."""
    if _waiting.get() is not None:
        yield
        return
    waiting: dict[Path, Path | None] = {}
    token = _waiting.set(waiting)
    try:
        yield
        with alone_in(
            min((path.parent for path in waiting), key=lambda folder: len(folder.parts), default=None)
        ):
            _swap(waiting)
    finally:
        _waiting.reset(token)
        for partial in filter(None, waiting.values()):
            partial.unlink(missing_ok=True)


def remove(path: Path) -> None:
    """Within `together`: delete this file, if there is one, when the others are replaced."""
    waiting = _waiting.get()
    assert waiting is not None
    waiting[path] = None


def _swap(waiting: dict[Path, Path | None]) -> None:
    """Windows will not replace a file that is open in Excel, so the old ones are kept until all are done."""
    kept: dict[Path, Path | None] = {}
    target = None
    try:
        for target, partial in waiting.items():
            if partial is None and not target.is_file():
                continue
            old = _spare_copy(target) if len(waiting) > 1 and target.exists() else None
            try:
                _put(partial, target)
            except BaseException:
                if old:
                    old.unlink()
                raise
            kept[target] = old
    except BaseException as error:
        for done, old in kept.items():
            _put(old, done)
        if isinstance(error, OSError):
            error.filename = str(target)
        raise
    for old in filter(None, kept.values()):
        old.unlink()


def _put(source: Path | None, target: Path) -> None:
    if source:
        source.replace(target)
    else:
        target.unlink()


def _spare_copy(path: Path) -> Path:
    spare = _beside(path, "old")
    # On Windows, a second link to an open file could not be deleted either.
    with suppress(OSError):
        if sys.platform != "win32":
            spare.hardlink_to(path)
            return spare
    return Path(shutil.copy2(path, spare))


def spool_beside(path: Path | None) -> IO[bytes]:
    """A nameless file on the output's disk, since the usual temporary folder may be small or in memory."""
    folder = None if path is None or is_stdout(path) or _is_stream(path) else path.absolute().parent
    return tempfile.TemporaryFile(dir=folder if folder and os.access(folder, os.W_OK) else None)


def spool_samples(samples: Iterable[Sample], spool: IO[bytes]) -> Sheet:
    """Put the intensities in the spool, ready to be read back, and give the rest as a sheet."""
    described = []
    for sample in samples:
        assert sample.spectrum is not None
        spool.write(sample.spectrum.intensity.astype("<f8").tobytes())
        described.append(Sample(sample.name, sample.columns))
    spool.seek(0)
    return Sheet.of(described)


def write_text(path: Path | None, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode())
