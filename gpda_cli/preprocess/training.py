"""The spectra that a step learns from."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any, TypeVar

from gpda_cli.data import Array, Spectrum
from gpda_cli.parallel.forks import Team
from gpda_cli.signal.sampling import systematic_sample

T = TypeVar("T")

#: A peak width or a mean shape is steady once it comes from this many spectra.
_TYPICAL_SPECTRA = 40


@dataclass(frozen=True)
class TrainingSpectra:
    """The usable training spectra, as the steps so far have left them.

    They stay in the processes that work on them, so a step asks a question of each and gets the answers.
    `places` are their indices among the `passages`. `smallest_class` is the number of spectra in the smallest
    class, if there are labels.
    """

    passages: Team[Any]
    places: Sequence[int]
    smallest_class: int | None = None

    def each(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """`function(spectrum, *arguments)` for each spectrum. The function must be one that pickles."""
        return self.passages.map(partial(_ask, function, arguments), self.places)

    def gathered(self) -> list[Spectrum]:
        """The spectra themselves, brought into this process. That suits peak lists, which are small."""
        return self.each(copy)

    def only(self, indices: Sequence[int]) -> "TrainingSpectra":
        """The spectra at these indices, in this order."""
        return replace(self, places=[self.places[index] for index in indices])

    def typical(self) -> "TrainingSpectra":
        """A few of the spectra, evenly spread by total intensity, so that their order plays no part."""
        totals = self.each(total_intensity)
        by_total = sorted(range(len(totals)), key=totals.__getitem__)
        return self.only(systematic_sample(by_total, _TYPICAL_SPECTRA))

    def axis_of(self, index: int) -> Array:
        """The m/z values of one spectrum."""
        return self.only([index]).each(attrgetter("mz"))[0]


def _ask(function: Callable[..., T], arguments: tuple[Any, ...], passage: Any) -> T:
    return function(passage.outcome.spectrum, *arguments)


def total_intensity(spectrum: Spectrum) -> float:
    return spectrum.recall("total", spectrum.intensity.sum)
