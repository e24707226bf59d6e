"""Find the spectrum files in a folder or archive, and say what was left out."""

import logging
import os
import re
from pathlib import Path

from gpda_cli.errors import InputError, some
from gpda_cli.io.files import archives, opening
from gpda_cli.io.spectra.scans import xml_root

XML_ENDINGS = {".mzml", ".mzxml", ".xml"}
SPECTRUM_ENDINGS = {".mzml", ".mzxml", ".csv", ".tsv", ".tab", ".txt", ".xy", ".asc", ".dat"}
_PARAMETERS = {"acqu", "acqus", "acqu.gz", "acqus.gz"}
_CLUTTER = (".", "~$", "__MACOSX", "Thumbs.db", "desktop.ini")
_TWO_NUMBERS = re.compile(rb"(?m)^\s*-?\d[\d.,eE+-]*[ \t;,]+-?[\d.][\d.,eE+-]*\s*$")


def is_bruker(path: Path) -> bool:
    return path.name in {"fid", "fid.gz"}


def without_endings(name: str) -> str:
    """`a.1` for `a.1.mzML.gz`: only known endings go."""
    if name.lower().endswith(".gz"):
        name = name[:-3]
    stem, suffix = os.path.splitext(name)
    return stem if suffix.lower() in SPECTRUM_ENDINGS | XML_ENDINGS else name


def _holds_spectra(path: Path) -> bool:
    """By its ending, or else by its content."""
    if opening.ending(path) in SPECTRUM_ENDINGS:
        return True
    if path.name.lower().endswith(archives.ENDINGS) or not (path.is_file() or archives.find(path)):
        return False
    try:
        start = opening.read_start(path, 16_000)
    except InputError:
        return False
    if root := xml_root(start):
        return root in ("mzML", "mzXML")
    return len(_TWO_NUMBERS.findall(start)) >= max(20, start.count(b"\n") / 2)


def find_spectra(folder: Path) -> list[Path]:
    """The spectrum files below a folder, sorted. For a Bruker spectrum that is its `fid`, even if lost."""
    found, unread, visited, waiting = list[Path](), list[Path](), set(), [folder]
    while waiting:
        parent = waiting.pop()
        if (real := os.path.realpath(parent)) in visited:
            continue
        visited.add(real)
        folders, names = (
            [name for name in kind if not name.startswith(_CLUTTER)] for kind in archives.listing(parent)
        )
        if {"fid", "fid.gz", *_PARAMETERS} & set(names):
            found.append(parent / ("fid.gz" if "fid.gz" in names and "fid" not in names else "fid"))
            continue
        waiting += [parent / name for name in reversed(folders)]
        for path in (parent / name for name in names):
            (found if _holds_spectra(path) else unread).append(path)
    if unread:
        packed = any(path.name.lower().endswith(archives.ENDINGS) for path in unread)
        logging.getLogger("gpda").warning(
            "%s: left out %s, which gpda does not read as spectra.%s",
            folder,
            some((path.relative_to(folder).as_posix() for path in unread), 20),
            " Give an archive as an input itself." * packed,
        )
    return found
