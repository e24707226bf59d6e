"""Which encoding a text is in."""

import codecs
import re
from collections.abc import Iterable, Sequence
from typing import Any

#: Those in which Windows saves CSV, in the order in which a tie is settled.
_CODE_PAGES = (
    "cp1252",
    "cp1251",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
    "cp1250",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp874",
)
#: Those in which Windows names the files in a zip.
_ZIP_CODE_PAGES = ("cp437", "cp932", "cp866", "gb18030", "cp949", "cp950")
_NAMES = {
    "cp1252": "Windows-1252",
    "cp932": "Shift JIS (cp932)",
    "gb18030": "Chinese (GB 18030)",
    "cp437": "Western (cp437)",
}
_WORD = re.compile(rb'[^\s,;"]*[\x80-\xff][^\s,;"]*')
#: Western text has its accents one or two at a time, among plain letters.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|(?:[\x80-\x9f][\x40-\xff]){2}|^[\x80-\xff]{2}$"
)


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("gpda-windows-1252", _as_windows_1252)


def unicode_form(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(start) >= 4 and not any(start[1:4:2]) and all(start[0:4:2]):
        return "utf-16-le"
    if len(start) >= 4 and not any(start[0:4:2]) and all(start[1:4:2]):
        return "utf-16-be"
    return "utf-8-sig"


def code_page(lines: Iterable[bytes], among: Sequence[str] = _CODE_PAGES) -> str:
    """The likeliest code page of text that is not UTF-8."""
    words: dict[bytes, None] = {}
    for line in lines:
        if not line.isascii():
            words |= dict.fromkeys(word for word in _WORD.findall(line[:4000]) if not is_utf8(word))
        if len(words) > 500:
            break
    if not any(_NOT_WESTERN.search(word) for word in words):
        return among[0]
    from charset_normalizer import from_bytes

    # A table holds few words, so they are repeated to the length that the detector needs.
    sample = b" ".join(list(words) * (1 + 40 // len(words)))
    matches = from_bytes(sample, cp_isolation=list(among), preemptive_behaviour=False)
    best = matches.best()
    if best is None:
        return among[0]
    close = {
        name
        for m in matches
        if m.chaos <= best.chaos + 0.02 and m.coherence >= best.coherence - 0.05
        for name in m.could_be_from_charset
    }
    return next(name for name in among if name in close)


def zip_code_page(names: Iterable[bytes]) -> str:
    return code_page((name.replace(b"/", b" ") for name in names), _ZIP_CODE_PAGES)


def name_of(code_page: str) -> str:
    return _NAMES.get(code_page, code_page)


def is_utf8(word: bytes) -> bool:
    return word.decode("utf-8", "ignore").encode() == word
