"""What MGF and MSP share: a block of text for each spectrum, with fields and then peaks."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Kind, Sample, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io.files import opening
from gpda_cli.io.spectra.entries import Entry
from gpda_cli.io.tables.cells import is_number, rough_value
from gpda_cli.io.tables.columns import plain
from gpda_cli.io.tables.numbers import NumberReader

NAME_KEYS = ("title", "name", "compoundname")
_LEVEL_KEYS = ("mslevel", "spectrumtype", "mstype")
_PRECURSOR_KEYS = ("pepmass", "precursormz", "precursormass")
_POLARITIES = {
    **dict.fromkeys(("p", "pos", "positive"), "positive"),
    **dict.fromkeys(("n", "neg", "negative"), "negative"),
}
#: Such as `2`, `MS2`, `MS/MS` and `MSn`, once `plain` has been applied.
_FRAGMENT_LEVEL = re.compile(r"(?:ms)?(?:[2-9]|1\d)|msms|msn")
#: NIST's peptide libraries give the precursor within the comment.
_PARENT_IN_A_COMMENT = re.compile(r"\bParent=(\S+)")
#: A comma parts two numbers if a space follows it, or a decimal point precedes it.
_COMMA_BETWEEN_NUMBERS = re.compile(r"(\.\d+),|,(?=\s|$)")


@dataclass
class Block:
    """One spectrum's text. `line` is where it starts, and the keys of `fields` are `plain`.

    Each of `peaks` is a line number, and the words that give an m/z and its intensity there.
    """

    path: Path
    line: int
    fields: dict[str, str] = field(default_factory=dict)
    peaks: list[tuple[int, list[str]]] = field(default_factory=list)
    fault: str = ""

    @property
    def name(self) -> str:
        return next((self.fields[key] for key in NAME_KEYS if self.fields.get(key)), "")

    @property
    def place(self) -> str:
        start = f"{self.path}, line {self.line}"
        return f"{start} ({self.name[:80]!r})" if self.name else start

    def add_peak(self, line: int, words: list[str]) -> None:
        if len(self.peaks) >= limits.POINTS:
            raise opening.too_many_points(self.path)
        self.peaks.append((line, words))


def words_of(text: str) -> list[str]:
    """The numbers of a peak, and any words after them."""
    if "," in text:
        text = _COMMA_BETWEEN_NUMBERS.sub(r"\1 ", text)
    return text.split()


def entries_of(blocks: Iterable[Block], ms1_field: str) -> Iterator[Entry]:
    """A fragment spectrum is a bad sample, and a file of nothing else is refused in one sentence.

    `ms1_field` is the line by which this format says that a spectrum is MS1.
    """
    first_refusal = ""
    has_ms1 = False
    for block in blocks:
        if refusal := _fragment_refusal(block, ms1_field):
            block.fault = refusal
            first_refusal = first_refusal or refusal
        else:
            has_ms1 = True
        yield Entry(block.name, partial(_samples, block))
    if first_refusal and not has_ms1:
        raise InputError(f"{first_refusal} The file holds no other kind of spectrum.")


def _fragment_refusal(block: Block, ms1_field: str) -> str:
    """Blank for an MS1 spectrum. A stated level decides, since MS1 spectra are saved with precursors too."""
    levels = [block.fields[key] for key in _LEVEL_KEYS if key in block.fields]
    for level in levels:
        if _FRAGMENT_LEVEL.fullmatch(plain(level)):
            return (
                f"{block.place}: is a fragment spectrum (MS/MS), since its level is {level!r}. "
                "Export the MS1 peak lists."
            )
    is_ms1 = any(plain(level) in ("1", "ms", "ms1") for level in levels)
    precursor = _precursor(block.fields)
    if is_ms1 or not precursor:
        return ""
    return (
        f"{block.place}: is taken for a fragment spectrum (MS/MS), since it has a precursor at m/z "
        f"{precursor}. Export the MS1 peak lists, or if it is one, add the line {ms1_field!r} to it."
    )


def _precursor(fields: dict[str, str]) -> str:
    """Its m/z, if there is one. Programs that must write the field give 0, -1 or NA for none."""
    values = [fields.get(key, "") for key in _PRECURSOR_KEYS]
    values += _PARENT_IN_A_COMMENT.findall(fields.get("comment", ""))
    for value in values:
        words = words_of(value)
        if words and is_number(words[0]) and rough_value(words[0]) > 0:
            return words[0]
    return ""


def _samples(block: Block) -> list[Sample]:
    if block.fault:
        return [Sample("", fault=block.fault)]
    try:
        mz, intensity = _numbers(block).reshape(-1, 2).T
    except InputError as error:
        return [Sample("", fault=str(error))]
    polarity = _POLARITIES.get(plain(block.fields.get("ionmode", "")), "")
    return [Sample("", spectrum=Spectrum(mz, intensity, Kind.PEAK_LIST, polarity=polarity))]


def _numbers(block: Block) -> Array:
    """Each peak's m/z and then its intensity."""
    cells = []
    for line, words in block.peaks:
        if len(words) < 2:
            raise InputError(
                f"{block.path}, line {line}: {' '.join(words)[:40]!r} is not an m/z and an intensity. "
                "Give both, with a space between them."
            )
        cells += words[:2]
    # As in a file separated by commas, `123.456` is taken to have a decimal point.
    reader = NumberReader(block.path, ",", lambda: cells)
    try:
        return reader.read(cells, block.line)
    except InputError:
        # Reading peak by peak is slower, but its error names the right line.
        return np.concatenate([reader.read(words[:2], line) for line, words in block.peaks])
