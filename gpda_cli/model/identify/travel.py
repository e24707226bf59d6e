"""Recognise a class in a spectrum that was measured otherwise than the training spectra.

Such a spectrum is nothing like the class's replicates, and the classifier has seen no features like its own.
But a species keeps its peaks from one laboratory to the next. So its peaks are compared with each class's
(similarity.py), and chance sets the limit. That takes classes that have peaks of their own, as species do,
and not those that differ in a few heights, as cases and controls do.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import TINY, Array
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.identify.limits import upper_limits
from gpda_cli.model.identify.matcher import LEAST_MATCH, LOG_ODDS_PER_COSINE, TYPICAL_MATCH
from gpda_cli.model.identify.similarity import Comparison, Overlap, Peaks, PeakTemplates
from gpda_cli.model.identify.threshold import LEAST_LEAD, HeldOutCalls, has_clear_lead
from gpda_cli.parallel.blocks import evenly

#: The similarity that chance and distant relatives seldom reach. A short list gets further by chance, so
#: the limit is also this many times 1 / √(its peaks).
_ABOVE_CHANCE, _CHANCE_OF_FEW_PEAKS = 0.25, 1.5
#: In any laboratory, a class and its spectra have their tallest peaks in common. At most this share of the
#: intensity may lie in peaks that one of them lacks.
_MOST_UNSHARED = 0.4
#: From this share of the class's typical similarity on, a spectrum is nearer than another laboratory's would
#: be, and may well be a close relative's.
_NEARLY_A_REPLICATE = 0.8
#: Replicates seldom differ by this factor in their number of peaks, or in the spread of their heights.
_OTHER_METHOD = 4 / 3
#: Shifts that are less than so many standard deviations apart count as the same.
_SAME_SHIFT = 2
#: What replicates are taken to show where none can be held out: their similarity, and their extra peaks.
_ASSUMED_SIMILARITY, _ASSUMED_EXTRA = 0.75, 0.2
#: Only another method of measuring excuses this many times the extra peaks that replicates have at most.
_FAR_MORE_EXTRA = 3
#: However alike the training spectra were, this share of extra peaks is allowed.
_ALWAYS_ALLOWED_EXTRA = 0.05
#: Classes have peaks of their own if two of their mean lists are less similar than this.
_DISTINCT_CLASSES = 0.8
#: A curve with fewer peaks than this is not one of peaks.
_FEWEST_PEAKS = 10
#: More held-out spectra than this hardly sharpen the limits.
_MOST_TESTED = 100
#: So many of a class's lists show what is usual for it.
_FEW_LISTS = 5


@dataclass(frozen=True, eq=False)
class Recognition:
    """What its peaks say of a spectrum. `scores`, `matches` and `is_typical` (K,) are as in `Judgement`.

    `has_clear_lead` says that one class is clearly the most similar, and `shift` is how far the spectrum's
    log masses lie above that class's.
    """

    scores: Array
    matches: Array
    is_typical: Array
    has_clear_lead: bool
    shift: float


@dataclass(frozen=True, eq=False)
class Traveller:
    """The classes' `templates`, with what their held-out spectra showed.

    spreads (K,)    the usual spread of the heights in one of a class's spectra
    typical         their usual similarity to their own class
    most_extra      the largest share of extra peaks that they have; see `extra_share`
    """

    templates: PeakTemplates
    spreads: Array
    typical: float
    most_extra: float

    def recognise(self, peaks: Peaks) -> Recognition | None:
        """None if the peaks are like no class's, or tell no class from another."""
        comparison = self.templates.compare(peaks)
        similarities = comparison.similarities
        limits = _chance_limits(comparison.depths)
        best = int(similarities.argmax())
        if similarities[best] < limits[best] or np.ptp(similarities) < LEAST_LEAD:
            return None

        is_typical = np.zeros(len(similarities), bool)
        is_typical[best] = self._is_of_class_alone(peaks, comparison, best)
        return Recognition(
            scores=LOG_ODDS_PER_COSINE * similarities,
            matches=self._as_match(similarities, limits),
            is_typical=is_typical,
            has_clear_lead=bool(has_clear_lead(similarities)),
            shift=float(comparison.shifts[best]),
        )

    def has_peaks_of_its_own(self, peaks: Peaks, k: int) -> bool:
        """Whether far more of its tall peaks are missing from class `k` than any replicate's are."""
        if not len(peaks):
            return False
        template = self.templates.of_class(k)
        overlap = template.overlap(peaks, 0, template.compare(peaks).shifts[0])
        return extra_share(overlap) > _FAR_MORE_EXTRA * self.most_extra

    def _is_of_class_alone(self, peaks: Peaks, comparison: Comparison, best: int) -> bool:
        """Whether nothing points to a relative of the `best` class, or to a second class beside it."""
        shift = comparison.shifts[best]
        overlap = self.templates.overlap(peaks, best, shift)
        if unshared_intensity(overlap) > _MOST_UNSHARED:
            return False

        # What sets it apart from the training spectra needs an excuse, the more so the nearer it is to them.
        has_excuse = self._was_measured_otherwise(overlap, best, shift)
        extra = extra_share(overlap) / self.most_extra
        if comparison.similarities[best] >= _NEARLY_A_REPLICATE * self.typical:
            may_be_a_relative = not has_excuse or extra > 1
        else:
            may_be_a_relative = not has_excuse and extra > _FAR_MORE_EXTRA
        return not (may_be_a_relative or self._has_second_class(overlap, comparison))

    def _was_measured_otherwise(self, overlap: Overlap, k: int, shift: float) -> bool:
        """Whether, against class `k`, its masses are off, or its list is cut or its heights transformed."""
        measured = np.array([len(overlap.peaks), _spread(overlap.peaks)])
        usual = np.array([self.templates.depths[k], self.spreads[k]])
        has_other_form = np.any((measured > _OTHER_METHOD * usual) | (usual > _OTHER_METHOD * measured))
        return bool(has_other_form or abs(shift) > _SAME_SHIFT * self.templates.deviation)

    def _has_second_class(self, overlap: Overlap, comparison: Comparison) -> bool:
        """Whether its extra peaks are those of a class, at the shift that the whole spectrum shows for it.

        Adducts also repeat a class's peaks, but at another shift.
        """
        of_extra_peaks = self.templates.compare(overlap.extra_peaks)
        shift_differences = np.abs(of_extra_peaks.shifts - comparison.shifts)
        is_at_same_shift = shift_differences <= _SAME_SHIFT * self.templates.deviation
        is_above_chance = of_extra_peaks.similarities >= _chance_limits(of_extra_peaks.depths)
        return bool(np.any(is_above_chance & is_at_same_shift))

    def _as_match(self, similarities: Array, limits: Array) -> Array:
        """Straight lines from 0 to `LEAST_MATCH` at the limit, and on to `TYPICAL_MATCH` for a replicate."""
        below = LEAST_MATCH * np.maximum(similarities, 0) / limits
        progress = (similarities - limits) / np.maximum(self.typical - limits, LEAST_LEAD)
        above = LEAST_MATCH + (TYPICAL_MATCH - LEAST_MATCH) * np.minimum(progress, 1)
        return np.where(similarities < limits, below, above)


