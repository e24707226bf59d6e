"""The `predict` job: stream new spectra through a model."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import ConfigError, InputError, some, suggest
from gpda_cli.io.output import table_writer, together
from gpda_cli.jobs.prepare import Processed
from gpda_cli.jobs.regions import regions_of
from gpda_cli.model.classifier.calibration import log_softmax
from gpda_cli.model.selection.regions import Region
from gpda_cli.trained import Model

EXPLAIN_COLUMNS = ["sample", "region", "mz_start", "mz_end", "predicted", "versus", "score", "share"]
_UNLIKE = "It is unlike every training class, so its probabilities mean little."


@dataclass(frozen=True, eq=False)
class Call:
    """The verdict on a sample or group. A bad spectrum has no probabilities."""

    name: str
    log_probabilities: Array | None
    outlier: bool | None
    status: str
    reason: str
    spectra: int = 1


@dataclass(frozen=True)
class Tally:
    predicted: Counter[str]
    outliers: int
    skipped: int


def parse_priors(text: str, classes: list[str]) -> Array:
    """Log priors from `a=0.9,b=0.1`. One class may be left out, and then takes the rest."""
    given, rest = {}, text
    while rest.strip():
        name, _, rest = rest.partition("=")
        while (
            name.strip() not in classes
            and "=" in rest
            and any(c.startswith(name.strip() + "=") for c in classes)
        ):
            more, _, rest = rest.partition("=")
            name += "=" + more
        name, (number, _, rest) = name.strip(), rest.partition(",")
        if name not in classes:
            raise ConfigError(
                f"--priors: {name!r} is no class; write CLASS=SHARE,... {suggest(name, classes)}"
            )
        try:
            share = float(number)
        except ValueError:
            share = math.nan
        if not 0 < share < 1 or name in given:
            raise ConfigError(f"--priors: give {name!r} once, with a share between 0 and 1, such as 0.05.")
        given[name] = share
    missing, left = [name for name in classes if name not in given], 1 - sum(given.values())
    if len(missing) > 1:
        raise ConfigError(f"--priors: no share is given for {some(missing)}. Add them.")
    if (left <= 0) if missing else (abs(left) > 0.011):
        raise ConfigError(
            f"--priors: the shares of all the classes must add up to 1, but these give {1 - left:g}."
        )
    return log_softmax(np.log([given.get(name, left) for name in classes]))


def predict(
    model: Model,
    items: Iterable[Processed],
    output: Path | None,
    explain: Path | None,
    log_priors: Array | None,
    by_group: bool,
) -> Tally:
    priors = model.fitted.log_priors if log_priors is None else log_priors
    header = ["sample", "predicted", *(f"p_{name}" for name in model.classes), "outlier", "status", "reason"]
    predicted, outliers, skipped = Counter[str](), 0, 0
    with together(), ExitStack() as stack:
        write = stack.enter_context(table_writer(output, header + ["spectra"] * by_group))
        write_parts = stack.enter_context(table_writer(explain, EXPLAIN_COLUMNS)) if explain else None
        regions = regions_of(model) if explain else []

        def calls() -> Iterator[tuple[Call, str]]:
            for item in items:
                name, group = item.sample.name, item.sample.columns.get("group", "")
                if item.fault:
                    yield Call(name, None, None, item.status, item.reason, 0), group
                    continue
                parts, constant = model.fitted.contributions(item.intensity)
                scores = log_softmax(parts.sum(axis=1) + constant + priors)
                if write_parts:
                    for row in _explanation(model, regions, parts, scores):
                        write_parts([name, *row])
                outlier = bool(model.fitted.outliers.flags(item.intensity[None])[0])
                reason = f"{_UNLIKE * outlier} {item.reason}".strip()
                yield Call(name, scores, outlier, "warning" if reason else "ok", reason), group

        for call in _pooled(calls()) if by_group else (call for call, _ in calls()):
            cells: list[object] = [None] * (1 + len(model.classes))
            if call.log_probabilities is not None:
                best = model.classes[int(call.log_probabilities.argmax())]
                cells = [best, *np.exp(call.log_probabilities).round(9).tolist()]
                predicted[best] += 1
            outliers, skipped = outliers + bool(call.outlier), skipped + (call.log_probabilities is None)
            write([call.name, *cells, call.outlier, call.status, call.reason, *[call.spectra] * by_group])
    return Tally(predicted, outliers, skipped)


def _explanation(model: Model, regions: list[Region], parts: Array, scores: Array) -> Iterator[list[object]]:
    """The log odds of the call against its runner-up, split into regions, other locations and a constant."""
    best, second = np.argsort(-scores, kind="stable")[:2]
    odds, mz = parts[best] - parts[second], model.recipe.mz
    inside = [odds[region.start : region.stop].sum() for region in regions]
    pieces = np.array([*inside, odds.sum() - sum(inside), scores[best] - scores[second] - odds.sum()])
    places: list[list[object]] = [[i, mz[r.start], mz[r.stop - 1]] for i, r in enumerate(regions, start=1)]
    places += [["other", None, None], ["constant", None, None]]
    for place, piece, share in zip(places, pieces, pieces / (np.abs(pieces).sum() or 1), strict=True):
        yield [*place, model.classes[best], model.classes[second], round(piece, 6), round(share, 6)]


def _pooled(calls: Iterable[tuple[Call, str]]) -> Iterator[Call]:
    """One call a group. Log probabilities are averaged and not summed: replicates are not fresh evidence."""
    groups: dict[str, list[Call]] = {}
    named = False
    for call, group in calls:
        groups.setdefault(group or call.name, []).append(call)
        named = named or bool(group)
    if not named:
        raise InputError(
            "--by-group needs a 'group' column. Give a sheet that has one, as INPUT or with --labels."
        )
    for name, members in groups.items():
        good = [call for call in members if call.log_probabilities is not None]
        used = [call for call in good if not call.outlier] or good
        reasons = [f"{call.name}: {call.reason}" for call in members if call.reason]
        if not used:
            yield Call(name, None, None, "bad", " ".join(reasons), 0)
            continue
        mean = log_softmax(np.mean(np.array([call.log_probabilities for call in used]), axis=0))
        outlier = 2 * sum(bool(call.outlier) for call in good) >= len(good)
        yield Call(name, mean, outlier, "warning" if reasons else "ok", " ".join(reasons), len(used))
