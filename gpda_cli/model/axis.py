"""What the columns of processed spectra are: points of a curve, or peaks of their own."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpda_cli.data import Array, runs
from gpda_cli.settings import Transform


@dataclass(frozen=True, eq=False)
class Axis(ABC):
    """The columns' `mz` (T,), if known, and any `transform` that the intensities have been through."""

    mz: Array | None = None
    transform: Transform | None = None

    #: What to call the columns in a sentence.
    noun: ClassVar[str]
    #: Whether neighbouring columns sample one curve, so that a figure may join them.
    is_curve: ClassVar[bool]

    @abstractmethod
    def stretches(self, selected: Array) -> list[tuple[int, int]]:
        """The start and stop of each region that the `selected` (T,) columns form."""


@dataclass(frozen=True, eq=False)
class ProfileAxis(Axis):
    """The points of a curve.

    `background` (T,) is the typical baseline that was removed after the transform, if one was, on the scale
    of the processed spectra.
    """

    background: Array | None = None

    noun = "points"
    is_curve = True

    def stretches(self, selected: Array) -> list[tuple[int, int]]:
        return runs(selected)


@dataclass(frozen=True, eq=False)
class PeakAxis(Axis):
    """Peaks, of a table or matched among lists. A height of 0 means that the peak is absent.

    `list_total` is what a peak list's row adds up to if all its peaks are among the columns. It is 0 for a
    table, and for rows that were scaled or transformed after the matching.
    """

    list_total: float = 0.0

    noun = "peaks"
    is_curve = False

    def stretches(self, selected: Array) -> list[tuple[int, int]]:
        """Neighbouring peaks are different molecules, so each stays apart."""
        return [(column, column + 1) for column in np.flatnonzero(selected).tolist()]
