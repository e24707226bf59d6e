"""Fit a matcher: each class's template, and limits from subjects that are left out of it one at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.axis import PeakAxis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.design import means_by
from gpda_cli.model.identify.limits import STRAY_SHARE_OF_CORRELATION, upper_limits
from gpda_cli.model.identify.matcher import OVERALL, PEAKS, Matcher, log_overall_distance, log_peak_distance
from gpda_cli.model.identify.pattern import Pattern, PeakPattern, ProfilePattern, centred, unit_length
from gpda_cli.model.identify.threshold import LEAST_LEAD
from gpda_cli.model.training import Training
from gpda_cli.parallel.blocks import evenly, fill

#: More held-out spectra than this hardly sharpen the limits.
_MOST_TESTED = 1000
#: The templates of more classes are most of a model file, and are kept in half precision.
_MANY_CLASSES = 50
#: A class's own typical distance counts against that of all classes as if this many subjects showed the
#: latter.
_POOLED_SUBJECTS = 6
#: However alike the training spectra were, the limits on the two log distances are no tighter than this.
_TIGHTEST_LIMITS = (0.05, 1)
#: A correlation can fall only so far, so a limit that is extrapolated from the tail may turn nothing away.
#: This share of the usual correlation is a second limit.
_LEAST_SHARE_OF_CORRELATION = 0.65
#: That second limit says nothing where the usual correlation is itself as low as this.
_LOW_CORRELATION = 0.3
#: Nor does it make a spectrum unknown that lies within this quantile of the training spectra.
_ALWAYS_KNOWN_QUANTILE = 0.97
#: How much passing off an absent class as another counts against withholding a right identification. It is
#: lower for two classes, which may overlap by nature, as cases and controls do.
_COST_OF_RELATIVE, _COST_OF_RELATIVE_OF_TWO = 0.7, 0.2
#: Where a spectrum can be given its genus instead, the limits for identifying it are stricter in three ways.
#: A relative that nothing else would stop counts this many times as much.
_STRICT_COST = 10
#: This share of a class's own spectra may lie too far from it overall.
_STRICT_RATE = 0.05
#: And a library, which has only an assumed limit, keeps this share of it.
_STRICT_SHARE_OF_LIMIT = 0.5
#: The limit on the peak distance is the best of this many. Each count of the spectra within one is smoothed
#: over this share of the distances' standard deviation, so that no single spectrum decides.
_THRESHOLDS_TRIED, _THRESHOLD_SMOOTHING = 50, 0.3
#: Shares of the mean variance: the least that an empty point has, and what is added to a point's own.
_LEAST_VARIANCE, _VARIANCE_FLOOR = 0.01, 0.3


class _AssumedDistances(NamedTuple):
    """Overall distances for a library, which has no subject to hold out."""

    typical: float
    too_far_to_identify: float
    too_far_for_the_class: float


_ASSUMED_OF_PROFILES = _AssumedDistances(0.12, 0.25, 0.45)
_ASSUMED_OF_PEAKS = _AssumedDistances(0.3, 0.45, 0.7)

#: From squared residuals (n, P) and the templates' heights (n, P), a `Matcher`'s `variance` and `growth`.
_VarianceModel = Callable[[Array, Array], tuple[Array, float]]


def fit_profile_matcher(training: Training, rate: float) -> Matcher:
    """A matcher that about `rate` of the classes' new profiles fail to match."""
    pattern = ProfilePattern.suited_to(training.centre)
    scale, centre = training.scale.astype(np.float32), training.centre.astype(np.float32)
    patterns = _patterns(training, pattern, lambda rows: training.standardised[rows] * scale + centre)
    if training.cohort.is_library:
        return _library_matcher(training, pattern, patterns, _ASSUMED_OF_PROFILES)
    return _calibrated_matcher(training, pattern, patterns, _variance_by_height_and_point, rate)


def fit_table_matcher(training: Training, heights: Array, axis: PeakAxis, rate: float) -> Matcher:
    """The same for peaks, whose `heights` (n, P) are in the order of `training`."""
    pattern = PeakPattern.suited_to(heights, bool(axis.transform), axis.list_total)
    patterns = _patterns(training, pattern, lambda rows: heights[rows])
    if training.cohort.is_library:
        return _library_matcher(training, pattern, patterns, _ASSUMED_OF_PEAKS)
    # A table's column is mostly zeros, so its own variance says little of the class that has the peak.
    return _calibrated_matcher(training, pattern, patterns, _variance_by_height, rate)


