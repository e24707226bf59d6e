"""How well a spectrum fits each class, whatever the other classes are.

A spectrum is reduced to its pattern of peaks, in which small peaks count nearly as much as tall ones, and is
compared with each class's mean pattern in two ways:

- Overall, by the cosine. It falls when the class's peaks are missing and when others are there. This gives
  `match`.
- By its few largest differences. A close relative has nearly the same pattern, but lacks or adds a few peaks.

Both are judged against training subjects that were left out of their class's mean.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.axis import PeakAxis
from gpda_cli.model.design import means_by
from gpda_cli.model.identify.outliers import upper_limits
from gpda_cli.model.training import Training
from gpda_cli.parallel.blocks import blocks, evenly, fill
from gpda_cli.signal.sampling import coarse, slope_width
from gpda_cli.signal.windows import moving_average

#: The `match` of a class's typical spectrum, and the one below which a spectrum is not of that class.
TYPICAL_MATCH, LEAST_MATCH = 0.9, 0.5
_MOST_POINTS = 4000
_MOST_ROWS = 1000
#: A class's own typical distance counts against that of all classes as if this many subjects showed the
#: latter.
_POOLED_SUBJECTS = 6
#: However alike the training spectra were, one is not called unknown within this distance, in 1 - cosine,
#: unless that is over e times the typical one.
_ALWAYS_CLOSE = 0.15
#: A spectrum with less than this share of the usual cosine is unknown, unless training spectra often were.
_LEAST_OF_USUAL = 0.65
#: A mixture must lower the largest differences from a single class by this much, in logarithms. If it
#: fits as well as a typical pure spectrum does, half of that will do.
_CLEARLY_BETTER = 0.5
#: With no subject to hold out: the assumed typical distance, the one that is too far for an identification,
#: and the one that is too far for the class at all.
_ASSUMED_OF_PROFILES, _ASSUMED_OF_PEAKS = (0.12, 0.25, 0.45), (0.3, 0.45, 0.7)
#: How much passing off an absent class as another counts against withholding a right identification.
_COST_OF_STRANGER = 0.7
#: Log odds for each unit of cosine, where nothing else can classify.
_SLOPE = 40.0


@dataclass(frozen=True, eq=False)
class Pattern:
    """How a processed row becomes a pattern of about unit length.

    A profile is averaged over `step` points, and loses whatever is broader than `reach` of those. A table has
    no `reach`. Its `origin` is what stands for an absent peak. A list's row falls short of `total` by the
    peaks that matched none of the model's, and its pattern is then shorter too.
    """

    step: int
    reach: int
    origin: Array
    total: float

    def of(self, rows: Array) -> Array:
        if self.reach:
            values = coarse(rows, self.step)
            values = values - moving_average(moving_average(values, self.reach), self.reach)
            sizes = np.abs(values)
            noise = np.maximum(1.48 * np.median(sizes, axis=1), 0.2 * sizes.mean(axis=1))
            values = np.arcsinh(values / (3 * noise[:, None] + 1e-30)).astype(np.float32)
        else:
            values = np.sqrt(np.sqrt(np.maximum(rows - self.origin, 0, dtype=np.float32)))
        seen = np.sqrt(np.clip(rows.sum(axis=1) / self.total, 0, 1)) if self.total else 1
        return values * (seen / (np.sqrt(np.vecdot(values, values)) + 1e-30)).astype(np.float32)[:, None]


@dataclass(frozen=True, eq=False)
class Matcher:
    """`templates` (K, points) are the classes' mean patterns, in the caller's order.

    `typical` (2, K) holds each class's usual log distances: overall, and in its largest differences. The two
    `limits` are how far above those a spectrum may lie. A point's variance is `variance` plus `growth` times
    the template's height. Without `variance`, no subject could be held out, and the distances are assumed.
    """

    pattern: Pattern
    templates: Array
    variance: Array | None
    growth: float
    typical: Array
    limits: Array

    @cached_property
    def _directions(self) -> Array:
        return _unit(self.templates.astype(np.float32))

    def compare(self, rows: Array) -> tuple[Array, Array]:
        """Each row's match with every class (rows, K), and whether it is typical of each that it matches."""
        values = self.pattern.of(rows)
        overall = _log_distance(values @ self._directions.T) - self.typical[0]
        limit = np.maximum(self.limits[0], np.minimum(np.log(_ALWAYS_CLOSE) - self.typical[0], 1))
        odds = np.log(TYPICAL_MATCH / (1 - TYPICAL_MATCH)) * (1 - overall / limit)
        matches = 1 / (1 + np.exp(-np.clip(odds, -30, 30)))
        is_typical = matches >= LEAST_MATCH
        if self.variance is None:
            return matches, is_typical & (overall <= self.limits[1])
        pairs = np.argwhere(is_typical)
        for block in blocks(len(pairs), values.shape[1], 1 << 16):
            spectra, classes = pairs[block].T
            templates = self.templates[classes].astype(np.float32)
            largest = _largest(values[spectra], templates, self.variance, self.growth)
            is_typical[spectra, classes] = largest - self.typical[1, classes] <= self.limits[1]
        return matches, is_typical

    def bears_out(self, row: Array, classes: list[int]) -> bool:
        """Whether these classes together have the peaks that set a row apart from each of them.

        An absent relative also looks a little like a mixture, but its own peaks remain.
        """
        assert self.variance is not None
        values, templates = self.pattern.of(row[None]), self.templates[classes].astype(np.float32)
        together = np.linalg.lstsq(templates.T, values[0])[0] @ templates
        found = _largest(values, np.vstack([together, templates]), self.variance, self.growth)
        is_typical = found[0] < self.typical[1, classes].max()
        return bool(found[0] < found[1:].min() - _CLEARLY_BETTER / (2 if is_typical else 1))

    def scores(self, rows: Array) -> Array:
        """As a classifier, for a library whose classes have one subject each."""
        return _SLOPE * self.pattern.of(rows).astype(float) @ self._directions.T

    def contributions(self, spectrum: Array) -> tuple[Array, Array]:
        parts = np.zeros((len(self.templates), spectrum.size))
        parts[:, :: self.pattern.step] = (
            _SLOPE * self.pattern.of(spectrum[None]).astype(float) * self._directions
        )
        return parts, np.zeros(len(parts))


