"""Fit a recipe: each step in turn learns from the training spectra, and is then applied to them."""

from collections import Counter
from dataclasses import replace
from itertools import compress
from operator import attrgetter, methodcaller

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum
from gpda_cli.parallel.forks import team_for
from gpda_cli.preprocess.background import typical_background
from gpda_cli.preprocess.normalise import learn_normalisation
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.passage import Passage, Remember
from gpda_cli.preprocess.peaks.lists import learn_lists
from gpda_cli.preprocess.peaks.match import in_fixed_order
from gpda_cli.preprocess.peaks.table import learn_table
from gpda_cli.preprocess.profile.baseline import BaselineStep
from gpda_cli.preprocess.profile.grid import learn_grid
from gpda_cli.preprocess.profile.reference import learn_alignment
from gpda_cli.preprocess.profile.smooth import learn_smoothing
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.preprocess.step import Step
from gpda_cli.preprocess.training import TrainingSpectra
from gpda_cli.preprocess.transform import TransformStep
from gpda_cli.preprocess.trim import TrimStep
from gpda_cli.settings import PreprocessSettings, StepName

#: Remembering the result of every early step for this many spectra would take too much memory.
_MANY_SPECTRA = 400


def fit_recipe(
    spectra: list[Spectrum],
    settings: PreprocessSettings,
    from_matrix: bool = False,
    remember: bool = False,
    smallest_class: int | None = None,
) -> tuple[Recipe | None, list[Outcome]]:
    """The recipe that is learnt from spectra as read, or None if none is usable, and each one's outcome.

    `from_matrix` says that they are the rows of a matrix. With `remember`, the recipe of another fold can
    reuse the early work on them. `smallest_class` is the number of spectra in it, if there are labels.
    """
    are_finished = bool(spectra) and all(spectrum.kind is Kind.DRIAMS_BINS for spectrum in spectra)
    if are_finished and not settings.for_peaks:
        settings = settings.model_copy(update={"steps": ()})

    steps, outcomes = _learn_steps(spectra, settings, remember, smallest_class)
    axes = [outcome.spectrum.mz for outcome in outcomes if not outcome.fault]
    if not axes or len(steps) < len(settings.steps):
        return None, outcomes

    matrix_mz = spectra[0].mz if from_matrix else np.empty(0)
    recipe = Recipe.of(settings, steps, _commonest_axis(axes), matrix_mz)
    outcomes = [recipe.finish(outcome) for outcome in outcomes]
    usable = [as_read for as_read, outcome in zip(spectra, outcomes, strict=True) if not outcome.fault]
    return replace(recipe, background=typical_background(recipe, usable, remember)), outcomes


def _learn_steps(
    spectra: list[Spectrum], settings: PreprocessSettings, remember: bool, smallest_class: int | None
) -> tuple[tuple[Step, ...], list[Outcome]]:
    """The fitted steps, as far as any spectrum was left to learn from, and each spectrum's outcome."""
    kept = Remember.NOTHING
    if remember:
        kept = Remember.EARLY_STEPS if len(spectra) < _MANY_SPECTRA else Remember.SLOWEST
    everyone = range(len(spectra))

    steps = []
    # What another process remembered would be lost with it.
    with team_for([Passage(spectrum, kept) for spectrum in spectra], alone=remember) as passages:
        passages.map(methodcaller("prepare", settings), everyone)
        for name in settings.steps:
            usable = list(compress(everyone, passages.map(attrgetter("takes_steps"), everyone)))
            if not usable:
                break
            step = _learn_step(name, TrainingSpectra(passages, usable, smallest_class), settings)
            passages.map(methodcaller("take", step), usable)
            steps.append(step)
        return tuple(steps), passages.map(attrgetter("outcome"), everyone)


def _learn_step(name: StepName, spectra: TrainingSpectra, settings: PreprocessSettings) -> Step:
    match name:
        case "trim":
            return TrimStep(settings.trim)
        case "transform":
            return TransformStep(settings.transform)
        case "smooth":
            return learn_smoothing(spectra, settings.smooth)
        case "baseline":
            return BaselineStep(settings.baseline)
        case "align":
            return learn_alignment(spectra, settings.align, settings.peaks)
        case "grid":
            return learn_grid(spectra, settings)
        case "match":
            return _learn_matching(spectra, settings)
        case "normalise":
            return learn_normalisation(spectra, settings)


def _learn_matching(spectra: TrainingSpectra, settings: PreprocessSettings) -> Step:
    """Rows that all have the same columns are a table. Anything else is matched as lists."""
    samples = in_fixed_order(spectra.gathered())
    columns = samples[0].mz
    if all(sample.kind is Kind.TABLE_ROW and np.array_equal(sample.mz, columns) for sample in samples):
        return learn_table(columns, np.array([sample.intensity for sample in samples]), settings.match)
    return learn_lists(samples, settings.match, spectra.smallest_class)


def _commonest_axis(axes: list[Array]) -> Array:
    """Without the step `grid` or `match` the axes may differ, and the spectra on the others are refused."""
    commonest = Counter((mz.size, mz[0]) for mz in axes).most_common(1)[0][0]
    return next(mz for mz in axes if (mz.size, mz[0]) == commonest)
