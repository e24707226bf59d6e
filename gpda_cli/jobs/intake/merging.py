"""Libraries whose fitted recipes differ, as one stream of spectra under one recipe."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, takewhile
from operator import attrgetter
from typing import Any

import numpy as np

from gpda_cli.data import Kind, Sample, no_progress
from gpda_cli.errors import InputError, some
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.jobs.intake.growing import grown_recipe, widened
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.jobs.intake.sampling import choose_by_name
from gpda_cli.jobs.intake.streaming import LEARNING_SPECTRA, on_every_core
from gpda_cli.preprocess.guess import guess_kind
from gpda_cli.preprocess.merge import Library, Merger, merge_libraries
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.recipe import Recipe

#: The column that says where each sample came from, so that it can be a covariate or give the folds.
_LIBRARY_COLUMN = "library"


def merged(inputs: Inputs) -> tuple[Recipe, Iterator[Processed]]:
    """The merged recipe of the `.npz` inputs, and each stored or raw sample after it."""
    libraries = _libraries(inputs)
    merger = merge_libraries(libraries)
    inputs.warn(_in_words(libraries, merger, inputs))

    recipe = merger.recipe
    inputs.row_kinds.follow_recipe(recipe)
    # A table gains no columns, since those would bring back the ones that a library did not measure.
    if inputs.adds_raw and not recipe.is_for_table:
        recipe = grown_recipe(recipe, inputs)
    return recipe, (_with_library(item, inputs) for item in _processed(inputs, merger, recipe))


def library_of(inputs: Inputs, sample: Sample) -> str:
    """What the source of a sample is called. All the raw spectra count as one more library."""
    return inputs.stored.titles.get(sample.origin, "the raw spectra")


def _is_stored(sample: Sample) -> bool:
    return sample.spectrum is not None and sample.spectrum.kind is Kind.PROCESSED


def _libraries(inputs: Inputs) -> list[Library]:
    """Each `.npz` that has samples left, with as many of its rows as the merger may learn from."""
    most_rows = max(LEARNING_SPECTRA // len(inputs.stored.paths), 1)
    libraries = []
    for path, samples in groupby(takewhile(_is_stored, inputs), attrgetter("origin")):
        subset = choose_by_name(samples, most_rows, no_progress)
        rows = np.array([spectrum.intensity for spectrum in subset.spectra], float)
        recipe = inputs.stored.recipes[path]
        # Earlier releases stored peak tables as if they were profiles that needed no step.
        may_be_table = not (recipe.settings.steps or recipe.settings.assume_profile)
        if may_be_table and guess_kind(recipe.mz, rows).kind is not Kind.PROFILE:
            recipe = Recipe.for_table(recipe.mz, rows)
        libraries.append(Library(path, recipe, subset.study_size, rows))
    if not libraries:
        raise InputError(f"{some(inputs.stored.recipes)}: all their samples are left out. Leave out fewer.")
    return libraries


def _in_words(libraries: list[Library], merger: Merger, inputs: Inputs) -> str:
    paths = [library.path for library in libraries]
    sentences = [f"The libraries {some(paths)} were processed apart, and are merged.", *merger.sentences]
    without_lists = [path for path in paths if not inputs.stored.records[path]["peak_lists"]]
    if without_lists and merger.recipe.for_peaks and not merger.recipe.is_for_table:
        sentences.append(
            f"The spectra of {some(without_lists)} were stored without their rare peaks, and are taken to "
            "lack those that only another library has. So more verdicts may be uncertain."
        )
    return " ".join(sentences)


def _processed(inputs: Inputs, merger: Merger, recipe: Recipe) -> Iterator[Processed]:
    """`recipe` is the merger's, with any peaks that the raw spectra have added."""
    for is_stored, samples in groupby(inputs, _is_stored):
        if is_stored:
            for sample in samples:
                record = inputs.stored.records[sample.origin]
                yield Processed(sample, _converted(sample, record, merger, recipe))
        else:
            yield from on_every_core(recipe.apply, recipe.mz, samples)


def _converted(sample: Sample, record: dict[str, Any], merger: Merger, recipe: Recipe) -> Outcome:
    """A stored sample under the `recipe`: from its peak list if its file's `record` has that, or its row."""
    if peak_list := record["peak_lists"].get(sample.name):
        return recipe.apply(peak_list)

    assert sample.spectrum is not None
    outcome = merger.conversions[sample.origin](sample.spectrum.intensity)
    if not outcome.fault:
        outcome.spectrum = widened(outcome.spectrum.intensity, merger.recipe, recipe)
    # The model must know how far the raw spectrum lay from the merged calibration.
    own_shift, further_shift = record["shifts"].get(sample.name), outcome.notes.shift_ppm or 0.0
    outcome.notes.shift_ppm = None if own_shift is None else own_shift + further_shift
    return outcome


def _with_library(item: Processed, inputs: Inputs) -> Processed:
    """A sample keeps the library that an earlier merger or the user gave it."""
    columns = item.sample.columns
    library = columns.get(_LIBRARY_COLUMN) or library_of(inputs, item.sample)
    return replace(item, sample=replace(item.sample, columns=columns | {_LIBRARY_COLUMN: library}))