def unshared_intensity(overlap: Overlap) -> float:
    """The share of the intensity in peaks that the other side lacks, averaged over the two sides.

    A list with few peaks cannot be blamed for lacking those of a long one, so its own side counts the more.
    """
    of_spectrum = _share(overlap.peaks.weights**4, ~overlap.is_in_class)
    of_class = _share(overlap.class_peaks.weights**4, ~overlap.is_in_spectrum)
    weights = np.array([overlap.class_depth, len(overlap.peaks)]) ** 2 + TINY
    return float(np.average([of_spectrum, of_class], weights=weights))


def extra_share(overlap: Overlap) -> float:
    """The spectrum's peaks that the class lacks, as a share of all its peaks.

    Each counts by the square of its rank, so that small ones hardly do, and no transform of heights matters.
    """
    ranks = 1 + np.argsort(np.argsort(overlap.peaks.weights, kind="stable"))
    return _share(ranks**2, ~overlap.is_in_class)


def _spread(peaks: Peaks) -> float:
    """The standard deviation of the logarithms of the weights."""
    return float(np.log(peaks.weights).std()) if len(peaks) else 0.0


def _share(values: Array, is_counted: Array) -> float:
    return float(values @ is_counted / (values.sum() + TINY))


def _chance_limits(depths: Array) -> Array:
    return np.maximum(_ABOVE_CHANCE, _CHANCE_OF_FEW_PEAKS / np.sqrt(np.maximum(depths, 1)))


