"""Spectra as the plate page draws them, and the peaks that two of them have in common."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.model.axis import Axis, PeakAxis
from gpda_cli.model.markers.intensity import to_intensity
from gpda_cli.signal.peaks import peak_width
from gpda_cli.signal.windows import opening, running_max
from gpda_cli.trained import Model

#: The steps across the page, and the height of a spectrum's tallest peak.
_WIDTH, _HEIGHT = 900, 100
#: A lower peak than this share of the tallest is not worth naming.
_LEAST_HEIGHT = 0.08
#: A peak counts as missing from a trace that has less than this share of its height there.
_FAR_LOWER = 0.3
#: Two peaks of curves are the same within so many steps across the page.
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

    def tall_peaks(self) -> Array:
        """The places of the peaks that are worth naming, tallest first."""
        is_peak = self.heights > _LEAST_HEIGHT
        if self.is_curve:
            is_peak &= self.heights == running_max(self.heights, 2)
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

    def __call__(self, intensity: Array) -> Array:
        """Shape (2, points): the m/z and the heights of a `Trace`."""
        mz = self.axis.known_mz
        if self.axis.is_curve:
            heights = intensity - opening(intensity, self.half_window)
            kept = _tallest_of_each_step(Canvas(mz[0], mz[-1]).steps(mz), heights)
        else:
            heights = to_intensity(intensity, self.axis.transform) if self.takes_roots else intensity
            heights = np.maximum(heights, 0) ** (0.5 if self.takes_roots else 1)
            kept = np.flatnonzero(heights)
        return np.array([mz[kept], _scaled(heights[kept])])

    def trace(self, reduced: Array) -> Trace:
        """From what a call of this outline gave."""
        return Trace(reduced[0], reduced[1], self.axis.is_curve)

    def has_counterpart(self, mz: Array, heights: Array, other: Trace) -> Array:
        """For each of these peaks, whether the `other` trace has one there that is not far lower."""
        if self.axis.is_curve:
            reach = np.full(mz.size, _SAME_PEAK_STEPS * np.ptp(self.axis.known_mz) / _WIDTH)
        else:
            reach = _SAME_PEAK_TOLERANCES * self._list_tolerance * mz
        starts = np.searchsorted(other.mz, mz - reach, side="left")
        stops = np.searchsorted(other.mz, mz + reach, side="right")
        tallest_near = [
            other.heights[start:stop].max(initial=0) for start, stop in zip(starts, stops, strict=True)
        ]
        return np.array(tallest_near) > _FAR_LOWER * heights


@dataclass(frozen=True)
class Canvas:
    """The range of masses across the page."""

    low: float
    high: float

    @classmethod
    def around(cls, mz: Array, lists: Iterable[Spectrum]) -> "Canvas":
        """A model's range `mz`, widened for the measured `lists`, but not so far that it is crushed."""
        masses = np.concatenate([mz[[0, -1]], *(peaks.mz[[0, -1]] for peaks in lists if peaks.mz.size)])
        margin = np.ptp(mz) / 2
        return cls(max(masses.min(), mz[0] - margin), min(masses.max(), mz[-1] + margin))

    def steps(self, mz: Array) -> Array:
        return ((mz - self.low) / (self.high - self.low or 1) * (_WIDTH - 1)).astype(int)

    def holds(self, mz: Array) -> Array:
        return (self.low <= mz) & (mz <= self.high)

    def path(self, trace: Trace) -> str:
        """As an SVG path: a line for a curve, and a stick for each peak, however small."""
        is_drawn = self.holds(trace.mz)
        steps, heights = self.steps(trace.mz[is_drawn]), _HEIGHT * trace.heights[is_drawn]
        kept = _tallest_of_each_step(steps, heights)
        steps, heights = steps[kept], heights[kept]
        if not trace.is_curve:
            return "".join(f"M{x} 0v{height:.0f}" for x, height in zip(steps, np.ceil(heights), strict=True))
        levels = np.round(np.interp(np.arange(steps[0], steps[-1] + 1), steps, heights)).astype(int)
        return f"M{steps[0]} {levels[0]}l" + " ".join(f"1 {rise}" for rise in np.diff(levels).tolist())

    def ticks(self) -> list[tuple[int, str]]:
        """Round masses along the axis, each with its step across the page."""
        span = self.high - self.low
        unit = 10 ** np.floor(np.log10((span or 1) / 2))
        spacing = 2 * unit if span > 10 * unit else unit
        masses = np.arange(np.ceil(self.low / unit) * unit, self.high, spacing)
        return [(step, f"{mass:g}") for step, mass in zip(self.steps(masses).tolist(), masses, strict=True)]


def _scaled(heights: Array) -> Array:
    return heights / (heights.max(initial=0) or 1)


def _tallest_of_each_step(steps: Array, heights: Array) -> Array:
    """The place of the tallest point in each of the `steps` that has any, in ascending order."""
    by_step_then_height = np.lexsort((-heights, steps))
    return by_step_then_height[np.unique(steps[by_step_then_height], return_index=True)[1]]
