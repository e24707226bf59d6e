"""Bruker Biotyper libraries (`.btmsp`): a zip that holds one XML file for each reference entry."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Kind, Sample, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io.files import archives, opening
from gpda_cli.io.spectra import xml
from gpda_cli.io.spectra.entries import Entry

#: The zip's own bookkeeping, and what a file manager adds when it packs the entries again.
_NOT_AN_ENTRY = re.compile(r"(?:^|/)(?:\[Content_Types\]\.xml$|_rels/|__MACOSX/|\.DS_Store$|Thumbs\.db$)")
#: An entry's file is named by the entry and its UUID.
_AFTER_THE_NAME = re.compile(r"(?i)(?:_[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})?(?:\.xml)?$")

#: A peak's mass and intensity, as they are written.
_Peak = tuple[str, str]


@dataclass
class _Content:
    """What one entry's XML holds, up to any `fault`."""

    place: Path
    name: str
    organism: str = ""
    strain: str = ""
    is_deleted: bool = False
    replicates: list[list[_Peak]] = field(default_factory=list)
    consensus: list[_Peak] = field(default_factory=list)
    fault: str = ""

    def samples(self) -> list[Sample]:
        columns = {"label": self.organism or self.name}
        if self.strain:
            columns["strain"] = self.strain
        if self.fault:
            return [Sample("", columns, fault=self.fault)]

        samples = []
        for number, peaks in enumerate(self.replicates or [self.consensus], start=1):
            try:
                spectrum = _peak_list(peaks, f"{self.place}, peak list {number}")
                samples.append(Sample(f"#{number}", columns, spectrum))
            except InputError as error:
                samples.append(Sample(f"#{number}", columns, fault=str(error)))
        return samples


def biotyper_entries(path: Path) -> Iterator[Entry]:
    """The entries, in the library's order. A damaged one is read as a single bad sample."""
    packed = opening.read_bytes(path)
    library = archives.Archive(path, packed, remedy="Export it again, with fewer entries.")
    if library.has_password:
        raise InputError(f"{path}: is a Biotyper library with a password. Export it without one.")
    members = [member for member in library.members if not _NOT_AN_ENTRY.search(member)]
    if not members:
        raise InputError(f"{path}: is a Biotyper library with no entries. Export it again.")

    for member in members:
        content = _Content(path / member, name=_AFTER_THE_NAME.sub("", PurePosixPath(member).name))
        try:
            _parse(library.read(member), content)
        except InputError as error:
            # The archive names only itself when one of its files cannot be unpacked.
            content.fault = str(error).replace(f"{path}: ", f"{content.place}: ", 1)
        yield Entry(content.name, content.samples, content.organism, content.is_deleted)


def _parse(document: bytes, content: _Content) -> None:
    """Fill in `content` step by step, so that a damaged entry keeps the name that came before the damage."""
    peaks: list[_Peak] = []
    main_spectra = 0
    for element, _ in xml.elements_of(document, content.place):
        if element.tag == "peak":
            intensity = element.get("intensity") or element.get("relativeIntensity", "")
            peaks.append((element.get("mass", ""), intensity))
            if len(peaks) > limits.POINTS:
                raise opening.too_many_points(content.place)
        elif element.tag == "peaklist":
            # Its `intensityScale` is one factor for the whole list, which normalising would remove again.
            content.replicates.append(peaks)
            peaks = []
        elif element.tag == "mainSpectrumPeaklist":
            content.consensus = peaks
            peaks = []
        elif element.tag == "sample":
            content.organism = content.organism or element.get("organism", "").strip()
            content.strain = content.strain or element.get("strain", "").strip()
        elif element.tag == "mainSpectrum":
            main_spectra += 1
            content.name = element.get("name", "").strip() or content.name
            content.is_deleted = element.get("deleted", "").lower() in ("true", "1")

    if main_spectra != 1:
        content.is_deleted = False
        raise InputError(
            f"{content.place}: holds {main_spectra} main spectra, where an entry of a Biotyper library "
            "holds one. Export the library again."
        )
    if not (content.replicates or content.consensus):
        raise InputError(f"{content.place}: holds no peak list. Export the library without this entry.")


def _peak_list(peaks: list[_Peak], place: str) -> Spectrum:
    masses = [_number(mass, "mass", place) for mass, _ in peaks]
    intensities = [_number(intensity, "intensity", place) for _, intensity in peaks]
    return Spectrum(np.array(masses), np.array(intensities), Kind.PEAK_LIST)


def _number(text: str, meaning: str, place: str) -> float:
    """A program wrote it, with no thousands separators, so a comma can only be the decimal mark."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{place}: a peak's {meaning}, {text[:40]!r}, is not a number. Export it again.")
    return value
