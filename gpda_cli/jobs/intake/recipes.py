"""Which recipe applies to the inputs of a training run."""

import itertools
import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from gpda_cli.data import Array, Kind, Progress, Spectrum, no_progress
from gpda_cli.io.inputs.row_kinds import ASSUME_PROFILE
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.jobs.intake.growing import grown_recipe, widened
from gpda_cli.jobs.intake.merging import library_of, merged
from gpda_cli.jobs.intake.overlaps import telling_new_classes, telling_overlaps
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.jobs.intake.streaming import apply_recipe, learn_recipe, on_every_core
from gpda_cli.preprocess.guess import guess_kind
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.settings import PreprocessSettings

log = logging.getLogger("gpda")

#: An axis that starts below the first mass and ends above the second is that of raw SELDI spectra.
_SELDI_START_MZ, _SELDI_END_MZ = 100, 5000


def process(
    inputs: Inputs,
    settings: PreprocessSettings,
    progress: Progress = no_progress,
    remember: bool = False,
    keep_raw: bool = False,
    class_size: int | None = None,
) -> tuple[Recipe | None, Iterator[Processed]]:
    """The recipe of training inputs, or None if every spectrum is bad, and each sample after it.

    `remember`, `keep_raw` and `class_size` are as for `learn_recipe`.
    """
    inputs.keeps_warnings = True
    inputs.row_kinds.follow_settings(settings)
    if needs_learning(inputs, settings):
        recipe, items = learn_recipe(
            inputs,
            settings,
            from_matrix=inputs.kind == "matrix",
            progress=progress,
            remember=remember,
            keep_raw=keep_raw,
            class_size=class_size,
        )
        if recipe is not None:
            _announce(recipe, inputs, settings)
        return recipe, items
    if inputs.kind == "npz":
        return _as_stored(inputs, settings)
    return _as_given(inputs, settings)


def needs_learning(inputs: Inputs, settings: PreprocessSettings) -> bool:
    """Files and peak tables go through a recipe, other matrices only if the user names one, an .npz never."""
    if inputs.kind != "matrix":
        return inputs.kind == "files"
    asks_for_nothing = settings.does_nothing and not settings.average_by
    if settings.model_fields_set and not asks_for_nothing:
        return True
    return settings.follows_input and inputs.row_kinds.has_peak_table()


def _announce(recipe: Recipe, inputs: Inputs, given: PreprocessSettings) -> None:
    """Tell the user what a newly learnt recipe has made of the inputs."""
    if recipe.for_peaks:
        is_announced = recipe.is_for_table and inputs.row_kinds.has_guessed
        inputs.recognised = "" if is_announced else _peaks_in_words(recipe, given)
    elif recipe.settings.steps and recipe.mz[0] < _SELDI_START_MZ and recipe.mz[-1] > _SELDI_END_MZ:
        log.warning(
            "The axis starts near zero, at m/z %.3g, as raw SELDI spectra do. Matrix ions swamp that end: "
            "use -c seldi, or set preprocess.trim.min_mz.",
            recipe.mz[0],
        )


def _peaks_in_words(recipe: Recipe, given: PreprocessSettings) -> str:
    count = recipe.mz.size
    if recipe.is_for_table:
        kind, verb = "a peak table", "taken as"
        peaks = f"Each of its {count:,} columns is a peak of its own."
    else:
        kind, verb = "peak lists", "reduced to"
        peaks = f"They have {count:,} common peaks, matched within {recipe.mass_tolerance_ppm:,g} ppm."
    if given.for_peaks:
        return f"The input is {verb} {kind}. {peaks}"
    return (
        f"The input is {kind}, so the preset 'peaks' is used. {peaks} "
        "If these are profiles, set preprocess.assume_profile=true."
    )


def _as_given(inputs: Inputs, settings: PreprocessSettings) -> tuple[Recipe | None, Iterator[Processed]]:
    """A matrix of profiles takes no step. Its axis is that of the first row that can be read."""
    samples, passed = iter(inputs), []
    for sample in samples:
        passed.append(sample)
        if sample.spectrum:
            recipe = Recipe.as_is(sample.spectrum.mz)
            if settings.assume_profile:  # An .npz keeps the user's word, and is not guessed at again.
                recipe = replace(recipe, settings=PreprocessSettings(steps=(), assume_profile=True))
            return recipe, apply_recipe(recipe, itertools.chain(passed, samples))
    return None, (Processed(sample, None) for sample in passed)


def _as_stored(inputs: Inputs, settings: PreprocessSettings) -> tuple[Recipe, Iterator[Processed]]:
    """The rows of one `.npz` or of several, and any raw spectra beside them."""
    stored = inputs.stored
    if settings.model_fields_set and settings.model_dump() != stored.first_recipe.settings.model_dump():
        log.warning("An .npz is never processed twice, so the config's preprocess section is not used.")
    if not stored.share_a_recipe:
        recipe, items = merged(inputs)
        return recipe, telling_overlaps(items, partial(library_of, inputs), inputs.warn)

    recipe, items = _under_one_recipe(inputs, stored.first_recipe)
    if len(stored.paths) > 1:  # They give the model that one file of all their rows would.
        items = telling_overlaps(items, partial(library_of, inputs), partial(log.warning, "%s"))
    elif inputs.adds_raw:
        items = telling_new_classes(items, lambda sample: sample.origin in stored.titles, inputs.warn)
    return recipe, items


def _under_one_recipe(inputs: Inputs, stored: Recipe) -> tuple[Recipe, Iterator[Processed]]:
    """Stored rows stay as they are, and any raw spectra get their recipe."""
    if not inputs.adds_raw:
        return stored, apply_recipe(Recipe.as_is(stored.mz), inputs)

    inputs.row_kinds.follow_recipe(stored)
    recipe = grown_recipe(stored, inputs)

    def onto_grid(spectrum: Spectrum) -> Outcome:
        if spectrum.kind is not Kind.PROCESSED:
            return recipe.apply(spectrum)
        return Outcome(widened(spectrum.intensity, stored, recipe))

    return recipe, on_every_core(onto_grid, recipe.mz, inputs)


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
