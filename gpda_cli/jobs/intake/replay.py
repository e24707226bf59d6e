"""Bring new spectra into the form that a model was trained on. The model's recipe says what they are."""

from collections.abc import Callable
from functools import partial

from gpda_cli.data import Kind, Spectrum, same_axis
from gpda_cli.errors import InputError
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.recipe import Recipe


def replay_for(inputs: Inputs, recipe: Recipe, matrix_is: str | None = None) -> Callable[[Spectrum], Outcome]:
    """What to do to each spectrum of `inputs`: a raw one gets the `recipe`, and any other is only checked.

    `matrix_is` is `raw` or `processed`, if the user has said which.
    """
    inputs.row_kinds.follow_recipe(recipe)
    is_raw: Callable[[Spectrum], bool]
    if inputs.kind == "npz":
        _check_processed_alike(inputs, recipe)
        is_raw = _is_not_stored
    elif inputs.kind == "files" or (recipe.for_peaks and matrix_is != "processed"):
        return recipe.apply
    else:
        is_raw = partial(_is_raw_row, recipe=recipe, matrix_is=matrix_is)
    no_steps = Recipe.as_is(recipe.mz)
    return lambda spectrum: (recipe if is_raw(spectrum) else no_steps).apply(spectrum)


def _check_processed_alike(inputs: Inputs, recipe: Recipe) -> None:
    for path, stored in inputs.stored.recipes.items():
        is_table_of_its_peaks = not stored.settings.steps and recipe.has_columns(stored.mz)
        if recipe.settings.steps and not (is_table_of_its_peaks or recipe.equals(stored)):
            raise InputError(
                f"{path}: was not processed by the model's fitted recipe (see `gpda info`). "
                "Give the raw spectra instead: the model processes them itself."
            )
    inputs.stored.check_rows_alike()


def _is_not_stored(spectrum: Spectrum) -> bool:
    return spectrum.kind is not Kind.PROCESSED


def _is_raw_row(spectrum: Spectrum, recipe: Recipe, matrix_is: str | None) -> bool:
    """Whether a row of a matrix has yet to go through the recipe."""
    if spectrum.centroided and recipe.settings.steps and not same_axis(recipe.mz, spectrum.mz):
        return True  # A recipe for profiles then refuses the peaks, and says why.
    if matrix_is is not None:
        return matrix_is == "raw"
    if not recipe.matrix_mz.size:
        return False  # The model was trained on files, so a matrix is what `gpda preprocess` made of some.
    return same_axis(recipe.matrix_mz, spectrum.mz) or not same_axis(recipe.mz, spectrum.mz)
