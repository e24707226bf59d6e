"""pyOpenMS, which interprets each scan of an mzML: its description, and its binary arrays.

It is handed one scan at a time, in a standard form. So memory stays bounded, a damaged scan spoils no other,
and valid files that its whole-file loader refuses, for a missing attribute or a prefix, are read too.
"""

import functools
import locale
import re
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from gpda_cli.data import Array

MZ_ARRAY, INTENSITY_ARRAY = "MS:1000514", "MS:1000515"
_NAMES = {MZ_ARRAY: "m/z array", INTENSITY_ARRAY: "intensity array"}
_ACCESSION = re.compile(r"MS:\d{7}")
_DOCUMENT = """<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
<softwareList count="1"><software id="s" version="1"/></softwareList>
<instrumentConfigurationList count="1"><instrumentConfiguration id="i"/></instrumentConfigurationList>
<dataProcessingList count="1"><dataProcessing id="d"/></dataProcessingList>
<run id="r" defaultInstrumentConfigurationRef="i"><spectrumList count="1" defaultDataProcessingRef="d">
<spectrum index="0" id="scan=1" defaultArrayLength="0">{}</spectrum></spectrumList></run></mzML>"""

#: OpenMS starts and stops its XML parser for the whole process, at each call.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Description:
    """`polarity` is positive, negative or empty."""

    level: int
    polarity: str
    centroided: bool


@functools.cache
def load() -> Any:
    """Some releases of pyOpenMS set the process's locale to C as they load, so it is put back."""
    before = locale.setlocale(locale.LC_ALL)
    import pyopenms

    locale.setlocale(locale.LC_ALL, before)
    # Its faults come as exceptions, and its log would only repeat them with C++ locations.
    pyopenms.LogConfigHandler.getInstance().setLogLevel("NONE")
    return pyopenms


def _terms(terms: Iterable[tuple[str, str]]) -> str:
    return "".join(
        f'<cvParam cvRef="MS" accession="{term}" name="{_NAMES.get(term, "")}" value="{value}"/>'
        for term, value in terms
        if _ACCESSION.fullmatch(term)
    )


@functools.lru_cache(maxsize=256)
def describe(terms: tuple[tuple[str, str], ...]) -> Description:
    """From a scan's accessions, each with a whole number or nothing as its value."""
    openms = load()
    with _one_at_a_time:
        experiment, file = openms.MSExperiment(), openms.MzMLFile()
        options = file.getOptions()
        options.setFillData(False)
        file.setOptions(options)
        file.loadBuffer(_DOCUMENT.format(_terms(terms)), experiment)
        scan = experiment.getSpectrum(0)
        polarities = {openms.IonSource.Polarity.POSITIVE: "positive"}
        polarities[openms.IonSource.Polarity.NEGATIVE] = "negative"
        return Description(
            scan.getMSLevel(),
            polarities.get(scan.getInstrumentSettings().getPolarity(), ""),
            # Only a declared type counts: OpenMS's own guess calls real profiles centroided.
            scan.getType() == openms.SpectrumSettings.SpectrumType.CENTROID,
        )


def decode(arrays: Mapping[str, tuple[Iterable[str], str]], length: int) -> tuple[Array, Array]:
    """m/z and intensity, from each array's accessions and base64 text. Raises ValueError, with the cause."""
    parts = "".join(
        f'<binaryDataArray encodedLength="{len(text)}">{_terms((term, "") for term in terms)}'
        f"<binary>{text}</binary></binaryDataArray>"
        for terms, text in (arrays[MZ_ARRAY], arrays[INTENSITY_ARRAY])
    )
    element = (
        f'<spectrum index="0" id="scan=1" defaultArrayLength="{length}">'
        f'<binaryDataArrayList count="2">{parts}</binaryDataArrayList></spectrum>'
    )
    openms = load()
    with _one_at_a_time:
        scan = openms.MSSpectrum()
        try:
            openms.MzMLSpectrumDecoder().domParseSpectrum(element, scan)
        except Exception as error:  # C++ exceptions arrive as several kinds
            uneven = "length" in str(error).lower()
            cause = "its two arrays differ in length" if uneven else "an array cannot be unpacked"
            raise ValueError(cause) from error
        mz, intensity = scan.get_peaks()
        return mz.astype(float), intensity.astype(float)