def _unit(rows: Array) -> Array:
    return rows / (np.sqrt(np.vecdot(rows, rows)) + 1e-30)[:, None]


def _log_distance(cosines: Array) -> Array:
    return np.log(np.maximum(1 - cosines, 1e-4), dtype=float)


def _largest(values: Array, templates: Array, variance: Array, growth: float) -> Array:
    """The log mean of each row's few largest squared differences, in units of their variance."""
    few = min(max(5, values.shape[1] // 200), values.shape[1])
    squares = (values - templates) ** 2 / (variance + np.float32(growth) * np.abs(templates))
    return np.log(np.partition(squares, -few, axis=1)[:, -few:].mean(axis=1) + 1e-3, dtype=float)


def fit_profile_matcher(training: Training, rate: float) -> Matcher:
    step = -(-training.centre.size // _MOST_POINTS)
    width = slope_width(coarse(training.centre, step), 10)
    return _fit_matcher(training, Pattern(step, 1 + 2 * width, np.zeros(1, np.float32), 0.0), None, rate)


def fit_table_matcher(training: Training, heights: Array, axis: PeakAxis, rate: float) -> Matcher:
    origin = heights.min(axis=0) if axis.transform or heights.min() < 0 else np.zeros(1)
    return _fit_matcher(training, Pattern(1, 0, origin.astype(np.float32), axis.list_total), heights, rate)


def _fit_matcher(training: Training, pattern: Pattern, table: Array | None, rate: float) -> Matcher:
    """`table` holds a peak table's rows in the order of `training`.

    About `rate` of new spectra fail to match.
    """
    order = training.class_order
    scale, centre = training.scale.astype(np.float32), training.centre.astype(np.float32)

    def rows_of(block: slice) -> Array:
        return pattern.of(training.standardised[block] * scale + centre if table is None else table[block])

    values = np.empty((len(training.labels), -(-scale.size // pattern.step)), np.float32)
    subjects = means_by(training.cohort.subjects, fill(values, rows_of, cells=1 << 16))
    sizes = np.bincount(of_subjects := training.cohort.subject_labels)
    templates = means_by(of_subjects, subjects)
    stored = templates[order].astype(np.float16 if len(sizes) > 50 else np.float32)
    if training.cohort.is_library:
        typical, identified, unknown = np.log(_ASSUMED_OF_PROFILES if table is None else _ASSUMED_OF_PEAKS)
        limits = np.array([unknown, identified]) - typical
        return Matcher(pattern, stored, None, 0.0, np.full((2, len(sizes)), typical), limits)

    rows = np.flatnonzero(sizes[training.labels] > 1)
    rows = rows[evenly(len(rows), _MOST_ROWS)]
    values, labels, weights = values[rows], training.labels[rows], training.cohort.weights[rows]
    count = sizes[labels, None].astype(np.float32)
    without = (count * templates[labels] - subjects[training.cohort.subjects[rows]]) / (count - 1)
    variance, growth = _variances((values - without) ** 2, np.abs(without), table is None)
    distances = np.array(
        [_log_distance(np.vecdot(values, _unit(without))), _largest(values, without, variance, growth)]
    )
    pooled = np.median(distances, axis=1, keepdims=True)
    excess = np.array([np.bincount(labels, weights * own, len(sizes)) for own in distances - pooled])
    typical = pooled + excess / (np.bincount(labels, weights, len(sizes)) + _POOLED_SUBJECTS)
    beyond, tested = (
        (distances - typical[:, labels]).T,
        max(3, np.unique(training.cohort.subjects[rows]).size),
    )
    limits = np.maximum(upper_limits(beyond, tested, rate), [0.05, 1])
    # A cosine can fall only so far, so a tail that is extrapolated may leave no spectrum unknown.
    if (usual := 1 - np.exp(pooled[0, 0])) > 0.5:
        limits[0] = min(
            limits[0],
            max(np.log(1 - _LEAST_OF_USUAL * usual) - pooled[0, 0], np.quantile(beyond[:, 0], 0.97)),
        )
    # Each spectrum stands in for an absent class, by being compared with the nearest other one.
    rivals = np.where(labels[:, None] == np.arange(len(sizes)), -2, values @ _unit(templates).T).argmax(
        axis=1
    )
    strangers = _largest(values, templates[rivals], variance, growth) - typical[1, rivals]
    limits[1] = _strictest_useful(beyond[:, 1], strangers, limits[1]) if len(sizes) > 2 else limits[1]
    return Matcher(pattern, stored, variance, growth, typical[:, order], limits)


def _variances(squares: Array, heights: Array, by_point: bool) -> tuple[Array, float]:
    """From the line along which variance grows with height, and `by_point` half from each point's own.

    A table's column is mostly zeros, and its own variance says little of the class that has the peak.
    """
    mean, level = float(squares.mean()) + 1e-12, float(heights.mean())
    growth = max(float(np.mean(squares * (heights - level)) / (heights.var() + 1e-30)), 0.0)
    rest = np.full(squares.shape[1], max(mean - growth * level, 0.01 * mean), np.float32)
    return ((squares.mean(axis=0) + 0.3 * mean + rest) / 2, growth / 2) if by_point else (rest, growth)


def _strictest_useful(known: Array, strangers: Array, widest: float) -> float:
    """The limit that best keeps known spectra in and strangers out.

    Where the two are alike, it is `widest`.
    """
    limits, blur = np.linspace(np.median(known), widest, 50), 0.3 * known.std() + 1e-9
    kept, passed = (np.tanh((limits[:, None] - own) / blur).mean(axis=1) for own in (known, strangers))
    return float(limits[np.argmax(kept - _COST_OF_STRANGER * passed)])
