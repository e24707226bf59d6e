"""mzML and mzXML, read one scan at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io.files import encodings, opening
from gpda_cli.io.spectra.binary import Packed

#: A larger file is parsed twice, to check it and then to read it, so that its scans need not all be held.
_HELD_BYTES = 16 * 1024**2

# Terms of the PSI-MS vocabulary.
_LEVEL, _MSN, _CENTROID = "MS:1000511", "MS:1000580", "MS:1000127"
_MZ, _INTENSITY = "MS:1000514", "MS:1000515"
_POLARITIES = {"MS:1000130": "positive", "MS:1000129": "negative", "+": "positive", "-": "negative"}
_NOT_MASS = {"MS:1000804", "MS:1000805", "MS:1000806", "MS:1000620", "MS:1000617"}
_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_ZLIB = {"MS:1000574", "MS:1002746", "MS:1002747", "MS:1002748"}
_NUMPRESS = {
    **dict.fromkeys(("MS:1002312", "MS:1002746"), "linear"),
    **dict.fromkeys(("MS:1002313", "MS:1002747"), "pic"),
    **dict.fromkeys(("MS:1002314", "MS:1002748"), "slof"),
}


@dataclass(frozen=True)
class _Scan:
    """An MS1 scan, still packed. `arrays` is m/z and intensity, or one array of their pairs, or none."""

    arrays: list[Packed]
    centroided: bool
    polarity: str
    day: str = ""

    def spectrum(self) -> Spectrum:
        values = [array.unpack() for array in self.arrays] or [np.empty(0)]
        mz, intensity = values if len(values) == 2 else (values[0][0::2], values[0][1::2])
        if mz.size != intensity.size:
            raise ValueError(f"it has {mz.size:,} m/z values and {intensity.size:,} intensities")
        return Spectrum(
            mz.astype(float), _single(intensity), self.centroided, day=self.day, polarity=self.polarity
        )


def _single(values: Array) -> Array:
    """Intensities have single precision, as in OpenMS, and stored models were fitted to those."""
    with np.errstate(over="ignore", invalid="ignore"):
        return values.astype(np.float32).astype(float)


def xml_root(start: bytes) -> str:
    """The name of the format, if these bytes begin an XML document."""
    text = start.decode(encodings.unicode_form(start), "ignore").lstrip()
    if not text.startswith("<"):
        return ""
    found = re.search(r"<(?:\w+:)?(mzML|mzXML)[\s>]", text) or re.search(r"<([A-Za-z][\w:.-]*)[\s>/]", text)
    is_xml = found and (found[1] in ("mzML", "mzXML", "html") or text.startswith(("<?xml", "<!")))
    return found[1] if found and is_xml else ""


def read_scans(path: Path) -> tuple[int, Iterator[Spectrum]]:
    """How many MS1 spectra a file has, and those spectra in order."""
    held, size, count, polarities, others = [], 0, 0, set(), set()
    for scan in _scans(path):
        if isinstance(scan, str):
            others.add(scan)
            continue
        count, size = count + 1, size + sum(len(array.text) for array in scan.arrays)
        polarities.add(scan.polarity)
        if size <= _HELD_BYTES:
            held.append(scan)
    if not count:
        holds = " and ".join(sorted(others)) or "metadata"
        raise InputError(f"{path}: holds only {holds}, and no MS1 spectrum. Export the MS1 profile spectra.")
    if polarities >= {"positive", "negative"}:
        raise InputError(
            f"{path}: holds positive and negative scans. Export each polarity to a file of its own."
        )
    scans = held if size <= _HELD_BYTES else (scan for scan in _scans(path) if isinstance(scan, _Scan))
    spectra = (_unpacked(scan, number, path) for number, scan in enumerate(scans, start=1))
    return count, iter(list(spectra)) if size <= _HELD_BYTES else spectra


def _unpacked(scan: _Scan, number: int, path: Path) -> Spectrum:
    try:
        return scan.spectrum()
    except ValueError as error:
        raise InputError(f"{path}: MS1 scan {number} is damaged: {error}. Copy or export it again.") from None


def _events(path: Path) -> Iterator[tuple[str, Element]]:
    start = opening.read_start(path, 100_000)
    if (root := xml_root(start)) not in ("mzML", "mzXML"):
        found = f"is {root} XML, not" if root else "is not"
        raise InputError(
            f"{path}: {found} mzML or mzXML. Export the spectrum as one of those, or remove the file."
        )
    form = encodings.unicode_form(start)
    if "<!ENTITY" in start.decode(form, "ignore"):
        raise InputError(f"{path}: defines XML entities, which mzML never needs. Export it again.")
    parser: XMLPullParser = XMLPullParser(("start", "end"))
    ended = False
    try:
        # Names and comments do not matter here, so no declared encoding can make a file unreadable.
        with opening.open_text(path, form) as text:
            block, pending = re.sub(r"^\s*<\?xml.*?\?>", "", text.read(1 << 18)), 0
            while block:
                parser.feed(block)
                pending += len(block)
                for event, element in parser.read_events():  # type: ignore[misc]
                    assert isinstance(element, Element)
                    element.tag, pending = element.tag.rpartition("}")[2], 0
                    yield str(event), element
                    if event == "end" and element.tag == root:
                        return
                if pending > 32 * limits.POINTS:
                    raise opening.too_many_points(path)
                block = text.read(1 << 18)
        ended = True
        parser.close()
    except ParseError as error:
        cause = "is cut off before its closing tag" if ended else f"the XML is damaged ({error})"
        raise InputError(f"{path}: {cause}. Copy or export it again.") from None


def _scans(path: Path) -> Iterator[_Scan | str]:
    """Each MS1 scan, and for anything else what it is."""
    groups, day, centroided, parents = dict[str, dict[str, str]](), "", False, []
    for event, element in _events(path):
        if event == "start":
            parents.append(element)
            if element.tag == "run" and (
                date := re.match(r"(19[89]|2\d\d)\d-\d\d-\d\d", element.get("startTimeStamp", ""))
            ):
                day = date[0]
            continue
        parents.pop()
        if element.tag == "referenceableParamGroup":
            groups[element.get("id", "")] = _terms(element, groups)
        elif element.tag == "dataProcessing":
            centroided = centroided or element.get("centroided") in ("1", "true")
        elif element.tag == "spectrum":
            yield _mzml_scan(element, groups, day, path)
        elif element.tag == "scan" and parents[-1].tag in ("msRun", "scan"):
            yield _mzxml_scan(element, centroided, path)
        elif element.tag == "chromatogram":
            yield "chromatograms"
        if parents and parents[-1].tag in ("spectrumList", "chromatogramList", "msRun", "index"):
            parents[-1].remove(element)


def _terms(element: Element, groups: dict[str, dict[str, str]]) -> dict[str, str]:
    """An element's own terms, with those of the groups that it refers to."""
    terms = {term.get("accession", ""): term.get("value", "") for term in element.findall("cvParam")}
    for reference in element.findall("referenceableParamGroupRef"):
        terms |= groups.get(reference.get("ref", ""), {})
    return terms


