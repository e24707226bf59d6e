"""Find spectrum files, name them and read them, whatever their format."""

import logging
import os
from pathlib import Path

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Spectrum
from gpda_cli.errors import InputError, some
from gpda_cli.io import files
from gpda_cli.io.spectra.bruker import read_bruker
from gpda_cli.io.spectra.text import read_text_spectrum
from gpda_cli.io.tables.table import open_table

XML_ENDINGS = {".mzml", ".mzxml", ".xml"}
SPECTRUM_ENDINGS = {".mzml", ".mzxml", ".csv", ".tsv", ".tab", ".txt", ".xy", ".asc", ".dat"}
_UNREAD_ENDINGS = {".bz2", ".zip", ".raw", ".wiff", ".mgf", ".msd", ".imzml", ".mzdata"}


def is_bruker(path: Path) -> bool:
    return path.name in {"fid", "fid.gz"}


def without_endings(name: str) -> str:
    """`a.1` for `a.1.mzML.gz`: only known endings go."""
    if name.lower().endswith(".gz"):
        name = name[:-3]
    stem, suffix = os.path.splitext(name)
    return stem if suffix.lower() in SPECTRUM_ENDINGS | XML_ENDINGS else name


def find_spectra(folder: Path) -> list[Path]:
    """The spectrum files below a folder, sorted; for a Bruker spectrum, its `fid`."""
    found, unread, visited = [], [], set()

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror}). Check its rights.")

    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        real = os.path.realpath(parent)
        fids = sorted({"fid", "fid.gz"} & set(names))
        if real in visited or fids:
            folders.clear()
            names = [] if real in visited else fids[:1]
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        paths = [Path(parent, name) for name in sorted(names) if not name.startswith((".", "~$"))]
        found += [path for path in paths if is_bruker(path) or files.ending(path) in SPECTRUM_ENDINGS]
        unread += [path.name for path in paths if files.ending(path) in _UNREAD_ENDINGS]
    if unread:
        logging.getLogger("gpda").warning(
            "%s: left out %s, since gpda does not read that format.", folder, some(unread)
        )
    return found


def read_spectrum_file(path: Path) -> list[Spectrum]:
    """The MS1 spectra of one file, or of one sample's Bruker folder."""
    if path.is_dir():
        fids = [found for found in find_spectra(path) if is_bruker(found)]
        if not fids:
            raise InputError(f"{path}: is a folder with no Bruker fid in it. Give the spectrum's file.")
        return [spectrum for fid in fids for spectrum in read_spectrum_file(fid)]
    if is_bruker(path):
        spectra = [read_bruker(path)]
    elif files.ending(path) in XML_ENDINGS:
        from gpda_cli.io.spectra.openms import read_xml_spectra

        spectra = read_xml_spectra(path)
    else:
        table = open_table(path)
        if table.kind != "spectrum":
            raise InputError(f"{path}: is a table of samples, not one spectrum. Give it as an input itself.")
        spectra = [read_text_spectrum(table)]
    if any(spectrum.mz.size > limits.POINTS for spectrum in spectra):
        raise files.too_many_points(path)
    return [_ascending(spectrum) for spectrum in spectra]


def _ascending(spectrum: Spectrum) -> Spectrum:
    if np.all(spectrum.mz[1:] >= spectrum.mz[:-1]):
        return spectrum
    order = np.argsort(spectrum.mz, kind="stable")
    return Spectrum(spectrum.mz[order], spectrum.intensity[order], spectrum.centroided)
