"""mzML and mzXML, through pyOpenMS."""

import base64
import functools
import os
import re
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io import files

_NAMESPACE = "http://psi.hupo.org/ms/mzml"
_ZLIB = "MS:1000574"
_INTEGER_TYPES = {"MS:1000519": "<i4", "MS:1000522": "<i8"}
# pyOpenMS insists on these, though they say nothing about the spectra.
_REQUIRED_ATTRIBUTES = {
    "run": "defaultInstrumentConfigurationRef",
    "spectrumList": "defaultDataProcessingRef",
    "chromatogramList": "defaultDataProcessingRef",
    "software": "version",
}


def read_xml_spectra(path: Path) -> list[Spectrum]:
    """The MS1 spectra of a file, in order."""
    content = files.read_bytes(path)
    encoding = files.encoding_of(content[:4])
    if encoding != "utf-8-sig":
        content = re.sub(r"^<\?xml.*?\?>\s*", "", content.decode(encoding, "replace")).encode()
    root = re.search(rb"<(mzML|mzXML)[\s>]", content[:100_000])
    if root is None:
        raise InputError(f"{path}: is not mzML or mzXML. Export the spectrum again, or remove the file.")
    if b"<!ENTITY" in content[: root.start()]:
        raise InputError(f"{path}: defines XML entities, which mzML never needs. Export it again.")
    if b"</" + root[1] not in content:
        raise InputError(f"{path}: is cut off before its closing tag. Copy or export it again.")
    lengths = re.findall(rb'(?:defaultArrayLength|peaksCount)="(\d{1,30})"', content)
    if max(map(int, lengths), default=0) > limits.POINTS:
        raise files.too_many_points(path)

    is_mzml = root[1] == b"mzML"
    scans = _load(content, is_mzml)
    if scans is None:
        scans = _load(_repaired(content, path), True) if is_mzml else None
    if scans is None:
        _parse(content, path)
        raise InputError(
            f"{path}: breaks the {root[1].decode()} format, or its arrays are damaged. Export it again."
        )

    # pyOpenMS overlooks mzXML's own flag, and its guess from the data is wrong for most MALDI profiles.
    flagged = not is_mzml and b'centroided="1"' in content and b'centroided="0"' not in content
    centroid = _pyopenms().SpectrumSettings.SpectrumType.CENTROID
    spectra = []
    for scan in scans:
        if scan.getMSLevel() <= 1:
            mz, intensity = (np.array(values, float) for values in scan.get_peaks())
            spectra.append(Spectrum(mz, intensity, flagged or scan.getType() == centroid))
    if not spectra:
        holds = (
            "fragment spectra" if scans else "chromatograms" if b"<chromatogram " in content else "metadata"
        )
        raise InputError(f"{path}: holds only {holds}, and no MS1 spectrum. Export the MS1 profile spectra.")
    return spectra


@functools.cache
def _pyopenms() -> Any:
    with _silenced():
        import pyopenms
    return pyopenms


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _one_openmp_thread() -> AbstractContextManager[Any]:
    """More threads only slow down files of this size."""
    if os.environ.get("OMP_NUM_THREADS") == "1":
        return nullcontext()
    return _thread_pools().limit(limits=1, user_api="openmp")


@contextmanager
def _silenced() -> Iterator[None]:
    """Discard what C++ code writes straight to the standard streams."""
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with open(os.devnull, "wb") as sink:
            for descriptor in saved:
                os.dup2(sink.fileno(), descriptor)
        yield
    finally:
        for descriptor, copy in saved.items():
            os.dup2(copy, descriptor)
            os.close(copy)


def _load(content: bytes, is_mzml: bool) -> list[Any] | None:
    pyopenms = _pyopenms()
    experiment = pyopenms.MSExperiment()
    with _one_openmp_thread(), _silenced():
        try:
            if is_mzml:
                pyopenms.MzMLFile().loadBuffer(content, experiment)
            else:
                with tempfile.TemporaryDirectory() as folder:  # the mzXML reader takes no buffer
                    copy = Path(folder, "spectra.mzXML")
                    copy.write_bytes(content)
                    pyopenms.MzXMLFile().load(str(copy), experiment)
        except (RuntimeError, ValueError, TypeError):
            return None
    return list(experiment.getSpectra())


def _parse(content: bytes, path: Path) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(content)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path}: the XML is damaged ({error}). Copy or export it again.") from None


def _repaired(content: bytes, path: Path) -> bytes:
    """The same spectra, without the harmless traits that pyOpenMS rejects."""
    root = _parse(content, path)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        if attribute := _REQUIRED_ATTRIBUTES.get(element.tag):
            element.attrib.setdefault(attribute, "unknown")
    root = next(root.iter("mzML"))
    root.set("xmlns", _NAMESPACE)
    root.set("version", root.get("version") or "1.1.0")
    try:
        for array in root.iter("binaryDataArray"):
            _integers_to_floats(array)
    except (ValueError, zlib.error):
        raise InputError(f"{path}: a binary array is damaged. Copy or export the file again.") from None
    return ElementTree.tostring(root)


def _integers_to_floats(array: ElementTree.Element) -> None:
    terms = {term.get("accession"): term for term in array.iter("cvParam")}
    binary = array.find("binary")
    for accession, dtype in _INTEGER_TYPES.items():
        if accession in terms and binary is not None:
            raw = base64.b64decode(binary.text or "")
            if _ZLIB in terms:
                raw = zlib.decompressobj().decompress(raw, 8 * limits.POINTS)
            raw = np.frombuffer(raw, dtype).astype("<f8").tobytes()
            binary.text = base64.b64encode(zlib.compress(raw, 1) if _ZLIB in terms else raw).decode()
            array.set("encodedLength", str(len(binary.text)))
            terms[accession].attrib.update(accession="MS:1000523", name="64-bit float")