def _length(text: str | None, path: Path) -> int | None:
    if text is None:
        return None
    if not re.fullmatch(r"\s*[0-9]{1,30}\s*", text):
        raise InputError(f"{path}: a scan's length, {text[:20]!r}, is not a number. Export it again.")
    if int(text) > limits.POINTS:
        raise opening.too_many_points(path)
    return int(text)


def _mzml_scan(element: Element, groups: dict[str, dict[str, str]], day: str, path: Path) -> _Scan | str:
    terms, arrays = _terms(element, groups), {}
    for part in (*element.findall("spectrumDescription"), *element.iter("scan")):  # where mzML 1.0 has some
        terms = _terms(part, groups) | terms
    for array in element.iter("binaryDataArray"):
        own = _terms(array, groups)
        terms |= dict.fromkeys(own.keys() & _NOT_MASS, "")
        for role in own.keys() & {_MZ, _INTENSITY}:
            arrays[role] = Packed(
                array.findtext("binary") or "",
                _length(array.get("arrayLength", element.get("defaultArrayLength")), path),
                next((_TYPES[term] for term in own if term in _TYPES), ""),
                bool(own.keys() & _ZLIB),
                next((_NUMPRESS[term] for term in own if term in _NUMPRESS), ""),
            )
    if terms.keys() & _NOT_MASS:
        return "optical spectra"
    is_fragment = _MSN in terms or element.find("precursorList/precursor") is not None
    if terms.get(_LEVEL, "2" if is_fragment else "1").strip() not in ("0", "1"):
        return "fragment spectra"
    polarity = next((_POLARITIES[term] for term in terms if term in _POLARITIES), "")
    return _Scan(
        [arrays[_MZ], arrays[_INTENSITY]] if len(arrays) == 2 else [], _CENTROID in terms, polarity, day
    )


def _mzxml_scan(element: Element, centroided: bool, path: Path) -> _Scan | str:
    if element.get("msLevel", "1" if element.find("precursorMz") is None else "2").strip() not in ("0", "1"):
        return "fragment spectra"
    count, arrays = _length(element.get("peaksCount"), path), {}
    for peaks in element.findall("peaks"):
        content = peaks.get("contentType") or peaks.get("pairOrder", "m/z-int")
        order = "<" if peaks.get("byteOrder") == "little" else ">"
        arrays[content] = Packed(
            peaks.text or "" if count != 0 else "",
            count and count * (2 if content == "m/z-int" else 1),
            {"32": f"{order}f4", "64": f"{order}f8"}.get(peaks.get("precision", "32"), ""),
            peaks.get("compressionType") == "zlib",
        )
    names = ["m/z-int"] if "m/z-int" in arrays else ["m/z", "intensity"]
    if arrays and not arrays.keys() >= set(names):
        raise InputError(
            f"{path}: a scan holds {' and '.join(arrays)[:60]}, not m/z and intensity. Export it as mzML."
        )
    flag, polarity = element.get("centroided"), _POLARITIES.get(element.get("polarity", ""), "")
    return _Scan(
        [arrays[name] for name in names if arrays],
        centroided if flag is None else flag in ("1", "true"),
        polarity,
    )
