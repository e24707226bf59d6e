"""What the columns of processed spectra are: points of a curve, or peaks of their own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpda_cli.data import Array, Kind, Spectrum, runs
from gpda_cli.model.identify import profile_peaks
from gpda_cli.model.markers.intensity import to_intensity
from gpda_cli.settings import Transform
from gpda_cli.signal.peaks import nearest


@dataclass(frozen=True, eq=False)
class Axis(ABC):
    """The columns' `mz` (T,), if known, and any `transform` that the intensities have been through."""

    mz: Array | None = None
    transform: Transform | None = None

    #: What to call the columns in a sentence.
    noun: ClassVar[str]
    #: Whether neighbouring columns sample one curve, so that a figure may join them.
    is_curve: ClassVar[bool]
    #: Whether a spectrum with nothing in it is a result, as an empty peak list is, or the sign of a bad file.
    may_be_empty: ClassVar[bool]

    @property
    def known_mz(self) -> Array:
        """`mz`, where it must be known, as it is for any axis that a recipe gives."""
        assert self.mz is not None
        return self.mz

    @abstractmethod
    def stretches(self, selected: Array) -> list[tuple[int, int]]:
        """The start and stop of each region that the `selected` (T,) columns form."""

    @abstractmethod
    def masses_on(self, other_mz: Array) -> Array:
        """The mass (T,) that each column stands for on another axis of the same study."""

    @abstractmethod
    def selected_on(self, other_mz: Array, inclusion: Array) -> Array:
        """The columns of that other axis at which `inclusion` (T,) is above a half, in ascending order."""

    @abstractmethod
    def peak_list(self, spectrum: Spectrum) -> Spectrum | None:
        """All the peaks of a processed spectrum, or None if they are not known."""

    @abstractmethod
    def blank_test(self, class_means: Array) -> Callable[[Spectrum], bool]:
        """What says whether a processed spectrum has no signal, beside these `class_means` (K, T)."""

    @abstractmethod
    def height_reader(self, class_means: Array) -> Callable[[Array], Array]:
        """What gives a processed row's (T,) intensities (P,) at the peaks of the `class_means` (K, T)."""

    @abstractmethod
    def detection_limit(self, heights: Array) -> float:
        """The intensity below which a spectrum with these `heights` (P,) would not have shown a peak."""


@dataclass(frozen=True, eq=False)
class ProfileAxis(Axis):
    """The points of a curve.

    `background` (T,) is the typical baseline that was removed after the transform, if one was, on the scale
    of the processed spectra.
    """

    background: Array | None = None

    noun = "points"
    is_curve = True
    may_be_empty = False

    def stretches(self, selected: Array) -> list[tuple[int, int]]:
        return runs(selected)

    def masses_on(self, other_mz: Array) -> Array:
        return self.known_mz

    def selected_on(self, other_mz: Array, inclusion: Array) -> Array:
        return np.flatnonzero(np.interp(other_mz, self.known_mz, inclusion) > 0.5)

    def peak_list(self, spectrum: Spectrum) -> Spectrum:
        """Those of the curve, unless the recipe could make no curve of it and only its peaks came through."""
        if spectrum.measured_peaks:
            return spectrum.measured_peaks
        curve = Spectrum(self.known_mz, spectrum.intensity)
        return profile_peaks.peak_list(curve, lambda values: to_intensity(values, self.transform))

    def blank_test(self, class_means: Array) -> Callable[[Spectrum], bool]:
        is_blank = profile_peaks.blank_test(self.known_mz, class_means)
        return lambda spectrum: not spectrum.measured_peaks and is_blank(spectrum)

    def height_reader(self, class_means: Array) -> Callable[[Array], Array]:
        background = 0.0 if self.background is None else self.background
        return profile_peaks.height_reader(
            self.known_mz, class_means, lambda row: to_intensity(row, self.transform, background)
        )

    def detection_limit(self, heights: Array) -> float:
        """A curve has a height everywhere."""
        return 0.0


@dataclass(frozen=True, eq=False)
class PeakAxis(Axis):
    """Peaks, of a table or matched among lists. A height of 0 means that the peak is absent.

    `list_total` is what a peak list's row adds up to if all its peaks are among the columns. It is 0 for a
    table, and for rows that were scaled or transformed after the matching. `list_tolerance` is the share of a
    mass within which lists were matched to the columns, and 0 for a table.
    """

    list_total: float = 0.0
    list_tolerance: float = 0.0

    noun = "peaks"
    is_curve = False
    may_be_empty = True

    def stretches(self, selected: Array) -> list[tuple[int, int]]:
        """Neighbouring peaks are different molecules, so each stays apart."""
        return [(column, column + 1) for column in np.flatnonzero(selected).tolist()]

    def masses_on(self, other_mz: Array) -> Array:
        """Peaks that were matched among other lists differ a little, so each stands for the nearest."""
        return other_mz[nearest(self.known_mz, other_mz)[0]]

    def selected_on(self, other_mz: Array, inclusion: Array) -> Array:
        return np.unique(nearest(self.known_mz, other_mz)[0][inclusion > 0.5])

    def peak_list(self, spectrum: Spectrum) -> Spectrum | None:
        """A row cannot stand in for its list, since it lacks the peaks that matched none of the columns."""
        return spectrum.measured_peaks

    def blank_test(self, class_means: Array) -> Callable[[Spectrum], bool]:
        """A table's row of zeros is blank. A list with such a row has peaks, but none of the model's."""
        table_kinds = {Kind.TABLE_ROW}
        if not (self.list_total or self.transform):  # Otherwise a processed row may have been a list.
            table_kinds.add(Kind.PROCESSED)
        return lambda spectrum: spectrum.kind in table_kinds and not spectrum.intensity.any()

    def height_reader(self, class_means: Array) -> Callable[[Array], Array]:
        return lambda row: np.maximum(to_intensity(row, self.transform), 0)

    def detection_limit(self, heights: Array) -> float:
        """The smallest peak that is listed."""
        return float(heights[heights > 0].min(initial=heights.max()))
