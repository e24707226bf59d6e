"""Whether a spectrum is like the training spectra of each class, whatever the other classes are.

A spectrum's pattern is compared with each class's mean pattern, its *template*, by two distances:

- The *overall* distance, 1 - correlation. It grows when the class's peaks are missing and when others are
  there, and is about 1 for a flat row or for noise. This gives `match`.
- The *peak* distance, the mean of the few largest squared differences. A close relative has nearly the same
  pattern, but lacks or adds a few peaks.

Both are taken as logarithms, and judged by those of training subjects that were left out of their class's
template; see matcher_fit.py.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.identify.pattern import Pattern, centred, unit_length
from gpda_cli.parallel.blocks import blocks

#: The `match` of a class's typical spectrum, and the one below which a spectrum is not of that class.
TYPICAL_MATCH, LEAST_MATCH = 0.9, 0.5
#: The places of the two distances in a matcher's arrays.
OVERALL, PEAKS = 0, 1
#: Log odds for each unit of similarity, where nothing else can classify. There is no held-out spectrum to
#: fit this on, so it is assumed: a lead of 0.1 gives odds of about 50 to 1.
LOG_ODDS_PER_COSINE = 40.0

#: However alike the training spectra were, one is not called unknown within this overall distance, unless
#: its logarithm exceeds the typical one by more than this.
_ALWAYS_CLOSE, _MOST_LOG_EXCESS = 0.15, 1
#: The least distances, so that an exact copy has a logarithm too.
_LEAST_OVERALL_DISTANCE, _LEAST_PEAK_DISTANCE = 1e-4, 1e-3
#: One point in this many counts among the largest differences, and never fewer points than this.
_POINTS_FOR_EACH_LARGEST, _FEWEST_LARGEST = 200, 5
#: A mixture must lower the log peak distance from a single class by this much. If it fits as well as a
#: typical pure spectrum does, half of that will do.
_CLEARLY_BETTER = 0.5
#: Beyond these log odds a match is 0 or 1 anyway, and the exponential could overflow.
_MOST_LOG_ODDS = 30


class PatternMatch(NamedTuple):
    """How n spectra compare with K classes. Each field has shape (n, K)."""

    correlations: Array
    matches: Array
    is_typical: Array


@dataclass(frozen=True, eq=False)
class Matcher:
    """The classes' templates, and how far from them their own spectra lie.

    templates (K, P)   the mean patterns, in the caller's order of the classes
    variance (P,)      with `growth`, the variance of a pattern's point: variance + growth * |template|
    typical (2, K)     each class's usual log distances, `OVERALL` and in its `PEAKS`
    limits (2,)        how far above those a spectrum may lie, and still be identified, if it matches
    match_limit        how far above the overall one it may lie, and still match
    is_centred         whether patterns are compared by their correlation, and not by their plain cosine

    A library has no `variance`, since no subject could be held out. Its overall distances are assumed, and
    its peak distances are not looked at.
    """

    pattern: Pattern
    templates: Array
    variance: Array | None
    growth: float
    typical: Array
    limits: Array
    match_limit: float
    is_centred: bool = True

    @property
    def is_calibrated(self) -> bool:
        """Whether held-out subjects set its limits. Only then can `explains_extra_peaks` be asked."""
        return self.variance is not None

    @cached_property
    def _directions(self) -> Array:
        return unit_length(self._as_compared(self.templates.astype(np.float32)))

    @cached_property
    def between_classes(self) -> Array:
        """The correlations (K, K) of the templates with each other."""
        return self._directions @ self._directions.T

    @cached_property
    def classes_share_a_pattern(self) -> bool:
        """Whether all the templates are closer to each other than a typical spectrum is to its own.

        That holds for most cases and controls. One distant class, of blanks or of another genus, ends it.
        """
        return bool(log_overall_distance(self.between_classes).max() < self.typical[OVERALL].mean())

    def _as_compared(self, patterns: Array) -> Array:
        return centred(patterns) if self.is_centred else patterns

    @cached_property
    def usual_correlation(self) -> float:
        """That of a spectrum with its own class."""
        return float(1 - np.exp(np.median(self.typical[OVERALL])))

    def compare(self, rows: Array, may_be_faint: Array | bool = False) -> PatternMatch:
        """Compare `rows` (n, T) with each class.

        A spectrum matches within `match_limit`. It is typical if it is also within both `limits`, of which
        the one on the overall distance is waived for the rows that `may_be_faint` (n,).
        """
        patterns = self.pattern.of(rows)
        correlations = self._as_compared(patterns) @ self._directions.T
        overall_excess = log_overall_distance(correlations) - self.typical[OVERALL]
        always_allowed = np.minimum(np.log(_ALWAYS_CLOSE) - self.typical[OVERALL], _MOST_LOG_EXCESS)
        matches = as_match(overall_excess / np.maximum(self.match_limit, always_allowed))
        is_close = (overall_excess <= self.limits[OVERALL]) | np.reshape(may_be_faint, (-1, 1))
        is_typical = (matches >= LEAST_MATCH) & is_close
        if self.variance is None:
            return PatternMatch(correlations, matches, is_typical)

        # The peak distance is slow, so it is worked out only where a spectrum matches.
        pairs = np.argwhere(is_typical)
        for block in blocks(len(pairs), patterns.shape[1], cells=1 << 16):
            spectra, classes = pairs[block].T
            templates = self.templates[classes].astype(np.float32)
            distances = log_peak_distance(patterns[spectra], templates, self.variance, self.growth)
            is_typical[spectra, classes] = distances - self.typical[PEAKS, classes] <= self.limits[PEAKS]
        return PatternMatch(correlations, matches, is_typical)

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

    def correlations(self, rows: Array) -> Array:
        """Those (n, K) of the patterns of `rows` (n, T) with each class's."""
        return self._as_compared(self.pattern.of(rows)).astype(float) @ self._directions.T

    def scores(self, rows: Array) -> Array:
        """As a `Classifier`, for a library: scores (n, K) that grow with the `correlations`."""
        return LOG_ODDS_PER_COSINE * self.correlations(rows)

    def contributions(self, spectrum: Array) -> tuple[Array, Array]:
        """One spectrum's `scores` split by location (K, T), and constants (K,), which are 0."""
        pattern = self._as_compared(self.pattern.of(spectrum[None])).astype(float)
        parts = np.zeros((len(self.templates), spectrum.size))
        parts[:, :: self.pattern.step] = LOG_ODDS_PER_COSINE * pattern * self._directions
        return parts, np.zeros(len(parts))


def as_match(excess: Array) -> Array:
    """A logistic curve, which is `TYPICAL_MATCH` at an `excess` of 0, and `LEAST_MATCH` at the limit of 1."""
    log_odds = np.log(TYPICAL_MATCH / (1 - TYPICAL_MATCH)) * (1 - excess)
    return 1 / (1 + np.exp(-np.clip(log_odds, -_MOST_LOG_ODDS, _MOST_LOG_ODDS)))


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
