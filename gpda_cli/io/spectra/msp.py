"""NIST's MSP format, also as MassBank and MS-DIAL write it: `Key: value` lines, `Num Peaks`, the peaks."""

import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from gpda_cli.io.files import opening
from gpda_cli.io.spectra.blocks import Block, entries_of, words_of
from gpda_cli.io.spectra.entries import Entry
from gpda_cli.io.tables.cells import is_number
from gpda_cli.io.tables.columns import plain

_COUNT_KEY = "numpeaks"
_NAME_LINE = re.compile(r"(?im)^[ \t]*(?:compound_?)?name[ \t]*:")
_COUNT_LINE = re.compile(r"(?im)^[ \t]*num[ _]*peaks[ \t]*:")
_COUNT_AND_A_PEAK = re.compile(_COUNT_LINE.pattern + r"[ \t]*\d+\s*\n[ \t(]*\d")
_QUOTED_ANNOTATION = re.compile(r'"[^"]*"?')
#: NIST allows these around and between the numbers.
_PUNCTUATION = str.maketrans("()[]{}:", " " * 7)


def is_msp(start: str, has_its_ending: bool) -> bool:
    """Whether a file that starts with this text is MSP. A plain spectrum's preamble may give a name too."""
    if has_its_ending:
        return bool(_NAME_LINE.search(start) or _COUNT_LINE.search(start))
    return bool(_NAME_LINE.search(start) and _COUNT_AND_A_PEAK.search(start))


def msp_entries(path: Path) -> Iterator[Entry]:
    return entries_of(_blocks(path), ms1_field="Spectrum_type: MS1")


def _blocks(path: Path) -> Iterator[Block]:
    """`Num Peaks` is a block's last field, so the next field begins another, with or without a blank line."""
    block: Block | None = None
    for number, line in enumerate(opening.read_lines(path), start=1):
        # Files that were joined keep their byte order marks.
        text = line.strip().lstrip("\ufeff")
        if not text or text.startswith(("#", "//")):
            continue
        if text[0].isalpha() and ":" in text:
            written_key, _, value = text.partition(":")
            key = plain(written_key)
            if block and (_COUNT_KEY in block.fields or (key == "name" and key in block.fields)):
                yield _checked(block, is_last=False)
                block = None
            block = block or Block(path, number)
            block.fields[key] = value.strip()
        elif block and _COUNT_KEY in block.fields:
            _add_peaks(block, number, text)
    if block:
        yield _checked(block, is_last=True)


def _add_peaks(block: Block, line: int, text: str) -> None:
    """Semicolons part the peaks of a line, but an annotation may hold them too."""
    bare = _QUOTED_ANNOTATION.sub(" ", text).translate(_PUNCTUATION)
    first, *others = bare.split(";")
    block.add_peak(line, words_of(first))
    for words in map(words_of, others):
        if words and is_number(words[0]):
            block.add_peak(line, words)


def _checked(block: Block, is_last: bool) -> Block:
    """The block, with a fault unless it has as many peaks as it declares."""
    declared = block.fields.get(_COUNT_KEY, "")
    if not re.fullmatch(r"[0-9]{1,30}", declared):
        cause = "has no 'Num Peaks' line with a whole number"
        may_be_cut_off = not block.peaks
    else:
        count = int(declared)
        if len(block.peaks) < count and len(pairs := _all_pairs(block)) == count:
            block.peaks = pairs
        if len(block.peaks) == count:
            return block
        cause = f"has {len(block.peaks):,} peaks where 'Num Peaks' says {count:,}"
        may_be_cut_off = len(block.peaks) < count
    if is_last and may_be_cut_off:
        block.fault = f"{block.place}: {cause}, so the file is cut off. Copy or export it again."
    else:
        block.fault = f"{block.place}: {cause}. Correct it, or export the file again."
    return block


def _all_pairs(block: Block) -> list[tuple[int, list[str]]]:
    """The peaks, if the numbers after a line's first two are further peaks and not annotations."""
    pairs = []
    for line, words in block.peaks:
        numbers = list(takewhile(is_number, words))
        pairs += [(line, numbers[start : start + 2]) for start in range(0, len(numbers), 2)]
    return pairs
