"""The `predict` job: stream new spectra through a model."""

import itertools
import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gpda_cli.data import Array, Progress, Spectrum, encode
from gpda_cli.errors import some
from gpda_cli.io.files.output import together
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.tables.writing import table_writer
from gpda_cli.jobs.intake.averaging import averaged, averaging_column
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.jobs.intake.recipes import replay_for
from gpda_cli.jobs.intake.screening import screened
from gpda_cli.jobs.intake.streaming import on_every_core
from gpda_cli.jobs.predict.calls import Call, pooled_by_group
from gpda_cli.jobs.predict.explain import EXPLAIN_COLUMNS, Explainer
from gpda_cli.jobs.predict.judge import Judgement, judge
from gpda_cli.jobs.predict.validation import Validation
from gpda_cli.model.classifier.adapt import FEWEST_SUBJECTS, shifts_by_batch
from gpda_cli.model.classifier.calibration import log_softmax, softmax
from gpda_cli.preprocess import offset
from gpda_cli.preprocess.recipe import Outcome
from gpda_cli.trained import Model

log = logging.getLogger("gpda")

_UNLIKE = "It is unlike every training class, so its probabilities mean little."
_DESIGN_COLUMNS = ("label", "group", "batch")


@dataclass(frozen=True)
class Options:
    explain: Path | None = None
    log_priors: Array | None = None
    by_group: bool = False
    adapt: bool = False
    coverage: float | None = None
    matrix_is: str | None = None
    skip_bad: bool = False


@dataclass
class Tally:
    validation: Validation
    predicted: Counter[str] = field(default_factory=Counter)
    outliers: int = 0
    skipped: int = 0

    def outlier_warnings(self) -> list[str]:
        if not self.outliers:
            return []
        told = f"Outliers: {self.outliers}. They are unlike every class, so do not trust their calls."
        if max(5, self.predicted.total() / 4) <= self.outliers < self.predicted.total():
            told += " So many suggest that the whole batch is unlike the training set: doubt the others too."
        return [told]


@dataclass
class _Judged(Outcome):
    """A spectrum that can be judged alone is judged by the process that prepares it."""

    judgement: Judgement | None = None


def _processed(model: Model, inputs: Inputs, options: Options, progress: Progress) -> Iterator[Processed]:
    replay = replay_for(inputs, model.recipe, options.matrix_is)
    column = averaging_column(inputs, model.recipe.settings)

    def work(spectrum: Spectrum) -> Outcome:
        outcome = replay(spectrum)
        if outcome.fault or options.adapt or column:
            return outcome
        judgement = judge(model, outcome.spectrum, explain=bool(options.explain))
        return _Judged(outcome.spectrum, outcome.notes, judgement=judgement)

    def counted() -> Iterator[Processed]:
        with progress("Predicting", inputs.count) as advance:
            for item in on_every_core(work, model.recipe.mz, inputs):
                advance()
                yield item

    return averaged(screened(counted(), options.skip_bad), column)


def predict(model: Model, inputs: Inputs, output: Path | None, options: Options, progress: Progress) -> Tally:
    priors = model.fitted.log_priors if options.log_priors is None else options.log_priors
    items = _processed(model, inputs, options, progress)
    first = list(itertools.islice(items, 1))
    labelled, items = any("label" in item.sample.columns for item in first), itertools.chain(first, items)
    header = ["sample", "predicted", *(f"p_{name}" for name in model.classes), "outlier", "status", "reason"]
    header += ["spectra"] * options.by_group + ["path"] + ["plausible"] * bool(options.coverage)
    header += [*_DESIGN_COLUMNS, "trained_on"] * labelled
    tally = Tally(Validation(model.classes))
    with together(), ExitStack() as stack:
        write = stack.enter_context(table_writer(output, header))
        explainer = None
        if options.explain:
            explainer = Explainer(model, stack.enter_context(table_writer(options.explain, EXPLAIN_COLUMNS)))
        calls = _calls(model, items, priors, options, explainer)
        for call in pooled_by_group(calls, priors) if options.by_group else calls:
            row: dict[str, object] = {name: call.columns.get(name, "") for name in _DESIGN_COLUMNS}
            row |= vars(call) | {"sample": call.name, "status": call.status}
            if call.log_likelihoods is not None:
                probabilities = np.exp(log_softmax(call.log_likelihoods + priors)).round(9)
                row["predicted"] = best = model.classes[int(probabilities.argmax())]
                row |= {f"p_{name}": p for name, p in zip(model.classes, probabilities.tolist(), strict=True)}
                if options.coverage:
                    as_trained = softmax(call.log_likelihoods + model.fitted.log_priors)
                    kept = model.fitted.plausible(as_trained, options.coverage) | bool(call.outlier)
                    kept[probabilities.argmax()] = True
                    row["plausible"] = "|".join(
                        model.classes[k] for k in np.argsort(-probabilities, kind="stable") if kept[k]
                    )
                tally.predicted[best] += 1
                tally.validation.add(call.name, call.columns, probabilities, call.trained_on)
            tally.outliers += bool(call.outlier)
            tally.skipped += call.log_likelihoods is None
            write([row.get(name) for name in header])
    return tally


def _calls(
    model: Model, items: Iterable[Processed], priors: Array, options: Options, explainer: Explainer | None
) -> Iterator[Call]:
    shifts: dict[str, Array | None] = {}
    total = np.zeros(model.recipe.mz.size)
    if adapt := options.adapt:
        items = list(items)
        shifts = _adapted(model, [item for item in items if not item.fault], options.log_priors is None)
    for item in items:
        name, path, columns = item.sample.name, item.sample.origin, item.sample.columns
        if item.fault or item.outcome is None:
            yield Call(name, path, columns, None, None, item.reason, 0)
            continue
        own = item.outcome.judgement if isinstance(item.outcome, _Judged) else None
        own = own or judge(model, item.outcome.spectrum, shifts.get(name), bool(explainer))
        if explainer and own.parts is not None:
            explainer.write(name, own.parts, log_softmax(own.log_likelihoods + priors))
        declined = "Its batch is too small to adapt." * (adapt and shifts[name] is None)
        reason = " ".join(filter(None, (_UNLIKE * own.outlier, item.reason, declined)))
        total += item.intensity
        yield Call(name, path, columns, own.log_likelihoods, own.outlier, reason, trained_on=own.trained_on)
    usual = model.fitted.locations.means.mean(axis=0)
    if not model.recipe.for_peaks and (found := offset.between(model.recipe.mz, total, usual)):
        log.warning(
            "These spectra's masses lie %s the training spectra's, and this model's recipe cannot correct "
            "that. Calibrate them, or fit again from raw spectra with the step align.",
            offset.in_words(found),
        )


def _adapted(model: Model, items: list[Processed], with_shares: bool) -> dict[str, Array | None]:
    """Each sample's shift of the class scores, or None where its batch is too small."""
    if not items:
        return {}
    samples = [item.sample for item in items]
    names, batches = encode([sample.columns.get("batch", "") for sample in samples])
    subjects = encode([sample.columns.get("group") or sample.name for sample in samples])[1]
    shifts, declined = shifts_by_batch(
        model.fitted, np.array([item.intensity for item in items]), batches, subjects, with_shares
    )
    if small := [names[code] for code in np.unique(batches[declined])]:
        which = f"the batch {some(small)}" if any(names) else "these spectra"
        log.warning("--adapt declined %s: too small, since it needs %d subjects.", which, FEWEST_SUBJECTS)
    return {
        sample.name: None if no else shift
        for sample, shift, no in zip(samples, shifts, declined, strict=True)
    }
