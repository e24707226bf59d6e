"""Sort what a folder holds into spectra, sheets and the rest, and say what is left out."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from gpda_cli.errors import InputError, some
from gpda_cli.io.files import archives
from gpda_cli.io.inputs import find
from gpda_cli.io.inputs.formats import Found, recognise
from gpda_cli.io.inputs.probe import Probe

log = logging.getLogger("gpda")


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
        return probe.xml_root in ("mzML", "mzXML") if probe.xml_root else probe.has_rows_of_two_numbers
    except InputError:
        return False


def _is_acquisition(found: Found) -> bool:
    if found.format.holds != "spectra" or found.path.name.lower().endswith(archives.ENDINGS):
        return False
    return found.tables[0].worksheet is not None if found.tables else found.format.read is None
