"""Read a spectrum file, whatever its format."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io.files import archives, opening
from gpda_cli.io.inputs.find import XML_ENDINGS, find_spectra, is_bruker
from gpda_cli.io.spectra.bruker import read_bruker
from gpda_cli.io.spectra.scans import read_scans, xml_root
from gpda_cli.io.spectra.text import read_text_spectrum
from gpda_cli.io.tables.table import Table, open_table


def is_xml(path: Path) -> bool:
    return opening.ending(path) in XML_ENDINGS or bool(xml_root(opening.read_start(path, 4000)))


def read_spectrum_file(path: Path, table: Table | None = None) -> tuple[int, Iterator[Spectrum]]:
    """How many MS1 spectra one file or one sample's Bruker folder has, and those spectra.

    `table` is the file's layout, if it is known to be a text spectrum.
    """
    if table:
        spectra = [read_text_spectrum(table)]
    elif archives.is_folder(path):
        spectra = [read_bruker(found) for found in find_spectra(path) if is_bruker(found)]
        if not spectra:
            raise InputError(f"{path}: is a folder with no Bruker fid in it. Give the spectrum's file.")
    elif is_bruker(path):
        spectra = [read_bruker(path)]
    elif is_xml(path):
        count, scans = read_scans(path)
        return count, (_ascending(scan, path) for scan in scans)
    else:
        table = open_table(path)
        if table.kind != "spectrum":
            raise InputError(f"{path}: is a table of samples, not one spectrum. Give it as an input itself.")
        spectra = [read_text_spectrum(table)]
    return len(spectra), (_ascending(spectrum, path) for spectrum in spectra)


def _ascending(spectrum: Spectrum, path: Path) -> Spectrum:
    if spectrum.mz.size > limits.POINTS:
        raise opening.too_many_points(path)
    if np.all(spectrum.mz[1:] >= spectrum.mz[:-1]):
        return spectrum
    order = np.argsort(spectrum.mz, kind="stable")
    return replace(spectrum, mz=spectrum.mz[order], intensity=spectrum.intensity[order])
