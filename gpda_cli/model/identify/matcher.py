"""How well a spectrum fits each class, whatever the other classes are.

A spectrum's pattern is compared with each class's mean pattern, its *template*, by two distances:

- The *overall* distance, 1 - cosine. It grows when the class's peaks are missing and when others are there.
  This gives `match`.
- The *peak* distance, the mean of the few largest squared differences. A close relative has nearly the same
  pattern, but lacks or adds a few peaks.

Both are taken as logarithms, and judged by those of training subjects that were left out of their class's
template; see matcher_fit.py.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.identify.pattern import Pattern, unit_length
from gpda_cli.parallel.blocks import blocks

#: The `match` of a class's typical spectrum, and the one below which a spectrum is not of that class.
TYPICAL_MATCH, LEAST_MATCH = 0.9, 0.5
#: The places of the two distances in a matcher's arrays.
OVERALL, PEAKS = 0, 1

#: However alike the training spectra were, one is not called unknown within this overall distance, unless
#: that is over e times the typical one.
_ALWAYS_CLOSE = 0.15
#: The least distances, so that an exact copy has a logarithm too.
_LEAST_OVERALL_DISTANCE, _LEAST_PEAK_DISTANCE = 1e-4, 1e-3
#: One point in this many counts among the largest differences, and never fewer points than this.
_POINTS_FOR_EACH_LARGEST, _FEWEST_LARGEST = 200, 5
#: A mixture must lower the log peak distance from a single class by this much. If it fits as well as a
#: typical pure spectrum does, half of that will do.
_CLEARLY_BETTER = 0.5
#: Log odds for each unit of cosine, where nothing else can classify. A library has no held-out spectrum to
#: fit this on, so it is assumed: a lead of 0.1 gives odds of about 50 to 1.
_LOG_ODDS_PER_COSINE = 40.0
#: Beyond these log odds a match is 0 or 1 anyway, and the exponential could overflow.
_MOST_LOG_ODDS = 30


class ClassCheck(Protocol):
    """What a verdict asks of a matcher."""

    @property
    def caveat(self) -> str:
        """What its user must be told that it cannot do, if anything."""

    @property
    def checks_mixtures(self) -> bool:
        """Whether `explains_extra_peaks` can be asked."""

    @property
    def list_total(self) -> float:
        """That of the `PeakAxis` that it was fitted on, or else 0."""

    def compare(self, rows: Array) -> tuple[Array, Array]:
        """The match (n, K) of `rows` (n, T) with each class, and whether each is typical (n, K) of it.

        A match that cannot be measured is NaN.
        """

    def explains_extra_peaks(self, row: Array, classes: list[int]) -> bool:
        """Whether these classes together have the peaks that set a `row` (T,) apart from each of them."""


@dataclass(frozen=True, eq=False)
class Matcher:
    """The classes' templates, and how far from them their own spectra lie.

    templates (K, P)   the mean patterns, in the caller's order of the classes
    variance (P,)      with `growth`, the variance of a pattern's point: variance + growth * |template|
    typical (2, K)     each class's usual log distances, `OVERALL` and in its `PEAKS`
    limits (2,)        how far above those a spectrum may lie

    A library has no `variance`, since no subject could be held out. Its distances are assumed, and both its
    limits are on the overall distance.
    """

    pattern: Pattern
    templates: Array
    variance: Array | None
    growth: float
    typical: Array
    limits: Array

    caveat = ""

    @property
    def checks_mixtures(self) -> bool:
        return self.variance is not None

    @property
    def list_total(self) -> float:
        return self.pattern.list_total

    @cached_property
    def _directions(self) -> Array:
        return unit_length(self.templates.astype(np.float32))

    def compare(self, rows: Array) -> tuple[Array, Array]:
        """The match (n, K) of `rows` (n, T) with each class, and whether each is typical (n, K) of it.

        A spectrum is typical of a class if it matches, and no few peaks set it apart.
        """
        patterns = self.pattern.of(rows)
        overall_excess = log_overall_distance(patterns @ self._directions.T) - self.typical[OVERALL]
        matches = self._as_match(overall_excess)
        is_typical = matches >= LEAST_MATCH
        if self.variance is None:
            return matches, is_typical & (overall_excess <= self.limits[PEAKS])

        # The peak distance is slow, so it is worked out only where a spectrum matches.
        pairs = np.argwhere(is_typical)
        for block in blocks(len(pairs), patterns.shape[1], cells=1 << 16):
            spectra, classes = pairs[block].T
            templates = self.templates[classes].astype(np.float32)
            distances = log_peak_distance(patterns[spectra], templates, self.variance, self.growth)
            is_typical[spectra, classes] = distances - self.typical[PEAKS, classes] <= self.limits[PEAKS]
        return matches, is_typical

    def _as_match(self, overall_excess: Array) -> Array:
        """A logistic curve, which is `TYPICAL_MATCH` at no excess and `LEAST_MATCH` at the limit."""
        always_allowed = np.minimum(np.log(_ALWAYS_CLOSE) - self.typical[OVERALL], 1)
        limit = np.maximum(self.limits[OVERALL], always_allowed)
        log_odds = np.log(TYPICAL_MATCH / (1 - TYPICAL_MATCH)) * (1 - overall_excess / limit)
        return 1 / (1 + np.exp(-np.clip(log_odds, -_MOST_LOG_ODDS, _MOST_LOG_ODDS)))

    def explains_extra_peaks(self, row: Array, classes: list[int]) -> bool:
        """Whether these classes together have the peaks that set a `row` (T,) apart from each of them.

        An absent relative also looks a little like a mixture, but its own peaks remain.
        """
        assert self.variance is not None
        pattern = self.pattern.of(row[None])
        templates = self.templates[classes].astype(np.float32)
        best_blend = np.linalg.lstsq(templates.T, pattern[0])[0] @ templates
        distances = log_peak_distance(pattern, np.vstack([best_blend, templates]), self.variance, self.growth)
        from_blend, from_nearest_class = distances[0], distances[1:].min()
        fits_like_a_pure_spectrum = from_blend < self.typical[PEAKS, classes].max()
        margin = _CLEARLY_BETTER / 2 if fits_like_a_pure_spectrum else _CLEARLY_BETTER
        return bool(from_blend < from_nearest_class - margin)

    def scores(self, rows: Array) -> Array:
        """As a `Classifier`, for a library: scores (n, K) that grow with the cosines of `rows` (n, T)."""
        return _LOG_ODDS_PER_COSINE * self.pattern.of(rows).astype(float) @ self._directions.T

    def contributions(self, spectrum: Array) -> tuple[Array, Array]:
        """One spectrum's `scores` split by location (K, T), and constants (K,), which are 0."""
        pattern = self.pattern.of(spectrum[None]).astype(float)
        parts = np.zeros((len(self.templates), spectrum.size))
        parts[:, :: self.pattern.step] = _LOG_ODDS_PER_COSINE * pattern * self._directions
        return parts, np.zeros(len(parts))


def log_overall_distance(cosines: Array) -> Array:
    """log(1 - cosine)."""
    return np.log(np.maximum(1 - cosines, _LEAST_OVERALL_DISTANCE), dtype=float)


def log_peak_distance(patterns: Array, templates: Array, variance: Array, growth: float) -> Array:
    """The log mean (n,) of the few largest squared differences of `patterns` from `templates`, both (n, P).

    Each difference is in units of its variance, as `Matcher` describes it.
    """
    points = patterns.shape[1]
    few = min(max(_FEWEST_LARGEST, points // _POINTS_FOR_EACH_LARGEST), points)
    squares = (patterns - templates) ** 2 / (variance + np.float32(growth) * np.abs(templates))
    largest = np.partition(squares, -few, axis=1)[:, -few:]
    return np.log(largest.mean(axis=1) + _LEAST_PEAK_DISTANCE, dtype=float)
