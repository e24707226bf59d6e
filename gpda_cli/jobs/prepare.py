"""From a run's inputs to processed spectra: which recipe applies, fitting it, and streaming through it."""

import hashlib
import heapq
import itertools
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gpda_cli.data import Array, Progress, Sample, Sheet, Spectrum, no_progress, same_axis
from gpda_cli.errors import ConfigError, InputError, refuse, some
from gpda_cli.io.inputs import Inputs
from gpda_cli.io.tables.columns import find_column
from gpda_cli.preprocess.recipe import Outcome, Recipe
from gpda_cli.settings import PreprocessSettings

log = logging.getLogger("gpda")

#: A recipe learns from at most this many spectra, which bounds the memory that it needs.
LEARNING_SPECTRA = 400
SKIP_HINT = "--skip-bad goes on without bad spectra."


@dataclass(frozen=True, eq=False)
class Processed:
    """A sample as read, and its fate."""

    sample: Sample
    outcome: Outcome | None

    @property
    def fault(self) -> str:
        if self.outcome is None or not self.outcome.fault:
            return self.sample.fault
        return f"{self.sample.origin}: {self.sample.name!r} {self.outcome.fault}"

    @property
    def intensity(self) -> Array:
        assert self.outcome is not None
        return self.outcome.spectrum.intensity

    @property
    def status(self) -> Literal["ok", "warning", "bad"]:
        return "bad" if self.fault else "warning" if self.reason else "ok"

    @property
    def reason(self) -> str:
        warnings = self.outcome.notes.warnings if self.outcome else []
        return self.fault or " ".join(f"It {warning}" for warning in warnings)


def apply_recipe(recipe: Recipe, samples: Iterable[Sample]) -> Iterator[Processed]:
    for sample in samples:
        yield Processed(sample, recipe.apply(sample.spectrum) if sample.spectrum else None)


def learn_recipe(
    samples: Iterable[Sample],
    settings: PreprocessSettings,
    from_matrix: bool,
    progress: Progress = no_progress,
) -> tuple[Recipe | None, Iterator[Processed]]:
    """Fit a recipe, and stream all the samples through it. A large `samples` is passed over twice."""
    seen = 0
    with progress("Reading", samples.count if isinstance(samples, Inputs) else None) as advance:

        def ranked() -> Iterator[tuple[bytes, int, Sample]]:
            nonlocal seen
            for seen, sample in enumerate(samples, start=1):
                advance()
                # A choice by name does not depend on the order of the rows.
                yield hashlib.sha256(sample.name.encode(errors="replace")).digest(), seen, sample

        chosen = heapq.nsmallest(LEARNING_SPECTRA, ranked())
    spectra = [sample.spectrum for _, _, sample in chosen if sample.spectrum]
    recipe, outcomes = Recipe.learn(spectra, settings, from_matrix)
    if recipe is not None and seen > len(chosen):
        return recipe, apply_recipe(recipe, samples)
    remaining = iter(outcomes)
    done = {
        place: Processed(sample, next(remaining) if sample.spectrum else None) for _, place, sample in chosen
    }
    return recipe, (done.pop(place) for place in sorted(done))


def needs_learning(inputs: Inputs, settings: PreprocessSettings) -> bool:
    """Files go through the recipe, a matrix only if the user named preprocessing, and an .npz never."""
    is_none_preset = settings.steps == ("grid",) and not (settings.grid.step_mz or settings.average_by)
    named = bool(settings.model_fields_set) and not is_none_preset
    return inputs.kind == "files" or (inputs.kind == "matrix" and named)


def process(
    inputs: Inputs, settings: PreprocessSettings, progress: Progress = no_progress
) -> tuple[Recipe | None, Iterator[Processed]]:
    """The recipe of training inputs, or None if every spectrum is bad, and the samples' fates."""
    if needs_learning(inputs, settings):
        return learn_recipe(inputs, settings, inputs.kind == "matrix", progress)
    if inputs.kind == "npz":
        recipe = inputs.stored_recipe()
        if settings.model_fields_set and settings.model_dump() != recipe.settings.model_dump():
            log.warning("An .npz is never processed twice, so the config's preprocess section is not used.")
        return recipe, apply_recipe(Recipe.as_is(recipe.mz), inputs)
    samples, first = iter(inputs), []
    for sample in samples:
        first.append(sample)
        if sample.spectrum:
            recipe = Recipe.as_is(sample.spectrum.mz)
            return recipe, apply_recipe(recipe, itertools.chain(first, samples))
    return None, (Processed(sample, None) for sample in first)


