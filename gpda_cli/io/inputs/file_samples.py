"""Read spectrum files as samples, on every core."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from gpda_cli.data import Sample, Spectrum
from gpda_cli.errors import InputError
from gpda_cli.io.files import archives
from gpda_cli.io.inputs.read import read_spectrum_file
from gpda_cli.io.inputs.sources import File
from gpda_cli.parallel.forks import processes_for, with_results

R = TypeVar("R")


def read_files(
    files: list[File], work: Callable[[Spectrum], R] | None, keeps: Callable[[str], bool]
) -> Iterator[tuple[Sample, File, R | None]]:
    """Each sample, its file, and any result of `work`. `Inputs.read` describes the arguments."""

    def if_single(file: File) -> tuple[Sample, R | None] | None:
        """None for a file of several spectra, which must be streamed."""
        sample, *more = islice(_read_file(file), 2)
        if more:
            return None
        if (spectrum := sample.spectrum) is None:
            return sample, None
        if not keeps(sample.name):
            emptied = replace(spectrum, mz=np.empty(0), intensity=np.empty(0), memo={})
            sample = replace(sample, spectrum=emptied)
        return sample, work(spectrum) if work else None

    # Each process would have to open an archive again.
    shared = processes_for(len(files)) > 1 and not any(archives.find(Path(file.path)) for file in files)
    for file, read in with_results(if_single, files) if shared else ((file, None) for file in files):
        if read:
            yield read[0], file, read[1]
        else:
            yield from ((sample, file, None) for sample in _read_file(file))


def _read_file(file: File) -> Iterator[Sample]:
    try:
        count, spectra = read_spectrum_file(Path(file.path), file.table)
        # Spectra that share a file are taken as replicates, unless a sheet says otherwise.
        columns = file.columns | ({"group": file.columns.get("group") or file.name} if count > 1 else {})
        for number, spectrum in enumerate(spectra, start=1):
            yield Sample(file.name if count == 1 else f"{file.name}#{number}", columns, spectrum, file.path)
    except InputError as error:
        yield Sample(file.name, file.columns, origin=file.path, fault=str(error))
