"""Mascot generic format (MGF): each spectrum lies between `BEGIN IONS` and `END IONS`."""

import re
from collections.abc import Iterator
from pathlib import Path

from gpda_cli.io.files import opening
from gpda_cli.io.spectra.blocks import NAME_KEYS, Block, entries_of, words_of
from gpda_cli.io.spectra.entries import Entry
from gpda_cli.io.tables.columns import plain

_BEGINNING = re.compile(r"(?im)^[ \t]*BEGIN[ \t]+IONS[ \t]*$")
_COMMENT_MARKS = ("#", ";", "!", "/")


def is_mgf(start: str) -> bool:
    """Whether a file that starts with this text is MGF."""
    return _BEGINNING.search(start) is not None


def mgf_entries(path: Path) -> Iterator[Entry]:
    return entries_of(_blocks(path), ms1_field="MSLEVEL=1")


def _blocks(path: Path) -> Iterator[Block]:
    """Fields above the first block apply to every block."""
    defaults: dict[str, str] | None = None
    block, is_open = Block(path, 1), False
    for number, line in enumerate(opening.read_lines(path), start=1):
        # Files that were joined keep their byte order marks.
        text = line.strip().lstrip("\ufeff")
        if not text or text.startswith(_COMMENT_MARKS):
            continue
        marker = text.upper().split()
        if marker == ["BEGIN", "IONS"]:
            if is_open:
                yield _damaged(block, "has no END IONS before the next spectrum")
            elif defaults is None:
                defaults = {key: value for key, value in block.fields.items() if key not in NAME_KEYS}
            block, is_open = Block(path, number, dict(defaults or {})), True
        elif marker == ["END", "IONS"]:
            yield block if is_open else _damaged(block, "has END IONS but no BEGIN IONS")
            block, is_open = Block(path, number + 1), False
        elif "=" in text and not text[0].isdigit():
            key, _, value = text.partition("=")
            block.fields[plain(key)] = value.strip()
        else:
            block.add_peak(number, words_of(text.replace(";", " ")))
    if is_open:
        yield _damaged(block, "the file is cut off before this spectrum's END IONS")
    elif block.peaks:
        yield _damaged(block, "the file goes on after its last END IONS, so it is cut off or damaged")


def _damaged(block: Block, cause: str) -> Block:
    block.fault = f"{block.place}: {cause}. Copy or export the file again."
    return block
