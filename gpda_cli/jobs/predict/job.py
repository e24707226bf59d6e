"""The `predict` job: write a row for each call, and keep count."""

import itertools
import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

from gpda_cli.data import Array, Progress, is_pixel
from gpda_cli.io.files.output import spool_beside
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.tables.cells import is_absent
from gpda_cli.io.tables.columns import find_column, plain
from gpda_cli.io.tables.writing import table_writer
from gpda_cli.jobs.predict.calls import Call, Result, pooled_by_group, with_neighbours
from gpda_cli.jobs.predict.conditions import Conditions, batch_of
from gpda_cli.jobs.predict.explain import EXPLAIN_COLUMNS, Explainer
from gpda_cli.jobs.predict.options import Options
from gpda_cli.jobs.predict.predictor import Predictor
from gpda_cli.jobs.predict.stream import calls_of
from gpda_cli.jobs.predict.table import HITS_COLUMNS, PredictionTable, hits_rows
from gpda_cli.jobs.predict.validation import Validation
from gpda_cli.model.identify.verdict import IDENTIFIED, NOTHING_MEASURED, UNKNOWN, Taxon
from gpda_cli.trained import Model

#: From a processed spectrum, the little that a page shows of it.
Summary = Callable[[Array], Array]
#: Rows are put away so many at a time, which is several times as fast as singly.
_ROWS_HELD = 100


@dataclass
class Tally:
    """What a run of `predict` found.

    validation       the calls on spectra whose labels are known
    verdicts         how many samples got each verdict
    identified       how many were identified as each class
    by_peaks_alone   how many of those were unlike the training spectra, but had a class's peaks
    broader_names    how many uncertain samples were given each broader name
    misnamed         by rank, those of them whose row of the sheet has another name there
    other_scale      how many were unknown for the scale of their heights
    other_units      how many had a change of units undone
    shifts           each sample's mass shift in ppm, where it was measured, with the unknown ones' apart
    conditions       those of each batch
    skipped          how many spectra were bad
    results          every result, if they are kept for a page
    """

    validation: Validation
    verdicts: Counter[str] = field(default_factory=Counter)
    identified: Counter[str] = field(default_factory=Counter)
    by_peaks_alone: int = 0
    broader_names: Counter[Taxon] = field(default_factory=Counter)
    misnamed: dict[str, list[str]] = field(default_factory=dict)
    other_scale: int = 0
    other_units: int = 0
    conditions: dict[str, str] = field(default_factory=dict)
    shifts: list[float] = field(default_factory=list)
    shifts_of_unknown: list[float] = field(default_factory=list)
    skipped: int = 0
    results: list[Result] = field(default_factory=list)

    def add(self, result: Result) -> None:
        call, verdict = result.call, result.verdict
        trained_on = bool(call.judgement and call.judgement.trained_on)
        kind = verdict.kind if verdict else ""
        taxon = verdict.taxon.name if verdict and verdict.taxon else ""
        self.validation.add(call.name, call.columns, result.probabilities, trained_on, kind, taxon)
        if verdict is None:
            self.skipped += 1
            return
        self.verdicts[verdict.kind] += 1
        if verdict.kind == IDENTIFIED:
            self.identified[self.validation.classes[verdict.named[0]]] += 1
        if verdict.taxon:
            self._add_broader_name(call, verdict.taxon)
        # An organism that the model lacks has a shift by chance.
        if call.shift_ppm is not None:
            shifts = self.shifts_of_unknown if verdict.kind == UNKNOWN else self.shifts
            shifts.append(call.shift_ppm)
        if call.judgement:
            self.other_scale += verdict.kind == UNKNOWN and bool(call.judgement.other_scale)
            self.other_units += verdict.kind != UNKNOWN and bool(call.judgement.other_units)
            self.by_peaks_alone += verdict.kind == IDENTIFIED and call.judgement.is_by_peaks_alone

    def _add_broader_name(self, call: Call, taxon: Taxon) -> None:
        self.broader_names[taxon] += 1
        in_sheet = call.columns.get(find_column(taxon.rank, list(call.columns)) or "", "")
        if not is_absent(in_sheet) and plain(in_sheet) != plain(taxon.name):
            self.misnamed.setdefault(taxon.rank, []).append(call.name)


