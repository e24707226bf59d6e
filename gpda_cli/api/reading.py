"""Raw spectra in Python: read from files, or given as arrays."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpda_cli.data import Kind, Sample, Sheet, Spectrum
from gpda_cli.errors import InputError, refuse
from gpda_cli.io.inputs.reading import Reading
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.preprocess.guess import is_list

PathName = str | PathLike[str]


def read_spectra(
    *inputs: PathName,
    labels: PathName | None = None,
    root: PathName | None = None,
    folder_labels: bool = False,
    columns: Mapping[str, str] | None = None,
    drop_labels: Sequence[str] = (),
    exclude: PathName | Sequence[PathName] = (),
) -> tuple[list[Spectrum], pd.DataFrame]:
    """Read whatever the commands take as INPUT.

    Returns the spectra, each with the arrays `mz` and `intensity`, and the sheet: one row a spectrum,
    with `sample` and the other columns as text. `columns`, such as `{"group": "Mouse ID"}`,
    `drop_labels` and `exclude` are the options `--group-column` and the like, `--drop-label` and `--exclude`.
    Several `.npz` must have one fitted recipe; `gpda preprocess` merges those that don't.
    """
    excluded = [exclude] if isinstance(exclude, str | PathLike) else exclude
    reading = Reading(
        labels=None if labels is None else Path(labels),
        root=None if root is None else Path(root),
        folder_labels=folder_labels,
        columns=dict(columns or {}),
        drop_labels=tuple(drop_labels),
        exclude=tuple(map(str, excluded)),
    )
    source = Inputs([Path(path) for path in inputs], reading)
    if source.kind == "npz":
        source.stored.check_rows_alike()
    samples = _with_empty_lists(list(source))
    refuse([sample.fault for sample in samples if sample.fault])
    sheet = Sheet.of(samples)
    spectra = [replace(sample.spectrum, name=sample.name) for sample in samples if sample.spectrum]
    return spectra, pd.DataFrame({"sample": sheet.samples} | sheet.columns)


def _with_empty_lists(samples: list[Sample]) -> list[Sample]:
    """An empty file among peak lists is a list with no peaks. Among profiles it stays a fault."""
    has_empty_files = any(sample.empty for sample in samples)
    if not (has_empty_files and any(is_list(sample.spectrum) for sample in samples if sample.spectrum)):
        return samples
    no_peaks = Spectrum(np.empty(0), np.empty(0), Kind.PEAK_LIST)
    return [replace(sample, spectrum=no_peaks, fault="") if sample.empty else sample for sample in samples]


def holds_spectra(X: Any) -> bool:
    """Whether X holds spectra from `read_spectra` or pairs of m/z and intensity arrays, and not rows."""
    first = X[0] if isinstance(X, list) and X else None
    is_pair = isinstance(first, tuple) and len(first) == 2 and np.ndim(first[0]) == 1
    return is_pair or isinstance(first, Spectrum)


def as_samples(spectra: Iterable[Any], labels: Any = None) -> list[Sample]:
    """Spectra or pairs as the commands have them, each with its label if there are any."""
    texts = [] if labels is None else [str(label) for label in np.asarray(labels)]
    samples = []
    for place, given in enumerate(spectra):
        spectrum = given if isinstance(given, Spectrum) else _from_pair(given, place)
        if spectrum.is_pixel:  # A data frame keeps every row, so an empty pixel stays, as zeros.
            spectrum = replace(spectrum, is_pixel=False)
        columns = {"label": texts[place]} if place < len(texts) else {}
        samples.append(Sample(spectrum.name or str(place), columns, spectrum, origin=f"item {place}"))
    return samples


def _from_pair(pair: Any, place: int) -> Spectrum:
    arrays = [np.asarray(part, float) for part in pair] if isinstance(pair, tuple | list) else []
    if len(arrays) != 2 or arrays[0].ndim != 1 or arrays[0].shape != arrays[1].shape:
        raise InputError(f"item {place} is neither from read_spectra nor a pair of m/z and intensity arrays.")
    mz, intensity = arrays
    order = np.argsort(mz, kind="stable")
    return Spectrum(mz[order], intensity[order], Kind.PROFILE if mz.size else Kind.PEAK_LIST)
