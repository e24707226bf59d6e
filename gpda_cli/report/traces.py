"""Spectra as the plate page draws them, and the peaks that two of them have in common."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.model.axis import Axis, PeakAxis
from gpda_cli.model.markers.intensity import to_intensity
from gpda_cli.report.thinning import tallest_sticks, telling_points
from gpda_cli.signal.peaks import peak_width
from gpda_cli.signal.windows import is_local_maximum, opening
from gpda_cli.trained import Model

#: The peaks of two curves are compared in so many even steps along the axis.
_STEPS = 900
#: So many points of each curve wait in memory until the page is written.
_MOST_POINTS_KEPT = 4000
#: A lower peak than this share of the tallest is not worth naming.
_LEAST_HEIGHT = 0.08
#: A peak counts as missing from a trace that has less than this share of its height there.
_FAR_LOWER = 0.3
#: Two peaks of curves are the same within so many of those steps.
_SAME_PEAK_STEPS = 1.5
#: Two peaks of lists are the same within so many times the tolerance with which lists are matched.
_SAME_PEAK_TOLERANCES = 2.5
#: A list is taken to have been recorded from this share of its first mass, and as far beyond its last.
_RANGE_MARGIN = 0.995
#: A baseline is broader than this many peak widths.
_BASELINE_WIDTHS = 5


@dataclass(frozen=True, eq=False)
class Trace:
    """Ascending `mz`, with `heights` from 0 to 1: the points of a curve, or else peaks."""

    mz: Array
    heights: Array
    is_curve: bool

    @classmethod
    def of_list(cls, peaks: Spectrum) -> "Trace":
        """Every measured peak, by the square root of its height, or the tallest would hide the rest."""
        return cls(peaks.mz, _scaled(np.sqrt(np.maximum(peaks.intensity, 0))), is_curve=False)

    def within_range_of(self, other: "Trace") -> "Trace":
        """Without the peaks that lie where the `other` trace may not have been recorded."""
        is_within = (self.mz >= _RANGE_MARGIN * other.mz[0]) & (self.mz <= other.mz[-1] / _RANGE_MARGIN)
        return Trace(self.mz, self.heights * is_within, self.is_curve)

    def in_steps(self) -> "Trace":
        """Of a curve, the tallest point in each step. Peaks stay as they are."""
        if not self.is_curve:
            return self
        steps = ((self.mz - self.mz[0]) / (np.ptp(self.mz) or 1) * (_STEPS - 1)).astype(int)
        _, starts, sizes = np.unique(steps, return_index=True, return_counts=True)
        tallest_of_its_step = np.repeat(np.maximum.reduceat(self.heights, starts), sizes)
        tallest = np.flatnonzero(self.heights == tallest_of_its_step)
        kept = tallest[np.searchsorted(tallest, starts)]
        return Trace(self.mz[kept], self.heights[kept], is_curve=True)

    def tall_peaks(self) -> Array:
        """The places of the peaks that are worth naming, tallest first. A curve must be `in_steps`."""
        is_peak = self.heights > _LEAST_HEIGHT
        if self.is_curve:
            is_peak &= is_local_maximum(self.heights, 2)
        places = np.flatnonzero(is_peak)
        return places[np.argsort(-self.heights[places], kind="stable")]


@dataclass(frozen=True, eq=False)
class Outline:
    """Reduces a processed spectrum to what a page can show. `half_window` finds a profile's baseline."""

    axis: Axis
    half_window: int

    @classmethod
    def of(cls, model: Model) -> "Outline":
        width = peak_width(Spectrum(model.recipe.mz, model.fitted.locations.means[0].astype(float)))[0]
        return cls(model.axis, half_window=int(_BASELINE_WIDTHS * width + 2))

    @property
    def takes_roots(self) -> bool:
        """Whether heights are drawn as those of a list are, and not on the scale of the recipe."""
        return not self.axis.is_curve and (bool(self._list_tolerance) or not self.axis.transform)

    @property
    def _list_tolerance(self) -> float:
        return self.axis.list_tolerance if isinstance(self.axis, PeakAxis) else 0.0

    @property
    def loses_points(self) -> bool:
        return self.axis.is_curve and self.axis.known_mz.size > _MOST_POINTS_KEPT

    def whole(self, intensity: Array) -> Trace:
        """A processed spectrum (T,) with all its points."""
        if self.axis.is_curve:
            heights = intensity - opening(intensity, self.half_window)
        elif self.takes_roots:
            heights = np.sqrt(np.maximum(to_intensity(intensity, self.axis.transform), 0))
        else:
            heights = np.maximum(intensity, 0)
        return Trace(self.axis.known_mz, _scaled(heights), self.axis.is_curve)

    def __call__(self, intensity: Array) -> Array:
        """Shape (2, points): the columns that are kept, and their heights."""
        heights = self.whole(intensity).heights
        if self.axis.is_curve:
            kept = telling_points(heights, _MOST_POINTS_KEPT)
        else:
            kept = tallest_sticks(heights, heights.size)
        return np.array([kept, heights[kept]], np.float32)

    def trace(self, reduced: Array) -> Trace:
        """From what a call of this outline gave, on the whole axis again."""
        mz, columns = self.axis.known_mz, reduced[0].astype(int)
        if self.axis.is_curve:
            return Trace(mz, np.interp(mz, mz[columns], reduced[1]), is_curve=True)
        heights = np.zeros(mz.size)
        heights[columns] = reduced[1]
        return Trace(mz, heights, is_curve=False)

    def has_counterpart(self, mz: Array, heights: Array, other: Trace) -> Array:
        """For each of these peaks, whether the `other` trace has one there that is not far lower."""
        if self.axis.is_curve:
            reach = np.full(mz.size, _SAME_PEAK_STEPS * np.ptp(self.axis.known_mz) / _STEPS)
        else:
            reach = _SAME_PEAK_TOLERANCES * self._list_tolerance * mz
        starts = np.searchsorted(other.mz, mz - reach, side="left")
        stops = np.searchsorted(other.mz, mz + reach, side="right")
        tallest_near = [
            other.heights[start:stop].max(initial=0) for start, stop in zip(starts, stops, strict=True)
        ]
        return np.array(tallest_near) > _FAR_LOWER * heights


def _scaled(heights: Array) -> Array:
    return heights / (heights.max(initial=0) or 1)
