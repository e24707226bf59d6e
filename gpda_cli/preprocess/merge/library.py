"""What goes into a merger and what comes out, and the steps that a stored row can take a second time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.preprocess.outcome import Outcome
from gpda_cli.preprocess.passage import Passage
from gpda_cli.preprocess.peaks.match import MatchStep
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.preprocess.step import Step
from gpda_cli.settings import StepName

S = TypeVar("S", bound=Step)

#: Brings a stored row (T,) to the merged recipe. Its notes hold any further shift of its masses.
Conversion = Callable[[Array], Outcome]


@dataclass(frozen=True, eq=False)
class Library:
    """The `size` spectra that `recipe` made and the file at `path` holds. `rows` (n, T) are some of them."""

    path: str
    recipe: Recipe
    size: int
    rows: Array

    def step(self, kind: type[S]) -> S | None:
        """Its recipe's step of this class, if it has one."""
        return next((step for step in self.recipe.steps if isinstance(step, kind)), None)

    def untransformed(self, rows: Array) -> Array:
        """Stored rows (..., T) as they were before the transform, if that was the last step."""
        settings = self.recipe.settings
        if settings.steps[-1:] != ("transform",):
            return rows
        if settings.transform.method == "sqrt":
            return rows**2
        return np.exp(rows) - settings.transform.log_offset


@dataclass(frozen=True, eq=False)
class Merger:
    """The merged `recipe`, each library's conversion by its path, and `sentences` on what was done."""

    recipe: Recipe
    conversions: dict[str, Conversion]
    sentences: list[str]


def repeatable_steps(recipe: Recipe) -> tuple[StepName, ...]:
    """The last steps of a recipe, as far back as a stored row can take them again.

    Aligning, resampling and normalising twice does no harm, and a transform at the very end can be undone.
    """
    names = recipe.settings.steps
    start = len(names) - 1 if names[-1:] == ("transform",) else len(names)
    while start and names[start - 1] in ("align", "grid", "normalise"):
        start -= 1
    return names[start:]


def with_match(recipe: Recipe, match: MatchStep) -> Recipe:
    """A recipe for peaks, with other columns."""
    steps = tuple(match if isinstance(step, MatchStep) else step for step in recipe.steps)
    return replace(recipe, steps=steps, mz=match.mz)


def finish_peaks(heights: Array, recipe: Recipe) -> Outcome:
    """Untransformed `heights` (P,) in the columns of a merged recipe for peaks, after its last steps."""
    passage = Passage(Spectrum(recipe.mz, heights))
    for step in recipe.steps:
        if step.name in repeatable_steps(recipe):
            passage.take(step)
    return passage.outcome
