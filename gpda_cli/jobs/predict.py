"""The `predict` job: stream new spectra through a model."""

import itertools
import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gpda_cli.data import Array, encode
from gpda_cli.errors import InputError, some
from gpda_cli.forks import with_results
from gpda_cli.io.output import table_writer, together
from gpda_cli.jobs.explain import EXPLAIN_COLUMNS, Explainer
from gpda_cli.jobs.prepare import Processed
from gpda_cli.jobs.validation import Validation
from gpda_cli.model.classifier.adapt import FEWEST_SUBJECTS, shifts_by_batch
from gpda_cli.model.classifier.calibration import log_softmax, softmax
from gpda_cli.model.training import short_fingerprint
from gpda_cli.preprocess import offset
from gpda_cli.trained import Model

log = logging.getLogger("gpda")

_UNLIKE = "It is unlike every training class, so its probabilities mean little."
_DESIGN_COLUMNS = ("label", "group", "batch")
_SURE = np.log(0.9)


@dataclass(frozen=True)
class Options:
    explain: Path | None = None
    log_priors: Array | None = None
    by_group: bool = False
    adapt: bool = False
    coverage: float | None = None


@dataclass(frozen=True, eq=False)
class Call:
    """The verdict on a sample or group. A bad spectrum has no log likelihoods."""

    name: str
    path: str
    columns: dict[str, str]
    log_likelihoods: Array | None
    outlier: bool | None
    reason: str
    spectra: int = 1
    trained_on: bool = False

    @property
    def status(self) -> str:
        return "bad" if self.log_likelihoods is None else "warning" if self.reason else "ok"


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


def predict(model: Model, items: Iterable[Processed], output: Path | None, options: Options) -> Tally:
    priors = model.fitted.log_priors if options.log_priors is None else options.log_priors
    items = iter(items)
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
        for call in _pooled(calls, priors) if options.by_group else calls:
            row: dict[str, object] = {name: call.columns.get(name, "") for name in _DESIGN_COLUMNS} | vars(
                call
            )
            row |= {"sample": call.name, "status": call.status}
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
    shifts, total, known = (
        dict[str, Array | None](),
        np.zeros(model.recipe.mz.size),
        set(model.fingerprints.tolist()),
    )
    if adapt := options.adapt:
        items = list(items)
        shifts = _adapted(model, [item for item in items if not item.fault], options.log_priors is None)

    def judge(item: Processed) -> tuple[Array, bool, Array | None] | None:
        """The scores, whether it is an outlier, and the scores by location if those are wanted."""
        if item.fault:
            return None
        parts, constant = model.fitted.contributions(item.intensity, shifts.get(item.sample.name))
        recalibrated = bool(item.outcome and item.outcome.notes.offset)
        outlier = bool(model.fitted.outliers.flags(item.intensity[None], strict=recalibrated)[0])
        return parts.sum(axis=1) + constant, outlier, parts if explainer else None

    for item, judged in with_results(judge, items):
        sample = item.sample
        if judged is None:
            yield Call(sample.name, sample.origin, sample.columns, None, None, item.reason, 0)
            continue
        scores, outlier, parts = judged
        if explainer and parts is not None:
            explainer.write(sample.name, parts, log_softmax(scores + priors))
        declined = "Its batch is too small to adapt." * (adapt and shifts[sample.name] is None)
        reason = " ".join(filter(None, (_UNLIKE * outlier, item.reason, declined)))
        total += item.intensity
        yield Call(
            sample.name,
            sample.origin,
            sample.columns,
            scores,
            outlier,
            reason,
            1,
            short_fingerprint(item.intensity) in known,
        )
    if found := offset.between(model.recipe.mz, total, model.fitted.locations.means.mean(axis=0)):
        log.warning(
            "These spectra's masses lie %s the training spectra's, "
            "and this model's recipe cannot correct that. "
            "Calibrate them, or fit again from raw spectra with the step align.",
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


def _pooled(calls: Iterable[Call], priors: Array) -> Iterator[Call]:
    """One call for each group, and for each label in it."""
    groups: dict[str, dict[str, list[Call]]] = {}
    named = False
    for call in calls:
        group = call.columns.get("group")
        groups.setdefault(group or call.name, {}).setdefault(call.columns.get("label", ""), []).append(call)
        named = named or bool(group)
    if not named:
        raise InputError(
            "--by-group needs a 'group' column. Give a sheet that has one, as INPUT or with --labels."
        )
    for name, by_label in groups.items():
        if len(set(by_label) - {""}) < 2:
            yield _one_call(name, [call for members in by_label.values() for call in members], priors, [])
            continue
        for label, members in by_label.items():
            yield _one_call(
                f"{name} ({label})",
                members,
                priors,
                ["Its group holds several labels, which were called apart."],
            )


def _one_call(name: str, members: list[Call], priors: Array, reasons: list[str]) -> Call:
    """Log likelihoods are averaged and not summed: replicates are not fresh evidence."""
    good = [call for call in members if call.log_likelihoods is not None]
    used = [call for call in good if not call.outlier] or good
    reasons += [f"{call.name}: {call.reason}" for call in members if call.reason]
    pooled = replace(
        members[0], name=name, path="|".join(dict.fromkeys(call.path for call in members)), spectra=len(used)
    )
    if not used:
        return replace(pooled, reason=" ".join(reasons))
    scores = np.array([call.log_likelihoods for call in used])
    if np.count_nonzero((log_softmax(scores + priors) > _SURE).any(axis=0)) > 1:
        reasons.append("Its spectra get opposite calls, each with confidence. Are they of one sample?")
    return replace(
        pooled,
        log_likelihoods=scores.mean(axis=0),
        outlier=2 * sum(bool(call.outlier) for call in good) >= len(good),
        reason=" ".join(reasons),
        trained_on=any(call.trained_on for call in good),
    )