def _patterns(training: Training, pattern: Pattern, spectra_of: Callable[[slice], Array]) -> Array:
    """Those of all the training spectra (n, P), which are fetched a block of rows at a time."""
    points = -(-training.centre.size // pattern.step)
    patterns = np.empty((len(training.labels), points), np.float32)
    return fill(patterns, lambda rows: pattern.of(spectra_of(rows)), cells=1 << 16)


def _as_stored(templates: Array, training: Training) -> Array:
    precision = np.float16 if len(templates) > _MANY_CLASSES else np.float32
    return templates[training.class_order].astype(precision)


def _library_matcher(
    training: Training, pattern: Pattern, patterns: Array, assumed: _AssumedDistances
) -> Matcher:
    cohort = training.cohort
    templates = means_by(cohort.subject_labels, means_by(cohort.subjects, patterns))
    typical, too_far_to_identify, too_far_for_the_class = np.log(assumed)
    overall_limit = too_far_to_identify - typical
    if cohort.has_broader_names:
        overall_limit *= _STRICT_SHARE_OF_LIMIT
    return Matcher(
        pattern=pattern,
        templates=_as_stored(templates, training),
        variance=None,
        growth=0.0,
        typical=np.full((2, len(templates)), typical),
        limits=np.array([overall_limit, np.inf]),
        match_limit=float(too_far_for_the_class - typical),
    )


def _calibrated_matcher(
    training: Training, pattern: Pattern, patterns: Array, fit_variance: _VarianceModel, rate: float
) -> Matcher:
    cohort = training.cohort
    class_sizes = cohort.subjects_per_class
    subject_patterns = means_by(cohort.subjects, patterns)
    templates = means_by(cohort.subject_labels, subject_patterns)

    # Leave one subject out: each tested spectrum meets the mean of its class's other subjects.
    tested = np.flatnonzero(class_sizes[cohort.labels] > 1)
    tested = tested[evenly(len(tested), _MOST_TESTED)]
    patterns, labels, subjects = patterns[tested], cohort.labels[tested], cohort.subjects[tested]
    sizes = class_sizes[labels, None].astype(np.float32)
    of_others = (sizes * templates[labels] - subject_patterns[subjects]) / (sizes - 1)

    variance, growth = fit_variance((patterns - of_others) ** 2, np.abs(of_others))
    overall_distances = log_overall_distance(np.vecdot(centred(patterns), unit_length(centred(of_others))))
    distances = np.array([overall_distances, log_peak_distance(patterns, of_others, variance, growth)])
    typical = _typical_distances(distances, labels, cohort.weights[tested], len(templates))
    excess = distances - typical[:, labels]

    subject_count = np.unique(subjects).size
    tail_limits = upper_limits(excess.T, subject_count, rate)
    tail_limits = np.maximum(tail_limits, _TIGHTEST_LIMITS)
    correlation_limit = _limit_of_usual_correlation(overall_distances)
    always_known = _always_known(excess[OVERALL], overall_distances)
    match_limit = float(min(tail_limits[OVERALL], max(correlation_limit, always_known)))
    overall_limit = correlation_limit
    if cohort.has_broader_names:
        overall_limit = min(overall_limit, upper_limits(excess.T, subject_count, _STRICT_RATE)[OVERALL])

    # Each spectrum stands in for an absent class, by being compared with the nearest other one.
    with_other_classes = centred(patterns) @ unit_length(centred(templates)).T
    with_other_classes[np.arange(len(labels)), labels] = -1
    rivals = with_other_classes.argmax(axis=1)
    from_rivals = log_peak_distance(patterns, templates[rivals], variance, growth)
    peak_limit = _rejection_threshold(
        own_class=excess[PEAKS],
        other_class=from_rivals - typical[PEAKS, rivals],
        costs=_costs_of_relatives(with_other_classes, cohort),
        maximum=tail_limits[PEAKS],
    )
    return Matcher(
        pattern=pattern,
        templates=_as_stored(templates, training),
        variance=variance,
        growth=growth,
        typical=typical[:, training.class_order],
        limits=np.array([overall_limit, peak_limit]),
        match_limit=match_limit,
    )


def _variance_by_height(squares: Array, heights: Array) -> tuple[Array, float]:
    """The least-squares line of `squares` on `heights`: its intercept at each point (P,), and its slope."""
    mean_square, mean_height = _mean_square(squares), float(heights.mean())
    covariance = np.mean(squares * (heights - mean_height))
    slope = max(float(covariance / (heights.var() + 1e-30)), 0.0)
    intercept = max(mean_square - slope * mean_height, _LEAST_VARIANCE * mean_square)
    return np.full(squares.shape[1], intercept, np.float32), slope


def _variance_by_height_and_point(squares: Array, heights: Array) -> tuple[Array, float]:
    """Half from that line, and half from each point's own variance."""
    intercept, slope = _variance_by_height(squares, heights)
    by_point = squares.mean(axis=0) + _VARIANCE_FLOOR * _mean_square(squares)
    return (by_point + intercept) / 2, slope / 2


def _mean_square(squares: Array) -> float:
    """It stays above 0 where the spectra of each class are all the same."""
    return float(squares.mean()) + 1e-12


def _typical_distances(distances: Array, labels: Array, weights: Array, classes: int) -> Array:
    """Each class's mean (2, K) of the log `distances` (2, n), shrunk towards the median of all classes."""
    pooled = np.median(distances, axis=1, keepdims=True)
    sums = np.array([np.bincount(labels, weights * deviations, classes) for deviations in distances - pooled])
    return pooled + sums / (np.bincount(labels, weights, classes) + _POOLED_SUBJECTS)


def _limit_of_usual_correlation(log_distances: Array) -> float:
    """The excess overall distance at which a spectrum has too small a share of the usual correlation."""
    usual_log_distance = np.median(log_distances)
    usual_correlation = 1 - np.exp(usual_log_distance)
    if usual_correlation <= _LOW_CORRELATION:
        return np.inf
    return float(np.log(1 - _LEAST_SHARE_OF_CORRELATION * usual_correlation) - usual_log_distance)


def _always_known(excess: Array, log_distances: Array) -> float:
    """The `excess` (n,) that nearly all training spectra keep within, given their `log_distances` (n,).

    Where mislabelled or ruined spectra are so many that they would set it, they are left out. Otherwise any
    stranger would match.
    """
    correlations = 1 - np.exp(log_distances)
    usual_correlation = np.median(correlations)
    is_stray = correlations < STRAY_SHARE_OF_CORRELATION * usual_correlation
    if usual_correlation > _LOW_CORRELATION and is_stray.mean() > 1 - _ALWAYS_KNOWN_QUANTILE:
        excess = excess[~is_stray]
    return float(np.quantile(excess, _ALWAYS_KNOWN_QUANTILE))


def _costs_of_relatives(with_other_classes: Array, cohort: Cohort) -> Array | float:
    """The cost (n,) if each spectrum passed as the nearest other class, from its correlations (n, K).

    One that is about as like two classes leaves the classifier in doubt. Only this limit can stop the others.
    """
    if cohort.class_count == 2:
        return _COST_OF_RELATIVE_OF_TWO
    if not cohort.has_broader_names:
        return _COST_OF_RELATIVE
    second, nearest = np.sort(with_other_classes, axis=1)[:, -2:].T
    return _COST_OF_RELATIVE * np.where(nearest - second >= LEAST_LEAD, _STRICT_COST, 1)


def _rejection_threshold(own_class: Array, other_class: Array, costs: Array | float, maximum: float) -> float:
    """The threshold that best keeps the distances from the `own_class` in, and those from another out.

    It maximises a weighted Youden index. Where the two are alike, that is at `maximum`.
    """
    thresholds = np.linspace(np.median(own_class), maximum, _THRESHOLDS_TRIED)
    bandwidth = _THRESHOLD_SMOOTHING * own_class.std() + 1e-9

    def are_within(distances: Array) -> Array:
        """For each threshold and distance. It is smoothed, and on a scale from -1 to 1."""
        return np.tanh((thresholds[:, None] - distances) / bandwidth)

    utility = np.mean(are_within(own_class) - costs * are_within(other_class), axis=1)
    return float(thresholds[np.argmax(utility)])
