"""The `predict` job: write a row for each call, and keep count."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gpda_cli.data import Array, Progress, is_pixel
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.tables.writing import table_writer
from gpda_cli.jobs.predict.calls import Call, pooled_by_group
from gpda_cli.jobs.predict.explain import EXPLAIN_COLUMNS, Explainer
from gpda_cli.jobs.predict.stream import Options, calls_of, with_neighbours
from gpda_cli.jobs.predict.validation import Validation
from gpda_cli.model.classify.calibration import log_softmax, softmax
from gpda_cli.model.identify.verdict import IDENTIFIED, NO_SIGNAL, Verdict, decide
from gpda_cli.trained import Model

_DESIGN_COLUMNS = ("label", "group", "batch")
VERDICT_COLUMNS = ["verdict", "call", "match", "runner_up"]
DRIFT_COLUMNS = ["shift_ppm", "acquired", "usual_shift_low", "usual_shift_high"]


@dataclass(frozen=True, eq=False)
class Result:
    """A spectrum that could not be read has no verdict."""

    call: Call
    probabilities: Array | None
    verdict: Verdict | None


@dataclass
class Tally:
    """`results` are kept only for a page."""

    validation: Validation
    verdicts: Counter[str] = field(default_factory=Counter)
    identified: Counter[str] = field(default_factory=Counter)
    shifts: list[float] = field(default_factory=list)
    skipped: int = 0
    results: list[Result] = field(default_factory=list)

    def add(self, result: Result, classes: list[str]) -> None:
        call, verdict = result.call, result.verdict
        if verdict is None:
            self.skipped += 1
            return
        self.verdicts[verdict.kind] += 1
        if verdict.kind == IDENTIFIED:
            self.identified[classes[verdict.named[0]]] += 1
        if call.shift_ppm is not None:
            self.shifts.append(call.shift_ppm)
        if call.judgement and result.probabilities is not None:
            self.validation.add(
                call.name, call.columns, result.probabilities, call.judgement.trained_on, verdict.kind
            )


def verdict_cells(verdict: Verdict, classes: list[str]) -> dict[str, object]:
    return {
        "verdict": verdict.kind,
        "call": "|".join(classes[k] for k in verdict.named),
        "match": None if verdict.match is None else round(verdict.match, 3),
        "runner_up": classes[verdict.ranked[1]] if verdict.ranked else "",
        "shares": "|".join(f"{share:.2f}" for share in verdict.shares or ()),
    }


def _header(model: Model, options: Options, first: list[Call]) -> list[str]:
    columns = first[0].columns if first else {}
    header = ["sample", "predicted", *(f"p_{name}" for name in model.classes), "outlier", "status", "reason"]
    header += ["spectra"] * options.by_group + ["path"] + ["plausible"] * bool(options.coverage)
    header += [*_DESIGN_COLUMNS, "trained_on"] * ("label" in columns)
    header += VERDICT_COLUMNS + ["shares"] * options.mixtures + DRIFT_COLUMNS
    return header + ["x", "y"] * (is_pixel(columns) and not options.by_group)


def _result(call: Call, priors: Array) -> Result:
    if call.judgement is None:
        return Result(call, None, Verdict(NO_SIGNAL, [], []) if call.empty else None)
    odds = np.exp(call.judgement.log_likelihoods + priors)  # Bounded, so they cannot overflow.
    probabilities = (odds / odds.sum()).round(9)
    return Result(call, probabilities, decide(call.judgement, probabilities))


def _cells(model: Model, result: Result, coverage: float | None) -> dict[str, object]:
    """All but the probabilities."""
    call, found, probabilities = result.call, result.call.judgement, result.probabilities
    row: dict[str, object] = {name: call.columns.get(name, "") for name in (*_DESIGN_COLUMNS, "x", "y")}
    row |= {"sample": call.name, "path": call.path, "reason": call.reason, "spectra": call.spectra}
    row |= {"status": "bad" if found is None else "warning" if call.reason else "ok", "trained_on": False}
    row |= {
        "shift_ppm": None if call.shift_ppm is None else round(call.shift_ppm, 1),
        "acquired": call.acquired,
    }
    row |= zip(DRIFT_COLUMNS[2:], model.usual_shift or (), strict=False)
    if result.verdict:
        row |= verdict_cells(result.verdict, model.classes)
    if found and probabilities is not None:
        best = int(probabilities.argmax())
        row |= {"predicted": model.classes[best], "outlier": found.outlier, "trained_on": found.trained_on}
        if coverage:
            as_trained = softmax(found.log_likelihoods + model.fitted.log_priors)
            kept = model.fitted.plausible(as_trained, coverage) | found.outlier
            kept[best] = True
            order = np.argsort(-probabilities, kind="stable")
            row["plausible"] = "|".join(model.classes[k] for k in order if kept[k])
    return row


def predict(
    model: Model,
    inputs: Inputs,
    output: Path | None,
    options: Options,
    progress: Progress,
    shown: Callable[[Array], Array] | None = None,
) -> Tally:
    """With `shown`, the results are kept, each with what that makes of its spectrum."""
    priors = model.fitted.log_priors if options.log_priors is None else options.log_priors
    calls, tally = calls_of(model, inputs, options, progress), Tally(Validation(model.classes))
    first = list(itertools.islice(calls, 1))
    header, blank = _header(model, options, first), [None] * len(model.classes)
    with ExitStack() as stack:
        write, explainer = stack.enter_context(table_writer(output, header)), None
        if options.explain:
            explainer = Explainer(model, stack.enter_context(table_writer(options.explain, EXPLAIN_COLUMNS)))
        calls = _lightened(itertools.chain(first, calls), explainer, priors, shown)
        calls = with_neighbours(model, calls) if options.spatial else calls
        for call in pooled_by_group(calls, priors) if options.by_group else calls:
            result = _result(call, priors)
            row = _cells(model, result, options.coverage)
            numbers = blank if result.probabilities is None else result.probabilities.tolist()
            write([call.name, row.get("predicted"), *numbers, *map(row.get, header[2 + len(blank) :])])
            tally.add(result, model.classes)
            tally.results += [result] if shown else []
    return tally


def _lightened(
    calls: Iterable[Call], explainer: Explainer | None, priors: Array, shown: Callable[[Array], Array] | None
) -> Iterator[Call]:
    """Use what is as large as a spectrum, and let it go, since calls may be held until the last has come."""
    for call in calls:
        found = call.judgement
        if explainer and found and found.parts is not None:
            explainer.write(call.name, found.parts, log_softmax(found.log_likelihoods + priors))
            found = replace(found, parts=None)
        intensity = shown(call.intensity) if shown and call.intensity is not None else None
        yield replace(call, judgement=found, intensity=intensity)