def fit_traveller(
    peaks_of_mean: Callable[[Array], Peaks], cohort: Cohort, deviation: float, rate: float
) -> Traveller | None:
    """A traveller, or None if the classes cannot be told apart by which peaks they have.

    `peaks_of_mean` gives the peaks of the mean of some training rows, and `deviation` is that of a peak's
    position. About `rate` of new replicates have more extra peaks than is allowed.
    """
    rows_of_class = [np.flatnonzero(cohort.labels == k) for k in range(cohort.class_count)]
    lists = [peaks_of_mean(rows) for rows in rows_of_class]
    if np.median(list(map(len, lists))) < _FEWEST_PEAKS or not _are_distinct(lists, deviation):
        return None
    depths, spreads = np.transpose([_usual_list(peaks_of_mean, rows) for rows in rows_of_class])
    templates = PeakTemplates.of(lists, depths, deviation)
    if cohort.is_library:
        return Traveller(templates, spreads, _ASSUMED_SIMILARITY, _ASSUMED_EXTRA)

    # Leave one subject out: each tested spectrum meets the mean of its class's other subjects.
    tested = np.flatnonzero(cohort.subjects_per_class[cohort.labels] > 1)
    tested = tested[evenly(len(tested), _MOST_TESTED)]
    similarities, extra_shares = np.zeros((len(tested), len(lists))), np.zeros(len(tested))
    for place, row in enumerate(tested):
        peaks, label = peaks_of_mean(np.array([row])), cohort.labels[row]
        if not len(peaks):
            continue
        others = rows_of_class[label][cohort.subjects[rows_of_class[label]] != cohort.subjects[row]]
        of_others = PeakTemplates.of([peaks_of_mean(others)], depths[[label]], deviation)
        with_own_class = of_others.compare(peaks)
        similarities[place] = templates.compare(peaks).similarities
        similarities[place, label] = with_own_class.similarities[0]
        extra_shares[place] = extra_share(of_others.overlap(peaks, 0, with_own_class.shifts[0]))

    held_out = cohort.take(tested)
    if not _tell_classes_apart(similarities, held_out):
        return None
    most_extra = upper_limits(extra_shares[:, None], max(held_out.subject_count, 3), rate)[0]
    return Traveller(
        templates,
        spreads,
        typical=float(np.median(similarities[np.arange(len(tested)), held_out.labels])),
        most_extra=float(max(most_extra, _ALWAYS_ALLOWED_EXTRA)),
    )


def _are_distinct(lists: list[Peaks], deviation: float) -> bool:
    """Whether any class's mean list is unlike that of the class with the most peaks."""
    templates = PeakTemplates.of(lists, np.array(list(map(len, lists))), deviation)
    return bool(templates.compare(max(lists, key=len)).similarities.min() < _DISTINCT_CLASSES)


def _usual_list(peaks_of_mean: Callable[[Array], Peaks], rows: Array) -> Array:
    """The median number of peaks in a few of these rows, and the median spread of their heights."""
    lists = [peaks_of_mean(rows[[place]]) for place in evenly(len(rows), _FEW_LISTS)]
    return np.median([(len(peaks), _spread(peaks)) for peaks in lists], axis=0)


def _tell_classes_apart(similarities: Array, held_out: Cohort) -> bool:
    """Whether the held-out spectra's `similarities` (n, K) can be trusted to rule classes in and out.

    Most spectra must be clearly more like their own class than like some other. And where one class has a
    clear lead over all the rest, it must be the right one.
    """
    own = similarities[np.arange(len(held_out)), held_out.labels]
    rules_classes_out = np.median(own - similarities.min(axis=1)) >= LEAST_LEAD
    is_clear = has_clear_lead(similarities)
    is_right = (similarities.argmax(axis=1) == held_out.labels) | ~is_clear
    calls = HeldOutCalls(held_out.labels, is_right, held_out.weights)
    return bool(rules_classes_out) and calls.are_reliable(is_clear)