def process_new(inputs: Inputs, recipe: Recipe, matrix_is: str | None = None) -> Iterator[Processed]:
    """Bring new inputs into the form that a model was trained on."""
    finished = Recipe.as_is(recipe.mz)
    if inputs.kind == "files":
        return apply_recipe(recipe, inputs)
    if inputs.kind == "npz":
        if recipe.settings.steps and not recipe.equals(inputs.stored_recipe()):
            raise InputError(
                f"{next(inputs.paths())}: was not processed by the model's fitted recipe (see `gpda info`). "
                "Give the raw spectra instead: the model processes them itself."
            )
        return apply_recipe(finished, inputs)

    def is_raw(spectrum: Spectrum) -> bool:
        if matrix_is is not None or not recipe.matrix_mz.size:
            return matrix_is == "raw"
        return same_axis(recipe.matrix_mz, spectrum.mz) or not same_axis(recipe.mz, spectrum.mz)

    def outcome(spectrum: Spectrum) -> Outcome:
        return (recipe if is_raw(spectrum) else finished).apply(spectrum)

    return (Processed(sample, outcome(sample.spectrum) if sample.spectrum else None) for sample in inputs)


def screened(items: Iterable[Processed], skip_bad: bool, hint: str = SKIP_HINT) -> Iterator[Processed]:
    """Pass every item on. At the end, list the bad ones, and stop the run unless they may be skipped."""
    faults, doubtful, count = [], [], 0
    for item in items:
        count += 1
        if item.fault:
            faults.append(item.fault)
        elif item.reason:
            doubtful.append(f"{item.sample.name!r}: {item.reason}")
        yield item
    if not skip_bad:
        refuse(faults, hint if len(faults) < count else "")
    for fault in faults:
        log.warning("Skipped %s", fault)
    for doubt in doubtful[:5]:
        log.warning("%s", doubt)
    if len(doubtful) > 5:
        log.warning(
            "%d more spectra have such warnings; `gpda preprocess --qc` lists them.", len(doubtful) - 5
        )


def cell(sample: Sample, column: str | None) -> str:
    """The sample's text in a column that a user named, or else nothing."""
    return sample.columns.get(find_column(column, list(sample.columns)) or "", "") if column else ""


def averaging_column(inputs: Inputs, settings: PreprocessSettings) -> str | None:
    """An .npz is never processed twice, and so is not averaged again."""
    return None if inputs.kind == "npz" else settings.average_by


def averaged(items: Iterable[Processed], column: str | None) -> Iterator[Processed]:
    """One mean spectrum for each value of the column. Bad spectra, and those with no value, just pass."""
    if column is None:
        yield from items
        return
    sets: dict[tuple[str, str], tuple[Processed, dict[str, str], Array | None, int]] = {}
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
        sets[key] = (item if item.fault else first, shared, total, count + 1)
    if sets and not any(value for value, _ in sets):
        log.warning(
            "The recipe averages by %r, but no sample has a value there, so none is averaged.", column
        )
    for (value, name), (first, shared, total, count) in sets.items():
        if total is None or first.outcome is None:
            yield first
        else:
            mean = Spectrum(first.outcome.spectrum.mz, total / count)
            yield Processed(Sample(value or name, shared), Outcome(mean, first.outcome.notes))


def to_matrix(items: Iterable[Processed]) -> tuple[Sheet, Array]:
    """The good samples' sheet and intensities."""
    described, buffer = [], bytearray()  # It grows in place, where stacking rows would need twice the memory.
    for item in items:
        if not item.fault:
            described.append(Sample(item.sample.name, item.sample.columns))
            buffer += item.intensity.astype(float, copy=False).tobytes()
    if not described:
        raise InputError("every spectrum is bad, so nothing is left. See the reasons above.")
    return Sheet.of(described), np.frombuffer(buffer, float).reshape(len(described), -1)


def require_column(wanted: str, sheet: Sheet, option: str) -> list[str]:
    name = find_column(wanted, list(sheet.columns))
    if name is None:
        raise ConfigError(
            f"{option}: the inputs have no column {wanted!r}, only {some(sheet.columns) or 'samples'}."
        )
    return sheet.columns[name]
