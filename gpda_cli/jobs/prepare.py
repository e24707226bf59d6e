"""From a run's inputs to processed spectra: which recipe applies, fitting it, and streaming through it."""

import hashlib
import heapq
import itertools
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gpda_cli.data import Array, Progress, Sample, Sheet, Spectrum, no_progress, same_axis
from gpda_cli.errors import ConfigError, InputError, refuse, some
from gpda_cli.forks import with_results
from gpda_cli.io.inputs import Inputs
from gpda_cli.io.stored import npz
from gpda_cli.io.tables.columns import find_column
from gpda_cli.preprocess.recipe import Outcome, Recipe
from gpda_cli.settings import PreprocessSettings

log = logging.getLogger("gpda")

#: A recipe learns from at most this many spectra, which bounds the memory that it needs.
LEARNING_SPECTRA = 400
_SINGLE_FROM = 4000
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


@dataclass
class Record:
    """What became of the inputs. `flagged` has the name, status and reason of each bad or doubtful spectrum.

    `shifts` are those of the alignment in ppm, and are kept only if this is not None.
    """

    flagged: list[list[str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    shifts: dict[str, float] | None = None
    notes: list[str] = field(default_factory=list)
    from_folders: bool = False

    @classmethod
    def of(cls, inputs: Inputs) -> "Record":
        """It starts with what `gpda preprocess` recorded, if the inputs are `.npz`."""
        record = cls(shifts={}, from_folders=inputs.reading.folder_labels)
        for stored in map(npz.read_npz_record, inputs.given if inputs.kind == "npz" else []):
            record.flagged += stored["flagged"]
            record.warnings += stored["warnings"]
            record.shifts = (record.shifts or {}) | stored["shifts"]
        return record

    def sentences(self) -> list[str]:
        kinds = {"were skipped as bad": list[str](), "are not aligned": [], "have other warnings": []}
        for name, status, reason in self.flagged:
            kinds[
                "were skipped as bad"
                if status == "bad"
                else "are not aligned"
                if "not aligned" in reason
                else "have other warnings"
            ].append(name)
        return [
            f"Spectra that {kind} ({len(names)}): {some(names)}." for kind, names in kinds.items() if names
        ] + self.warnings


def apply_recipe(recipe: Recipe, samples: Iterable[Sample], remember: bool = False) -> Iterator[Processed]:
    def apply(sample: Sample) -> Outcome | None:
        return recipe.apply(sample.spectrum, remember) if sample.spectrum else None

    if remember or not recipe.settings.steps:
        return (Processed(sample, apply(sample)) for sample in samples)
    return itertools.starmap(Processed, with_results(apply, samples))


def learn_recipe(
    samples: Iterable[Sample],
    settings: PreprocessSettings,
    from_matrix: bool,
    progress: Progress = no_progress,
    remember: bool = False,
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
    recipe, outcomes = Recipe.learn(spectra, settings, from_matrix, remember)
    if recipe is not None and seen > len(chosen):
        return recipe, apply_recipe(recipe, samples, remember)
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
    inputs: Inputs, settings: PreprocessSettings, progress: Progress = no_progress, remember: bool = False
) -> tuple[Recipe | None, Iterator[Processed]]:
    """The recipe of training inputs, or None if every spectrum is bad, and the samples' fates."""
    if needs_learning(inputs, settings):
        recipe, items = learn_recipe(inputs, settings, inputs.kind == "matrix", progress, remember)
        if (
            recipe
            and recipe.settings.steps
            and recipe.mz[0] < min(100, recipe.mz[-1] / 50)
            and recipe.mz[-1] > 5000
        ):
            log.warning(
                "The axis starts near zero, at m/z %.3g, as raw SELDI spectra do. "
                "Matrix ions swamp that end: "
                "use -c seldi, or set preprocess.trim.min_mz.",
                recipe.mz[0],
            )
        return recipe, items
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


def screened(
    items: Iterable[Processed], skip_bad: bool, record: Record | None = None, hint: str = SKIP_HINT
) -> Iterator[Processed]:
    """Pass every item on. At the end, list the bad ones, and stop the run unless they may be skipped."""
    record, flagged, count = record or Record(), [], 0
    for item in items:
        count += 1
        if item.reason:
            flagged.append([item.sample.name, item.status, item.reason])
        if item.outcome and item.outcome.notes.shift_ppm is not None and record.shifts is not None:
            record.shifts[item.sample.name] = round(item.outcome.notes.shift_ppm, 1)
        yield item
    faults = [reason for _, status, reason in flagged if status == "bad"]
    doubtful = [f"{name!r}: {reason}" for name, status, reason in flagged if status != "bad"]
    if not skip_bad:
        refuse(faults, hint if len(faults) < count else "")
    record.flagged += flagged
    for fault in faults:
        log.warning("Skipped %s", fault)
    for doubt in doubtful[:5]:
        log.warning("%s", doubt)
    if len(doubtful) > 5:
        log.warning(
            "%d more spectra have such warnings; `gpda preprocess --qc` lists them.", len(doubtful) - 5
        )


def to_matrix(items: Iterable[Processed], compact: bool = False) -> tuple[Sheet, Array]:
    """The good samples' sheet and intensities. With `compact`, a large study's are in single precision."""
    dtype: type = float
    described, buffer = [], bytearray()  # It grows in place, where stacking rows would need twice the memory.
    for item in items:
        if not item.fault:
            described.append(Sample(item.sample.name, item.sample.columns, origin=item.sample.origin))
            buffer += item.intensity.astype(dtype, copy=False).tobytes()
            if compact and dtype is float and len(described) > _SINGLE_FROM:
                dtype, buffer = np.float32, bytearray(np.frombuffer(buffer).astype(np.float32).data)
    if not described:
        raise InputError("every spectrum is bad, so nothing is left. See the reasons above.")
    return Sheet.of(described), np.frombuffer(buffer, dtype).reshape(len(described), -1)


def require_column(wanted: str, sheet: Sheet, option: str) -> list[str]:
    name = find_column(wanted, list(sheet.columns))
    if name is None:
        raise ConfigError(
            f"{option}: the inputs have no column {wanted!r}, only {some(sheet.columns) or 'samples'}."
        )
    return sheet.columns[name]
