"""`preprocess.average_by`: one mean spectrum for each set of replicates."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gpda_cli.data import Array, Sample, encode
from gpda_cli.errors import InputError
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.tables.columns import find_column
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.jobs.intake.streaming import lot_of
from gpda_cli.model.folds import comparable_replicates
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.settings import PreprocessSettings

log = logging.getLogger("gpda")


def comparable(items: Iterable[Processed], column: str | None, warnings: list[str]) -> Iterator[Processed]:
    """For training: leave out the replicates that would make one class's means less noisy than another's."""
    if column is None:
        yield from items
        return
    every = list(items)
    good = [item.sample for item in every if not item.fault]
    labels, names = [s.columns.get("label", "") for s in good], [cell(s, column) or s.name for s in good]
    if good:
        # The order of the rows or names must not choose, since a first run can differ from later ones.
        order = np.array(sorted(range(len(good)), key=lambda row: lot_of(good[row].name)))
        kept = comparable_replicates(encode(labels)[1][order], encode(names)[1][order])
        if surplus := {good[row].name for row in order[~kept]}:
            warnings.append(
                "One class has more replicates than another, and its smoother means would pass for a "
                f"difference. So each mean is of at most {np.bincount(encode(names)[1][order][kept]).max()}, "
                f"and {len(surplus)} spectra are not used. Without average_by, all are."
            )
            every = [item for item in every if item.sample.name not in surplus]
    yield from every


def cell(sample: Sample, column: str | None) -> str:
    """The sample's text in a column that a user named, or else nothing."""
    return sample.columns.get(find_column(column, list(sample.columns)) or "", "") if column else ""


def averaging_column(inputs: Inputs, settings: PreprocessSettings) -> str | None:
    """An .npz is never processed twice, and so is not averaged again."""
    if inputs.kind == "npz":
        return inputs.stored_recipe().settings.average_by if inputs.adds_raw else None
    return settings.average_by


def averaged(items: Iterable[Processed], column: str | None) -> Iterator[Processed]:
    """One mean spectrum for each value of the column. Bad spectra, and those with no value, just pass."""
    if column is None:
        yield from items
        return
    sets: dict[tuple[str, str], tuple[Processed, dict[str, str], Array | None, int]] = {}
    origins: dict[tuple[str, str], str] = {}
    for item in items:
        name, cells = item.sample.name, item.sample.columns
        value = "" if item.fault else cell(item.sample, column)
        key = (value, "" if value else name)
        first, shared, total, count = sets.get(key) or (replace(item, sample=Sample(name)), cells, None, 0)
        if shared.get("label") != cells.get("label"):
            raise InputError(
                f"the spectra of {column} {value!r} have different labels, so they cannot be averaged."
            )
        shared = {heading: text if cells.get(heading) == text else "" for heading, text in shared.items()}
        total = None if item.fault else item.intensity + (0 if total is None else total)
        origins[key] = "|".join(
            dict.fromkeys(filter(None, [*origins.get(key, "").split("|"), item.sample.origin]))
        )
        sets[key] = (item if item.fault else first, shared, total, count + 1)
    if sets and not any(value for value, _ in sets):
        log.warning(
            "The recipe averages by %r, but no sample has a value there, so none is averaged.", column
        )
    for (value, name), (first, shared, total, count) in sets.items():
        if total is None or first.outcome is None:
            yield first
        else:
            mean = replace(first.outcome.spectrum, intensity=total / count, memo={})
            yield Processed(
                Sample(value or name, shared, origin=origins[value, name]), Outcome(mean, first.outcome.notes)
            )
