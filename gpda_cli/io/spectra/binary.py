"""The binary arrays of mzML and mzXML. Every length is checked against the data before it is trusted."""

import base64
import functools
import locale
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array


@dataclass(frozen=True)
class Packed:
    """Base64 `text` that is declared to hold `count` values."""

    text: str
    count: int | None
    dtype: str
    is_zlib: bool
    numpress: str = ""

    def unpack(self) -> Array:
        """Raises ValueError, with the cause."""
        try:
            raw = base64.b64decode(self.text)
            if self.is_zlib and raw:
                unpacker = zlib.decompressobj()
                raw = unpacker.decompress(raw, 16 * limits.POINTS + 64)
                if not unpacker.eof:
                    raise zlib.error
        except (ValueError, zlib.error):
            raise ValueError("an array cannot be unpacked") from None
        if not (self.dtype or self.numpress):
            raise ValueError("an array's kind of number is not given")
        found = (
            _numpress_count(raw, self.numpress) if self.numpress else len(raw) / np.dtype(self.dtype).itemsize
        )
        if found != (int(found) if self.count is None else self.count):
            declared = "" if self.count is None else f", where {self.count:,} are declared"
            raise ValueError(f"an array holds {found:,.0f} values{declared}")
        return (
            _numpress(raw, self.numpress)
            if self.numpress and found
            else np.frombuffer(raw if found else b"", self.dtype or "<f8")
        )


def _numpress_count(raw: bytes, method: str) -> float:
    """The number of values, from the layout alone. Integers are a half byte and then up to eight more."""
    if not raw:
        return 0
    if method == "slof" and len(raw) >= 8:
        return (len(raw) - 8) / 2
    if method == "linear" and len(raw) in (8, 12):
        return (len(raw) - 8) / 4
    count, place = (2, 32) if method == "linear" else (0, 0)
    halves = raw.hex()
    while place < len(halves) and not (place == len(halves) - 1 and halves[place] == "0"):
        head = int(halves[place], 16)
        count, place = count + 1, place + 9 - (head if head <= 8 else head - 8)
    if place > len(halves) or method == "slof":
        raise ValueError("a numpress array is cut off")
    return count


@functools.cache
def load_openms() -> Any:
    """Some releases of pyOpenMS set the process's locale to C as they load, so it is put back."""
    before = locale.setlocale(locale.LC_ALL)
    import pyopenms

    locale.setlocale(locale.LC_ALL, before)
    return pyopenms


def _numpress(raw: bytes, method: str) -> Array:
    pyopenms = load_openms()
    settings, values = pyopenms.NumpressConfig(), list[float]()
    settings.setCompression(method)
    pyopenms.MSNumpressCoder().decodeNP(base64.b64encode(raw).decode(), values, False, settings)
    return np.array(values)
