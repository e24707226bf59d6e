"""Open input files: unpack them, decode them and hold them to the size limits."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from gpda_cli import limits
from gpda_cli.errors import InputError

_THREE_WESTERN_ACCENTS = re.compile(f"[{bytes(range(128, 256)).decode('cp1252', 'replace')}]{{3}}")


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("gpda-windows-1252", _as_windows_1252)


def looks_garbled(text: str) -> bool:
    """Whether this is likely text of another code page, read as Windows-1252."""
    return not text.isascii() and _THREE_WESTERN_ACCENTS.search(text) is not None


def ending(path: Path) -> str:
    """The lower-case ending that names the format, so `.csv` for `a.CSV.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


@contextmanager
def open_binary(path: Path) -> Iterator[Any]:
    """Open a plain or gzipped file. A failure at any point in the reading names the file."""
    try:
        with path.open("rb") as stream:
            if stream.peek(3)[:3] == b"\x1f\x8b\x08":
                with gzip.GzipFile(fileobj=stream) as unpacked:
                    yield unpacked
            else:
                yield stream
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip file is cut off or damaged. Copy it again.") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the path and its rights."
        ) from None


def too_large(path: Path, limit: int) -> InputError:
    size = f"{limit // 1024**2} MiB" if limit >= 1024**2 else f"{limit // 1024} KiB"
    return InputError(f"{path}: is above the limit of {size} unpacked. Check that it is the right file.")


def too_many_points(path: Path) -> InputError:
    return InputError(f"{path}: has more than the limit of {limits.POINTS:,} points. Export fewer.")


def read_bytes(path: Path, limit: int = limits.UNPACKED_BYTES) -> bytes:
    with open_binary(path) as stream:
        if path.stat().st_size > limit:
            raise too_large(path, limit)
        content = io.BytesIO()
        while block := stream.read(1 << 20):
            content.write(block)
            if content.tell() > limit:
                raise too_large(path, limit)
    return content.getvalue()


def encoding_of(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(start) >= 4 and not any(start[1:4:2]) and all(start[0:4:2]):
        return "utf-16-le"
    if len(start) >= 4 and not any(start[0:4:2]) and all(start[1:4:2]):
        return "utf-16-be"
    return "utf-8-sig"


def _decoder(stream: Any, start: bytes) -> IO[str]:
    return io.TextIOWrapper(stream, encoding_of(start), errors="gpda-windows-1252")


def read_text(path: Path, limit: int) -> str:
    """The whole text, with line ends as `\\n`. Bytes that are not Unicode count as Windows-1252."""
    content = read_bytes(path, limit)
    return _decoder(io.BytesIO(content), content[:4]).read()


def read_lines(path: Path) -> Iterator[str]:
    """Stream the lines of a text file of any length."""
    with open_binary(path) as stream:
        text = _decoder(stream, stream.peek(4)[:4])
        while line := text.readline(limits.LINE_CHARACTERS):
            if len(line) == limits.LINE_CHARACTERS:
                raise too_large(path, limits.LINE_CHARACTERS)
            if "\0" in line:
                raise InputError(f"{path}: is not text. Export it as mzML, mzXML, CSV or .xlsx.")
            yield line
