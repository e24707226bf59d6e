"""Fit a recipe."""

import copy
from collections import Counter
from dataclasses import replace
from itertools import compress
from operator import attrgetter, methodcaller

import numpy as np

from gpda_cli.data import Kind, Spectrum
from gpda_cli.parallel.forks import team_for
from gpda_cli.preprocess.notes import Learnt, Spectra
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.preprocess.steps import STEPS
from gpda_cli.settings import PreprocessSettings

_MANY_SPECTRA = 400


def fit_recipe(
    spectra: list[Spectrum],
    settings: PreprocessSettings,
    from_matrix: bool = False,
    remember: bool = False,
    smallest_class: int | None = None,
) -> tuple["Recipe | None", list[Outcome]]:
    """The fitted recipe, or None if no spectrum is usable, and each training spectrum's outcome."""
    if spectra and all(spectrum.kind is Kind.DRIAMS_BINS for spectrum in spectra) and not settings.for_peaks:
        settings = settings.model_copy(update={"steps": ()})
    learnt, outcomes = _learn_steps(spectra, settings, remember, smallest_class)
    axes = [outcome.spectrum.mz for outcome in outcomes if not outcome.fault]
    if not axes or len(learnt) < len(settings.steps):
        return None, outcomes
    commonest = Counter((mz.size, mz[0]) for mz in axes).most_common(1)[0][0]
    mz = next(mz for mz in axes if (mz.size, mz[0]) == commonest)
    recipe = Recipe(settings, learnt, mz, spectra[0].mz if from_matrix else np.empty(0))
    outcomes = [recipe._finish(outcome) for outcome in outcomes]
    good = [raw for raw, outcome in zip(spectra, outcomes, strict=True) if not outcome.fault]
    return replace(recipe, background=recipe._background(good)), outcomes


def _learn_steps(
    spectra: list[Spectrum], settings: PreprocessSettings, remember: bool, smallest_class: int | None
) -> tuple[dict[str, Learnt], list[Outcome]]:
    """Each step learns from the spectra as the steps before it left them."""
    learnt, every = dict[str, Learnt](), range(len(spectra))
    # What another process remembered would be lost with it.
    with team_for(
        [Outcome(spectrum, remember=remember, sparing=len(spectra) >= _MANY_SPECTRA) for spectrum in spectra],
        alone=remember,
    ) as team:
        team.map(methodcaller("start", settings), every)
        for name in settings.steps:
            if usable := list(compress(every, team.map(attrgetter("takes_steps"), every))):
                learnt[name] = STEPS[name].learn(Spectra(team, usable, smallest_class), settings)
                team.map(methodcaller("run", name, settings, learnt[name]), usable)
        return learnt, team.map(copy.copy, every)