def predict(
    model: Model,
    inputs: Inputs,
    output: Path | None,
    options: Options,
    progress: Progress,
    summarise: Summary | None = None,
) -> Tally:
    """Write the table of predictions to `output`, or to stdout.

    The rows wait in a temporary file until the last has come, and with it the conditions of each batch.

    With `summarise`, the tally keeps the results, each with that summary of its spectrum.
    """
    predictor = Predictor.of(
        model, log_priors=options.log_priors, mixtures=options.mixtures, explain=bool(options.explain)
    )
    calls = calls_of(model, predictor, inputs, options, progress)
    # The first sample's columns of the sheet decide those of the table.
    first = list(itertools.islice(calls, 1))
    table = PredictionTable(model, predictor, options, sheet_columns=first[0].columns if first else {})
    calls = itertools.chain(first, calls)

    tally = Tally(Validation(model.classes, model.case))
    conditions = Conditions(model.fitted.reference.training_size)
    calls = conditions.watch(calls)
    with ExitStack() as files:
        write_row = files.enter_context(table_writer(output, table.header))
        waiting_rows = _Spool(files.enter_context(spool_beside(output)))
        write_hit = files.enter_context(table_writer(options.hits, HITS_COLUMNS)) if options.hits else None
        if options.explain:
            write_explanation = files.enter_context(table_writer(options.explain, EXPLAIN_COLUMNS))
            calls = _explained(calls, Explainer(model, predictor.log_priors), write_explanation)
        if summarise or options.spatial or options.by_group:  # Each of these holds every call.
            calls = (_lightened(call, summarise) for call in calls)
        if options.spatial:
            calls = with_neighbours(predictor, calls)
        if options.by_group:
            calls = pooled_by_group(predictor, calls)

        for call in calls:
            result = _concluded(predictor, call)
            waiting_rows.add((batch_of(call), table.row(result)))
            tally.add(result)
            if write_hit:
                for row in hits_rows(result, model.classes):
                    write_hit(row)
            if summarise:
                tally.results.append(result)

        tally.conditions = conditions.by_batch()
        for batch, row in waiting_rows:
            write_row([*row, tally.conditions.get(batch)])
    return tally


class _Spool:
    """Rows that wait in a temporary file, until they are read back in order."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._held: list[Any] = []

    def add(self, row: Any) -> None:
        self._held.append(row)
        if len(self._held) == _ROWS_HELD:
            pickle.dump(self._held, self._file)
            self._held = []

    def __iter__(self) -> Iterator[Any]:
        end = self._file.tell()
        self._file.seek(0)
        while self._file.tell() < end:
            yield from pickle.load(self._file)
        yield from self._held


def _explained(
    calls: Iterable[Call], explainer: Explainer, write_row: Callable[[Iterable[object]], None]
) -> Iterator[Call]:
    """Write each call's explanation, and pass the call on without its contributions."""
    for call in calls:
        if call.judgement is None:
            yield call
            continue
        for row in explainer.rows(call.name, call.judgement):
            write_row(row)
        yield replace(call, judgement=replace(call.judgement, contributions=None))


def _lightened(call: Call, summarise: Summary | None) -> Call:
    """The call without its long arrays, except for what a page will show."""
    judgement = replace(call.judgement, residual=None) if call.judgement else None
    if summarise is None or call.intensity is None:
        return replace(call, judgement=judgement, intensity=None, measured_peaks=None)
    drawn_peaks = None if is_pixel(call.columns) else call.measured_peaks
    return replace(call, judgement=judgement, intensity=summarise(call.intensity), measured_peaks=drawn_peaks)


def _concluded(predictor: Predictor, call: Call) -> Result:
    if call.judgement is None:
        return Result(call, probabilities=None, verdict=NOTHING_MEASURED if call.empty else None)
    return Result(call, *predictor.conclude(call.judgement))
