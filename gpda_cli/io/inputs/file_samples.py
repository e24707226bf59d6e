"""Read spectrum files as samples, on every core."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from gpda_cli import limits
from gpda_cli.data import Array, Sample, Spectrum
from gpda_cli.errors import EmptyFile, InputError
from gpda_cli.io.files import archives, opening
from gpda_cli.io.inputs.formats import IMZML, MZML, Found
from gpda_cli.io.inputs.sources import File
from gpda_cli.io.spectra import openms
from gpda_cli.io.tables.columns import Roles
from gpda_cli.parallel.forks import processes_for, with_results

R = TypeVar("R")


def read_files(
    files: list[File], roles: Roles, work: Callable[[Spectrum], R] | None, keeps: Callable[[str], bool]
) -> Iterator[tuple[Sample, File, R | None]]:
    """Each sample, its file, and any result of `work`. `Inputs.read` describes the arguments."""

    def if_single(file: File) -> tuple[Sample, R | None] | None:
        """None for a file of several spectra, which must be streamed, and for a workbook, which may warn."""
        if isinstance(found := file.found, Found) and (
            found.format is IMZML or found.format.entries or any(table.worksheet for table in found.tables)
        ):
            return None
        sample = next(_read_file(file, roles))
        if sample.name != file.name:
            return None
        if (spectrum := sample.spectrum) is None:
            return sample, None
        if not keeps(sample.name):
            emptied = replace(spectrum, mz=np.empty(0), intensity=np.empty(0), memo={})
            sample = replace(sample, spectrum=emptied)
        return sample, work(spectrum) if work else None

    # Each process would have to open an archive again.
    shared = processes_for(len(files)) > 1 and not any(archives.find(Path(file.path)) for file in files)
    if shared and any(isinstance(file.found, Found) and file.found.format is MZML for file in files):
        openms.load()  # once, and not in every process
    axes = _SharedAxes()
    for file, read in with_results(if_single, files) if shared else ((file, None) for file in files):
        if read:
            yield axes.shared(read[0]), file, read[1]
        else:
            yield from ((axes.shared(sample), file, None) for sample in _read_file(file, roles))


class _SharedAxes:
    """The spectra of one plate have one axis, and holding it once nearly halves their memory."""

    def __init__(self) -> None:
        self._last: Array = np.empty(0)

    def shared(self, sample: Sample) -> Sample:
        """The sample, with the very axis of the one before it if the two are equal."""
        spectrum = sample.spectrum
        if spectrum is None or spectrum.mz is self._last:
            return sample
        if np.array_equal(spectrum.mz, self._last):
            return replace(sample, spectrum=replace(spectrum, mz=self._last))
        self._last = spectrum.mz
        return sample


def _read_file(file: File, roles: Roles) -> Iterator[Sample]:
    """A file that cannot be read is one bad sample. A failure partway is an error: it loses unnamed ones."""
    has_begun = False
    try:
        if isinstance(found := file.found, InputError):
            raise type(found)(str(found))
        if found.format.holds != "spectra":
            raise InputError(
                f"{file.path}: is a table of samples, not one spectrum. Give it as an input itself."
            )
        for part in found.samples(roles):
            columns = part.columns | {
                name: cell for name, cell in file.columns.items() if cell or name not in part.columns
            }
            if found.format is IMZML:
                columns["image"] = file.name
            # The scans of one file are taken as replicates, unless a sheet says otherwise.
            elif part.name and (found.format.replicates or file.listed):
                columns["group"] = columns.get("group") or file.name
            name = part.name if found.format.entries else _name(part.name, file)
            yield Sample(
                name,
                columns,
                part.spectrum and _ascending(part.spectrum, file),
                file.path,
                part.fault,
                part.empty,
            )
            has_begun = True
    except InputError as error:
        if has_begun:
            raise
        yield Sample(
            file.name, file.columns, origin=file.path, fault=str(error), empty=isinstance(error, EmptyFile)
        )


def _ascending(spectrum: Spectrum, file: File) -> Spectrum:
    if spectrum.mz.size > limits.POINTS:
        raise opening.too_many_points(Path(file.path))
    ascends = (spectrum.mz[1:] >= spectrum.mz[:-1]).all()
    if ascends and not file.acquired:
        return spectrum
    order = slice(None) if ascends else np.argsort(spectrum.mz, kind="stable")
    return replace(
        spectrum,
        mz=spectrum.mz[order],
        intensity=spectrum.intensity[order],
        acquired=spectrum.acquired or file.acquired,
    )


def _name(part: str, file: File) -> str:
    """A part such as `#2` follows the file's name. A full name stands alone, unless a sheet has the file."""
    if not part:
        return file.name
    if not (part.startswith("#") or file.listed):
        return part
    return f"{file.name.removesuffix('.xlsx')}#{part.removeprefix('#')}"
