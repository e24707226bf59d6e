"""The scans of an mzML. pyOpenMS interprets each; this finds them, and does what pyOpenMS cannot."""

import base64
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array
from gpda_cli.io.spectra import openms
from gpda_cli.io.spectra.openms import INTENSITY_ARRAY, MZ_ARRAY
from gpda_cli.io.spectra.scan import Scan, array_bytes, check_length, declared_length
from gpda_cli.io.spectra.xml import CENTROID, PROFILE, elements, is_misnamed

# Terms of the PSI-MS vocabulary.
_LEVEL, _MSN, _CALIBRATION = "MS:1000511", "MS:1000580", "MS:1000928"
_DESCRIBING = {CENTROID, PROFILE, "MS:1000129", "MS:1000130"}
_OPTICAL = {"MS:1000804", "MS:1000805", "MS:1000806", "MS:1000620", "MS:1000617"}
_DOUBLE, _SINGLE, _ZLIB = "MS:1000523", "MS:1000521", "MS:1000574"
_NUMPRESS = {"MS:1002312", "MS:1002313", "MS:1002314"}
_NUMPRESS_THEN_ZLIB = {"MS:1002746", "MS:1002747", "MS:1002748"}
_ZSTD = {f"MS:100378{i}" for i in range(6)}
#: Values that were rounded so that they pack better, and are otherwise ordinary.
_ROUNDED_THEN_ZLIB = "MS:1003088"
_PREDICTED = {"MS:1003089": "delta prediction", "MS:1003090": "linear prediction"}
#: The kinds of number that pyOpenMS does not take for m/z or intensity.
_OTHER_NUMBERS = {"MS:1000519": "<i4", "MS:1000522": "<i8", "MS:1000520": "<f2"}
_DECODING = {_DOUBLE, _SINGLE, _ZLIB, *_NUMPRESS, *_NUMPRESS_THEN_ZLIB, *_ZSTD, MZ_ARRAY, INTENSITY_ARRAY}

Terms = dict[str, str]


class UnknownPacking(ValueError):
    """The scan is not damaged, but packed in a way that pyOpenMS cannot undo."""


@dataclass(frozen=True)
class _Packed:
    terms: set[str]
    text: str
    length: int | None

    def for_openms(self) -> tuple[list[str], str]:
        """The terms and text of the same values, in a form that pyOpenMS reads safely."""
        if found := self.terms & _PREDICTED.keys():
            raise UnknownPacking(_PREDICTED[found.pop()])
        terms = self.terms | ({_ZLIB} if _ROUNDED_THEN_ZLIB in self.terms else set())
        is_numpress = bool(terms & (_NUMPRESS | _NUMPRESS_THEN_ZLIB))
        if terms & _ZSTD:
            _check_zstd_size(raw := array_bytes(self.text, is_zlib=False))
        elif is_numpress:
            array_bytes(self.text, bool(terms & {_ZLIB, *_NUMPRESS_THEN_ZLIB}))
            raw = array_bytes(self.text, is_zlib=False)
        else:
            # pyOpenMS would inflate without bound, and pass over a part of a value at the end.
            raw, terms = array_bytes(self.text, _ZLIB in terms), terms - {_ZLIB}
            kinds = {_DOUBLE: "<f8", _SINGLE: "<f4"} | _OTHER_NUMBERS
            if not (dtype := next((kinds[term] for term in kinds if term in terms), "")):
                raise ValueError("an array's kind of number is not given")
            check_length(len(raw) / np.dtype(dtype).itemsize, self.length)
            if not terms & {_DOUBLE, _SINGLE}:
                raw, terms = np.frombuffer(raw, dtype).astype("<f8").tobytes(), terms | {_DOUBLE}
        if is_numpress and not terms & {_DOUBLE, _SINGLE}:
            terms = terms | {_DOUBLE}
        return sorted(terms & _DECODING), base64.b64encode(raw).decode()


def _check_zstd_size(frame: bytes) -> None:
    """A frame's header says how large its content is (RFC 8878, section 3.1.1.1)."""
    flags = frame[4] if len(frame) > 4 else 0
    start = 5 + (not flags & 0x20) + (0, 1, 2, 4)[flags & 3]
    if int.from_bytes(frame[start : start + (0, 2, 4, 8)[flags >> 6]], "little") > 16 * limits.POINTS:
        raise ValueError("an array cannot be unpacked")


def _unpack(arrays: dict[str, _Packed]) -> tuple[Array, Array]:
    if len(arrays) < 2 or not any(array.text.strip() or array.length for array in arrays.values()):
        return np.empty(0), np.empty(0)
    ready = {role: array.for_openms() for role, array in arrays.items()}
    if not all(text for _, text in ready.values()):
        if any(text or arrays[role].length for role, (_, text) in ready.items()):
            raise ValueError("an array is empty")
        return np.empty(0), np.empty(0)
    mz, intensity = openms.decode(ready, arrays[MZ_ARRAY].length or 0)
    for array in arrays.values():
        check_length(mz.size, array.length)
    return mz, intensity


def mzml_scans(path: Path) -> Iterator[Scan | str]:
    """Each MS1 scan, and for anything else what it is."""
    groups: dict[str, Terms] = {}
    for element, _ in elements(path, "mzML"):
        if element.tag == "referenceableParamGroup":
            groups[element.get("id", "")] = _terms(element, groups)
        elif element.tag == "spectrum":
            yield _scan(element, groups, path)
        elif element.tag == "chromatogram":
            yield "chromatograms"


def _terms(element: Element, groups: dict[str, Terms]) -> Terms:
    """An element's own terms, and those of the groups that it refers to. A misnamed term is void."""
    terms = {
        term.get("accession", ""): term.get("value", "")
        for term in element.findall("cvParam")
        if not is_misnamed(term.get("accession", ""), term.get("name", ""))
    }
    for reference in element.findall("referenceableParamGroupRef"):
        terms |= groups.get(reference.get("ref", ""), {})
    return terms


def _scan(element: Element, groups: dict[str, Terms], path: Path) -> Scan | str:
    terms, arrays = _terms(element, groups), {}
    for part in (*element.findall("spectrumDescription"), *element.iter("scan")):  # where mzML 1.0 has some
        terms = _terms(part, groups) | terms
    for array in element.iter("binaryDataArray"):
        own = set(_terms(array, groups))
        terms |= dict.fromkeys(own & _OPTICAL, "")
        for role in own & {MZ_ARRAY, INTENSITY_ARRAY}:
            length = declared_length(array.get("arrayLength", element.get("defaultArrayLength")), path)
            arrays[role] = _Packed(own, array.findtext("binary") or "", length)
    # pyOpenMS takes both of these for MS1 scans.
    if terms.keys() & _OPTICAL:
        return "optical spectra"
    is_fragment = _MSN in terms or element.find("precursorList/precursor") is not None
    level = terms.get(_LEVEL, "2" if is_fragment else "1").strip()
    flags = ((term, "") for term in terms if term in _DESCRIBING)
    found = openms.describe(((_LEVEL, level if re.fullmatch("[0-9]{1,3}", level) else "2"), *flags))
    if found.level > 1:
        return "fragment spectra"
    function = re.search(r"\bfunction=(\d+)", element.get("id", ""))
    return Scan(
        partial(_unpack, arrays),
        sum(len(array.text) for array in arrays.values()),
        found.centroided,
        found.polarity,
        function[1] if function else "",
        _CALIBRATION in terms,
    )
