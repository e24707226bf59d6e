"""Fit a recipe on a stream of samples, or pass one through it, in bounded memory and on every core."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from gpda_cli.data import Array, Kind, Progress, Sample, Spectrum, no_progress
from gpda_cli.errors import InputError
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.jobs.intake.sampling import Subset, choose_by_name
from gpda_cli.parallel.forks import with_results
from gpda_cli.preprocess.guess import kind_of_most
from gpda_cli.preprocess.learning import fit_recipe
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.passage import prepared
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.settings import PreprocessSettings

#: A recipe learns from at most this many spectra or peak lists, which bounds the memory that it needs.
LEARNING_SPECTRA = 400
LEARNING_LISTS = 5000


def learn_recipe(
    samples: Iterable[Sample],
    settings: PreprocessSettings,
    from_matrix: bool,
    progress: Progress = no_progress,
    remember: bool = False,
    keep_raw: bool = False,
    class_size: int | None = None,
) -> tuple[Recipe | None, Iterator[Processed]]:
    """Fit a recipe, or None if no spectrum is usable, and stream all the samples through it in their order.

    Peaks get the steps for peaks, unless `settings` name others. A large study's `samples` are passed over
    more than once. `remember` and `keep_raw` are as for `apply_recipe`. Lists keep the peaks of a class of
    `class_size` spectra, or else of the smallest class that the labels show.
    """
    subset = choose_by_name(samples, LEARNING_SPECTRA, progress)
    kind = kind_of_most(subset.spectra)
    if settings.follows_input and kind is not Kind.PROFILE:
        settings = settings.with_peak_steps()

    matches_lists = settings.for_peaks and kind is not Kind.TABLE_ROW
    if matches_lists and not subset.is_whole_study:
        recipe_for_lists = _fit_to_many_lists(samples, settings, progress, remember, class_size)
        return recipe_for_lists, apply_recipe(recipe_for_lists, samples, remember, keep_raw)

    class_size = (class_size or smallest_class(subset.samples)) if matches_lists else None
    recipe, outcomes = fit_recipe(subset.spectra, settings, from_matrix, remember, class_size)
    if recipe is not None and not subset.is_whole_study:
        return recipe, apply_recipe(recipe, samples, remember, keep_raw)
    return recipe, _in_study_order(subset, outcomes)


def smallest_class(samples: Iterable[Sample]) -> int | None:
    """How many spectra the smallest class has, or None if there are no labels."""
    labels = (sample.columns.get("label") for sample in samples if sample.spectrum)
    return min(Counter(filter(None, labels)).values(), default=None)


def _fit_to_many_lists(
    samples: Iterable[Sample],
    settings: PreprocessSettings,
    progress: Progress,
    remember: bool,
    class_size: int | None,
) -> Recipe:
    """A class that the subset missed would lose its peaks. Lists are small, so many more can be held."""

    def as_list(sample: Sample) -> Sample:
        if sample.spectrum is None:
            return sample
        outcome = prepared(sample.spectrum, settings, remember)
        return replace(sample, spectrum=None if outcome.fault else outcome.spectrum)

    lists = choose_by_name(map(as_list, samples), LEARNING_LISTS, progress)
    recipe, _ = fit_recipe(
        lists.spectra, settings, smallest_class=class_size or smallest_class(lists.samples)
    )
    if recipe is None:
        raise InputError("none of the spectra has a peak. Check the inputs, and preprocess.trim.")
    return recipe


def _in_study_order(subset: Subset, outcomes: list[Outcome]) -> Iterator[Processed]:
    """`outcomes` are those of `subset.spectra`. Each is let go as it passes, which frees its memory."""
    remaining = iter(outcomes)
    by_place = {
        place: Processed(sample, next(remaining) if sample.spectrum else None)
        for place, sample in zip(subset.places, subset.samples, strict=True)
    }
    return (by_place.pop(place) for place in sorted(by_place))


def apply_recipe(
    recipe: Recipe, samples: Iterable[Sample], remember: bool = False, keep_raw: bool = False
) -> Iterator[Processed]:
    """Each sample after a fitted recipe.

    With `remember`, a spectrum keeps the results of its early steps, for the recipes of the folds to use
    again. With `keep_raw`, each sample is sure to keep its spectrum as read.
    """
    if recipe.settings.steps and not remember:  # What another process remembered would be lost with it.
        return on_every_core(recipe.apply, recipe.mz, samples, keep_raw)
    return (
        Processed(sample, recipe.apply(sample.spectrum, remember) if sample.spectrum else None)
        for sample in samples
    )


def on_every_core(
    work: Callable[[Spectrum], Outcome], grid: Array, samples: Iterable[Sample], keep_raw: bool = False
) -> Iterator[Processed]:
    """Each sample, in order, after `work` has brought its spectrum onto the `grid` (T,).

    Sending an array costs about as much as a step does. So the process that reads a file also does the
    work, and neither the grid nor, unless it is wanted, the raw spectrum comes back from it.
    """

    def work_without_grid(spectrum: Spectrum) -> Outcome:
        return _with_axis(work(spectrum), np.empty(0))

    for sample, outcome in _with_outcomes(work_without_grid, samples, keep_raw):
        yield Processed(
            sample=sample if keep_raw else replace(sample, spectrum=None),
            outcome=_with_axis(outcome, grid) if outcome else None,
        )


def _with_outcomes(
    work: Callable[[Spectrum], Outcome], samples: Iterable[Sample], keep_raw: bool
) -> Iterator[tuple[Sample, Outcome | None]]:
    def work_on_sample(sample: Sample) -> Outcome | None:
        return work(sample.spectrum) if sample.spectrum else None

    if isinstance(samples, Inputs):
        pairs = samples.read(work, keeps=lambda name: keep_raw)
    else:
        pairs = ((sample, None) for sample in samples)

    # The rows of a matrix and the scans of one file are read here, so their work is still to be shared out.
    for is_done, stretch in itertools.groupby(pairs, key=lambda pair: pair[1] is not None):
        if is_done:
            yield from stretch
        else:
            yield from with_results(work_on_sample, (sample for sample, _ in stretch))


def _with_axis(outcome: Outcome, mz: Array) -> Outcome:
    return outcome if outcome.fault else replace(outcome, spectrum=replace(outcome.spectrum, mz=mz))
