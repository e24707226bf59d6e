"""Which recipe applies to a run's inputs."""

import itertools
import logging
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gpda_cli.data import Array, Kind, Progress, Spectrum, no_progress, same_axis
from gpda_cli.errors import InputError
from gpda_cli.io.inputs.row_kinds import ASSUME_PROFILE
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.jobs.intake.streaming import apply_recipe, learn_recipe, on_every_core, smallest_class
from gpda_cli.preprocess.guess import guess_kind
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.settings import PreprocessSettings

log = logging.getLogger("gpda")


def needs_learning(inputs: Inputs, settings: PreprocessSettings) -> bool:
    """Files and peak tables go through a recipe, other matrices only if the user names one, an .npz never."""
    inputs.row_kinds.follow_settings(settings)
    if inputs.kind != "matrix":
        return inputs.kind == "files"
    if settings.model_fields_set and not (settings.does_nothing and not settings.average_by):
        return True
    return settings.follows_input and inputs.row_kinds.has_peak_table()


def process(
    inputs: Inputs,
    settings: PreprocessSettings,
    progress: Progress = no_progress,
    remember: bool = False,
    keep_raw: bool = False,
) -> tuple[Recipe | None, Iterator[Processed]]:
    """The recipe of training inputs, or None if every spectrum is bad, and the samples' fates."""
    if needs_learning(inputs, settings):
        recipe, items = learn_recipe(inputs, settings, inputs.kind == "matrix", progress, remember, keep_raw)
        if recipe and recipe.for_peaks:
            is_announced = recipe.is_for_table and inputs.row_kinds.has_guessed
            inputs.recognised = "" if is_announced else _peaks_in_words(recipe, settings)
        elif recipe and recipe.settings.steps:
            _check_start(recipe.mz)
        return recipe, items
    if inputs.kind == "npz":
        recipe = inputs.stored_recipe()
        if settings.model_fields_set and settings.model_dump() != recipe.settings.model_dump():
            log.warning("An .npz is never processed twice, so the config's preprocess section is not used.")
        return (
            _grown(inputs, recipe)
            if inputs.adds_raw
            else (recipe, apply_recipe(Recipe.as_is(recipe.mz), inputs))
        )
    samples, first = iter(inputs), []
    for sample in samples:
        first.append(sample)
        if sample.spectrum:
            recipe = Recipe.as_is(sample.spectrum.mz)
            if settings.assume_profile:  # An .npz keeps the user's word, and is not guessed at again.
                recipe = replace(recipe, settings=PreprocessSettings(steps=(), assume_profile=True))
            return recipe, apply_recipe(recipe, itertools.chain(first, samples))
    return None, (Processed(sample, None) for sample in first)


def for_stored_rows(inputs: Inputs, recipe: Recipe, rows: Array, settings: PreprocessSettings) -> Recipe:
    """The recipe to train with on an `.npz`, whose `rows` (n, T) came from `recipe`.

    Earlier releases stored peak tables as if they were profiles that needed no step.
    """
    if recipe.settings.steps or recipe.settings.assume_profile or settings.assume_profile:
        return recipe
    guess = guess_kind(recipe.mz, rows)
    if guess.kind is Kind.PROFILE:
        remedy = "if each column is a peak of its own, run `gpda preprocess` on the table with -c peaks"
    else:
        remedy = f"if it holds profiles, add {ASSUME_PROFILE}"
        recipe = Recipe.for_table(recipe.mz, rows)
    inputs.recognised = guess.sentence("The input", remedy)
    return recipe


def _grown(inputs: Inputs, stored: Recipe) -> tuple[Recipe, Iterator[Processed]]:
    """Raw spectra get the stored recipe. One for peak lists first gains the peaks that only they have."""
    recipe = stored
    inputs.row_kinds.follow_recipe(stored)
    if stored.for_peaks:
        new = [one for one in inputs if one.spectrum and one.spectrum.kind is not Kind.PROCESSED]
        recipe = stored.with_peaks_of([one.spectrum for one in new if one.spectrum], smallest_class(new))
        if added := recipe.mz.size - stored.mz.size:
            inputs.recognised = (
                f"The new spectra add {added:,} peaks, which the stored ones are taken to lack."
            )
    places, transform = np.searchsorted(recipe.mz, stored.mz), recipe.transform
    absent = np.log(transform.log_offset) if transform and transform.method == "log" else 0.0

    def bring(spectrum: Spectrum) -> Outcome:
        if spectrum.kind is not Kind.PROCESSED:
            return recipe.apply(spectrum)
        row = np.full(recipe.mz.size, absent)
        row[places] = spectrum.intensity
        return Outcome(Spectrum(recipe.mz, row))

    return recipe, on_every_core(bring, recipe.mz, inputs)


def _peaks_in_words(recipe: Recipe, given: PreprocessSettings) -> str:
    count = recipe.mz.size
    if recipe.is_for_table:
        what, found = "a peak table", f"Each of its {count:,} columns is a peak of its own."
    else:
        what = "peak lists"
        found = f"They have {count:,} common peaks, matched within {recipe.mass_tolerance_ppm:,g} ppm."
    if given.for_peaks:
        return f"The input is {'taken as' if recipe.is_for_table else 'reduced to'} {what}. {found}"
    return (
        f"The input is {what}, so the preset 'peaks' is used. {found} "
        "If these are profiles, set preprocess.assume_profile=true."
    )


def _check_start(mz: Array) -> None:
    if mz[0] < min(100, mz[-1] / 50) and mz[-1] > 5000:
        log.warning(
            "The axis starts near zero, at m/z %.3g, as raw SELDI spectra do. Matrix ions swamp that end: "
            "use -c seldi, or set preprocess.trim.min_mz.",
            mz[0],
        )


def replay_for(inputs: Inputs, recipe: Recipe, matrix_is: str | None = None) -> Callable[[Spectrum], Outcome]:
    """What brings a spectrum of these new inputs into the form that a model was trained on."""
    inputs.row_kinds.follow_recipe(recipe)
    finished = Recipe.as_is(recipe.mz)
    if inputs.kind == "files":
        return recipe.apply
    if inputs.kind == "npz":
        stored = inputs.stored_recipe()
        is_own_table = recipe.for_peaks and not stored.settings.steps and recipe.has_columns(stored.mz)
        if recipe.settings.steps and not (is_own_table or recipe.equals(stored)):
            raise InputError(
                f"{next(inputs.paths())}: was not processed by the model's fitted recipe (see `gpda info`). "
                "Give the raw spectra instead: the model processes them itself."
            )
        return lambda spectrum: (finished if spectrum.kind is Kind.PROCESSED else recipe).apply(spectrum)

    if recipe.for_peaks and matrix_is != "processed":
        return recipe.apply

    def is_raw(spectrum: Spectrum) -> bool:
        if matrix_is is not None or not recipe.matrix_mz.size:
            return matrix_is == "raw"
        return same_axis(recipe.matrix_mz, spectrum.mz) or not same_axis(recipe.mz, spectrum.mz)

    def replay(spectrum: Spectrum) -> Outcome:
        # A profile model refuses a peak table, and says why.
        is_foreign = (
            spectrum.kind is Kind.TABLE_ROW
            and recipe.settings.steps
            and not same_axis(recipe.mz, spectrum.mz)
        )
        return (recipe if is_raw(spectrum) or is_foreign else finished).apply(spectrum)

    return replay
