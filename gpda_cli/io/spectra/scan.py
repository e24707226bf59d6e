"""One scan of an mzML or mzXML while it is still packed, and the checks that both formats need."""

import base64
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from isal import isal_zlib

from gpda_cli import limits
from gpda_cli.data import Array
from gpda_cli.errors import InputError
from gpda_cli.io.files import opening


@dataclass(frozen=True)
class Scan:
    """An MS1 scan. `unpack` gives m/z and intensity, or raises ValueError with the cause.

    `size` counts its packed characters. `function` is Waters' number for a series of scans.
    """

    unpack: Callable[[], tuple[Array, Array]]
    size: int
    centroided: bool
    polarity: str
    function: str = ""
    is_calibration: bool = False


def declared_length(text: str | None, path: Path) -> int | None:
    if text is None:
        return None
    if not re.fullmatch(r"\s*[0-9]{1,30}\s*", text):
        raise InputError(f"{path}: a scan's length, {text[:20]!r}, is not a number. Export it again.")
    if int(text) > limits.POINTS:
        raise opening.too_many_points(path)
    return int(text)


def check_length(found: float, declared: int | None) -> None:
    if found != (int(found) if declared is None else declared):
        expected = "" if declared is None else f", where {declared:,} are declared"
        raise ValueError(f"an array holds {found:,.0f} values{expected}")


def array_bytes(text: str, is_zlib: bool) -> bytes:
    """Never more than the largest spectrum could need, however far the data would inflate."""
    try:
        raw = base64.b64decode(text)
        if is_zlib and raw:
            unpacker = isal_zlib.decompressobj()
            raw = unpacker.decompress(raw, 16 * limits.POINTS + 64)
            if not unpacker.eof:
                raise ValueError
    except (ValueError, isal_zlib.error):
        raise ValueError("an array cannot be unpacked") from None
    return raw
