"""What passes between the steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias, TypeVar

from gpda_cli.data import Array, Spectrum
from gpda_cli.parallel.forks import Team

T = TypeVar("T")
Learnt: TypeAlias = dict[str, Array]


@dataclass
class Notes:
    """What the steps noticed about one spectrum."""

    warnings: list[str] = field(default_factory=list)
    matched_peaks: int | None = None
    shift_ppm: float | None = None
    offset: float = 0.0
    acquired: str = ""


@dataclass(frozen=True)
class Spectra:
    """The spectra that a step learns from. Other processes may hold them, so a step can only ask of each.

    `smallest_class` is the number of spectra in it, if there are labels.
    """

    outcomes: Team[Any]
    places: Sequence[int]
    smallest_class: int | None = None

    def each(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """`function(spectrum, *arguments)` for each spectrum. The function must be a module's own."""
        return self.outcomes.map(partial(_ask, function, arguments), self.places)

    def only(self, indices: Sequence[int]) -> "Spectra":
        return Spectra(self.outcomes, [self.places[index] for index in indices])

    def typical(self) -> "Spectra":
        """At most 40, evenly spread by total intensity, so that their order plays no part."""
        totals = self.each(_total)
        return self.only(sorted(range(len(totals)), key=totals.__getitem__)[:: -(-len(totals) // 40)])


def _ask(function: Callable[..., T], arguments: tuple[Any, ...], outcome: Any) -> T:
    return function(outcome.spectrum, *arguments)


def _total(spectrum: Spectrum) -> float:
    return spectrum.recall("total", spectrum.intensity.sum)
