"""`preprocess.average_by`: one mean spectrum for each set of replicates."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gpda_cli.data import Array, Sample, Spectrum, encode, shared_cells
from gpda_cli.errors import InputError
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.tables.columns import find_column
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.jobs.intake.sampling import name_hash
from gpda_cli.model.folds import comparable_replicates
from gpda_cli.preprocess.outcome import Notes, Outcome
from gpda_cli.preprocess.peaks_alone import is_peaks_alone
from gpda_cli.settings import PreprocessSettings

log = logging.getLogger("gpda")


def averaging_column(inputs: Inputs, settings: PreprocessSettings) -> str | None:
    """The column that names the sets of replicates, or None if nothing is to be averaged.

    An .npz is never processed twice, so only raw spectra that come beside it are, as its own recipe says.
    """
    if inputs.kind == "npz":
        return inputs.stored.first_recipe.settings.average_by if inputs.adds_raw else None
    return settings.average_by


def row_name(sample: Sample, column: str | None) -> str:
    """What the sample is called once it has been averaged."""
    return _set_name(sample, column) or sample.name


def _set_name(sample: Sample, column: str | None) -> str:
    """The sample's text in the column, under whichever spelling of its heading, or else nothing."""
    heading = find_column(column, list(sample.columns)) if column else None
    return sample.columns[heading] if heading else ""


def comparable(items: Iterable[Processed], column: str | None, warnings: list[str]) -> Iterator[Processed]:
    """For training: leave out the replicates that would make one class's means less noisy than another's."""
    if column is None:
        yield from items
        return
    items = list(items)
    surplus = _surplus_replicates([item.sample for item in items if not item.fault], column, warnings)
    yield from (item for item in items if item.sample.name not in surplus)


def _surplus_replicates(samples: list[Sample], column: str, warnings: list[str]) -> set[str]:
    """The names of the samples to leave out. If there are any, `warnings` gains a sentence."""
    if not samples:
        return set()
    # The order of the rows or names must not choose, since a first run can differ from later ones.
    samples = sorted(samples, key=lambda sample: name_hash(sample.name))
    _, labels = encode([sample.columns.get("label", "") for sample in samples])
    _, sets = encode([row_name(sample, column) for sample in samples])
    is_kept = comparable_replicates(labels, sets)
    surplus = {samples[row].name for row in np.flatnonzero(~is_kept)}
    if surplus:
        warnings.append(
            "One class has more replicates than another, and its smoother means would pass for a "
            f"difference. So each mean is of at most {np.bincount(sets[is_kept]).max()}, "
            f"and {len(surplus)} spectra are not used. Without average_by, all are."
        )
    return surplus


def averaged(items: Iterable[Processed], column: str | None) -> Iterator[Processed]:
    """One mean spectrum for each value of the column, in the order in which the values first appear.

    Bad spectra, and those with no value, pass as they are.
    """
    if column is None:
        yield from items
        return
    rows: list[_Replicates | Processed] = []
    sets: dict[str, _Replicates] = {}
    for item in items:
        if item.fault:
            rows.append(item)
        elif not (name := _set_name(item.sample, column)):
            rows.append(_Replicates(item.sample.name, item))
        elif name in sets:
            sets[name].add(item, column)
        else:
            sets[name] = _Replicates(name, item)
            rows.append(sets[name])
    if rows and not sets:
        log.warning(
            "The recipe averages by %r, but no sample has a value there, so none is averaged.", column
        )
    for row in rows:
        yield row.mean() if isinstance(row, _Replicates) else row


class _Replicates:
    """The running sum of one set of good spectra, and what was noted of each."""

    def __init__(self, name: str, first: Processed) -> None:
        assert first.outcome is not None
        self._name = name
        self._first = first.spectrum
        self._notes = [first.outcome.notes]
        self._cells = first.sample.columns
        self._origins = [first.sample.origin]
        self._lists: list[Spectrum | None] = []
        self._lists_without_a_row: list[Spectrum | None] = []
        self._keep_list(first.spectrum)
        self._total: Array = first.intensity + 0  # The sum starts from 0, so that -0.0 is never written.

    def add(self, item: Processed, column: str) -> None:
        assert item.outcome is not None
        if item.sample.columns.get("label") != self._cells.get("label"):
            raise InputError(
                f"the spectra of {column} {self._name!r} have different labels, so they cannot be averaged."
            )
        self._cells = shared_cells(self._cells, item.sample.columns)
        self._origins.append(item.sample.origin)
        self._total = self._total + item.intensity
        self._notes.append(item.outcome.notes)
        self._keep_list(item.spectrum)

    def _keep_list(self, spectrum: Spectrum) -> None:
        """A spectrum that came through as its peaks alone counts only if no replicate has a row."""
        lists = self._lists_without_a_row if is_peaks_alone(spectrum) else self._lists
        lists.append(spectrum.measured_peaks)

    def mean(self) -> Processed:
        origin = "|".join(dict.fromkeys(filter(None, self._origins)))
        notes = Notes.of_mean(self._notes)
        intensity = self._total / max(len(self._lists), 1)
        # Lists cannot be averaged until their masses are corrected, so the fullest stands for them all.
        lists = filter(None, self._lists or self._lists_without_a_row)
        fullest = max(lists, key=lambda one: (one.mz.size, one.mz.sum()), default=None)
        spectrum = replace(
            self._first, intensity=intensity, recalibrated=bool(notes.offset), measured_peaks=fullest, memo={}
        )
        return Processed(Sample(self._name, self._cells, origin=origin), Outcome(spectrum, notes))
