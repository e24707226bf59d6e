"""Fit a recipe on a stream of samples, or pass one through it, in bounded memory and on every core."""

import hashlib
import heapq
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from gpda_cli.data import Array, Kind, Progress, Sample, Spectrum, no_progress
from gpda_cli.errors import InputError
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.jobs.intake.processed import Processed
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


def apply_recipe(
    recipe: Recipe, samples: Iterable[Sample], remember: bool = False, keep_raw: bool = False
) -> Iterator[Processed]:
    if recipe.settings.steps and not remember:  # What another process remembered would be lost with it.
        return on_every_core(recipe.apply, recipe.mz, samples, keep_raw)
    return (Processed(one, recipe.apply(one.spectrum, remember) if one.spectrum else None) for one in samples)


def on_every_core(
    work: Callable[[Spectrum], Outcome], grid: Array, samples: Iterable[Sample], keep_raw: bool = False
) -> Iterator[Processed]:
    """`work` brings a spectrum onto the grid.

    Sending an array costs about as much as a step does. So the process that reads a file also does the
    work, and neither the grid nor, unless it is wanted, the raw spectrum comes back from it.
    """

    def off_grid(spectrum: Spectrum) -> Outcome:
        return _with_axis(work(spectrum), np.empty(0))

    def of_sample(sample: Sample) -> Outcome | None:
        return off_grid(sample.spectrum) if sample.spectrum else None

    if isinstance(samples, Inputs):
        pairs = samples.read(off_grid, keeps=lambda name: keep_raw)
    else:
        pairs = ((sample, None) for sample in samples)
    for is_done, run in itertools.groupby(pairs, key=lambda pair: pair[1] is not None):
        for sample, outcome in run if is_done else with_results(of_sample, (sample for sample, _ in run)):
            kept = sample if keep_raw else replace(sample, spectrum=None)
            yield Processed(kept, _with_axis(outcome, grid) if outcome else None)


def _with_axis(outcome: Outcome, mz: Array) -> Outcome:
    return outcome if outcome.fault else replace(outcome, spectrum=replace(outcome.spectrum, mz=mz))


def learn_recipe(
    samples: Iterable[Sample],
    settings: PreprocessSettings,
    from_matrix: bool,
    progress: Progress = no_progress,
    remember: bool = False,
    keep_raw: bool = False,
) -> tuple[Recipe | None, Iterator[Processed]]:
    """Fit a recipe, and stream all the samples through it. A large `samples` is passed over twice."""
    count, chosen = _to_learn_from(samples, progress)
    spectra = [sample.spectrum for sample in chosen.values() if sample.spectrum]
    kind = kind_of_most(spectra)
    if settings.follows_input and kind is not Kind.PROFILE:
        settings = settings.with_peak_steps()
    fewest = None
    if settings.for_peaks and kind is not Kind.TABLE_ROW:
        if count > len(chosen):
            return _learn_from_all_lists(samples, settings, progress, remember, keep_raw)
        fewest = smallest_class(chosen.values())
    recipe, outcomes = fit_recipe(spectra, settings, from_matrix, remember, fewest)
    if recipe is not None and count > len(chosen):
        return recipe, apply_recipe(recipe, samples, remember, keep_raw)
    remaining = iter(outcomes)
    done = {place: Processed(one, next(remaining) if one.spectrum else None) for place, one in chosen.items()}
    return recipe, (done.pop(place) for place in sorted(done))


def smallest_class(samples: Iterable[Sample]) -> int | None:
    sizes = Counter(label for one in samples if one.spectrum and (label := one.columns.get("label")))
    return min(sizes.values(), default=None)


def _learn_from_all_lists(
    samples: Iterable[Sample],
    settings: PreprocessSettings,
    progress: Progress,
    remember: bool,
    keep_raw: bool,
) -> tuple[Recipe | None, Iterator[Processed]]:
    """Lists are small, and a class that a sample of them missed would lose its peaks."""

    def as_list(sample: Sample) -> Sample:
        if sample.spectrum is None:
            return sample
        outcome = prepared(sample.spectrum, settings, remember)
        return replace(sample, spectrum=None if outcome.fault else outcome.spectrum)

    chosen = _least_ranked(map(as_list, samples), None, progress, LEARNING_LISTS)[1].values()
    lists = [sample.spectrum for sample in chosen if sample.spectrum]
    if (recipe := fit_recipe(lists, settings, smallest_class=smallest_class(chosen))[0]) is None:
        raise InputError("none of the spectra has a peak. Check the inputs, and preprocess.trim.")
    return recipe, apply_recipe(recipe, samples, remember, keep_raw)


def lot_of(name: str) -> bytes:
    """A choice by name does not depend on the order of the rows."""
    return hashlib.sha256(name.encode(errors="replace")).digest()


def _to_learn_from(samples: Iterable[Sample], progress: Progress) -> tuple[int, dict[int, Sample]]:
    """The number of samples, and those of least rank by their places."""
    if not isinstance(samples, Inputs):
        return _least_ranked(samples, None, progress)
    # The files' names foretell the choice, unless a file turns out to hold several spectra.
    likely = set(heapq.nsmallest(LEARNING_SPECTRA, samples.file_names.values(), key=lot_of))
    stream = (sample for sample, _ in samples.read(keeps=likely.__contains__))
    count, chosen = _least_ranked(stream, samples.count, progress)
    unforeseen = (sample.spectrum for sample in chosen.values() if sample.name not in likely)
    if any(spectrum and not spectrum.mz.size for spectrum in unforeseen):
        return _least_ranked(samples, samples.count, progress)
    return count, chosen


def _least_ranked(
    samples: Iterable[Sample], expected: int | None, progress: Progress, most: int | None = None
) -> tuple[int, dict[int, Sample]]:
    places = itertools.count()
    with progress("Reading", expected) as advance:

        def ranked(sample: Sample) -> tuple[bytes, int, Sample]:
            advance()
            return lot_of(sample.name), next(places), sample

        least = heapq.nsmallest(most or LEARNING_SPECTRA, map(ranked, samples))
    return next(places), {place: sample for _, place, sample in least}
