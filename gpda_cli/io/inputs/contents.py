"""Sort what a folder holds into spectra, sheets and the rest, and say what is left out."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np

from gpda_cli.errors import InputError, some
from gpda_cli.io.files import archives
from gpda_cli.io.inputs import find
from gpda_cli.io.inputs.formats import BIOTYPER, Found, recognise
from gpda_cli.io.inputs.probe import Probe
from gpda_cli.io.tables.columns import Roles
from gpda_cli.preprocess.guess import is_list

log = logging.getLogger("gpda")

_LIST_SUFFIX = re.compile(r"(?i)[ ._-]?(?:peaks?(?:[ ._-]?list)?|pkl|picked|centroid(?:ed)?|profile|raw)$")


def recognised(probe: Probe) -> Found | InputError:
    """A fault waits, so that it is listed with those of the other spectra and can be skipped."""
    try:
        return recognise(probe)
    except InputError as error:
        return error.with_traceback(None)


@dataclass
class Contents:
    spectra: dict[Path, Found | InputError] = field(default_factory=dict)
    sheets: list[Found] = field(default_factory=list)


def contents_of(folder: Path, chosen: Collection[str]) -> Contents:
    """A file with a spectrum's ending must be read. Any other is read if its content shows it to be one."""
    held, others = Contents(), dict[Path, Probe]()
    for path in find.walk(folder):
        if not _is_meant_as_spectrum(probe := Probe(path, chosen)):
            others[path] = Probe(path, chosen)  # A new one, which holds nothing of the file.
        elif isinstance(found := recognised(probe), Found) and found.format.holds == "sheet":
            held.sheets.append(found)
        else:
            held.spectra[path] = found
    if not held.spectra:
        # Beside other spectra, a workbook is more likely notes on them, and a vendor's file their source.
        for path, probe in list(others.items()):
            if isinstance(found := recognised(probe), Found) and _is_acquisition(found):
                held.spectra[path] = found
                del others[path]
    if lists := _lists_beside_profiles(held.spectra):
        held.spectra = {path: found for path, found in held.spectra.items() if path not in lists}
        log.warning(
            "%s: left out %d peak lists, since their profiles lie beside them and hold more: %s.",
            *(folder, len(lists), some((path.name for path in lists), 3)),
        )
    if others:
        packed = any(path.name.lower().endswith(archives.ENDINGS) for path in others)
        log.warning(
            "%s: left out %s, which gpda does not read as spectra.%s",
            folder,
            some((path.relative_to(folder).as_posix() for path in others), 20),
            " Give an archive as an input itself." * packed,
        )
    return held


def _is_meant_as_spectrum(probe: Probe) -> bool:
    path = probe.path
    if probe.is_fid or (probe.ending in find.SPECTRUM_ENDINGS and not probe.is_folder):
        return True
    if path.name.lower().endswith(archives.ENDINGS) or not (path.is_file() or archives.find(path)):
        return False
    try:
        if probe.xml_root:
            return probe.xml_root in ("mzML", "mzXML")
        return bool(probe.library_kind) or probe.has_rows_of_two_numbers
    except InputError:
        return False


def _is_acquisition(found: Found) -> bool:
    if found.format.holds != "spectra" or found.path.name.lower().endswith(archives.ENDINGS):
        return False
    return found.tables[0].worksheet is not None if found.tables else found.format.read is None


def _lists_beside_profiles(spectra: dict[Path, Found | InputError]) -> dict[Path, None]:
    """Instruments save both under one name, as `a.txt` and `a.csv`, or `a.txt` and `a_peaks.txt`."""
    namesakes: dict[Path, list[Found]] = defaultdict(list)
    for path, found in spectra.items():
        if isinstance(found, Found) and found.format.holds == "spectra":
            namesakes[path.parent / f"_{_LIST_SUFFIX.sub('', find.without_endings(path.name))}"].append(found)
    lists: dict[Path, None] = {}
    for files in (files for files in namesakes.values() if len(files) > 1):
        kinds = {found.path: _first_is_list(found) for found in files}
        if False in kinds.values():
            lists |= dict.fromkeys(path for path, kind in kinds.items() if kind)
    return lists


def _first_is_list(found: Found) -> bool | None:
    """None if that is not known, and for a library of more than one list, which no profile can stand for."""
    with suppress(InputError):
        if found.format.entries:
            is_one_list = found.format is not BIOTYPER and len(list(islice(found.entries(), 2))) == 1
            return True if is_one_list else None
        if spectrum := next(found.samples(Roles())).spectrum:
            return is_list(replace(spectrum, mz=np.sort(spectrum.mz), memo={}))
    return None
