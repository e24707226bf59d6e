"""Recognise a class in a spectrum that was measured otherwise than the training spectra.

Such a spectrum is nothing like the class's replicates, and the classifier has seen no features like its own.
But a species keeps its peaks from one laboratory to the next. So its peaks are compared with each class's
(similarity.py), and chance sets the limit. That takes classes that have peaks of their own, as species do,
and not those that differ in a few heights, as cases and controls do.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from gpda_cli.data import TINY, Array
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.identify.limits import upper_limits
from gpda_cli.model.identify.matcher import LEAST_MATCH, TYPICAL_MATCH
from gpda_cli.model.identify.similarity import ABOVE_CHANCE, Comparison, Pairing, Peaks, PeakTemplates
from gpda_cli.model.identify.threshold import LEAST_LEAD, HeldOutCalls, has_clear_lead
from gpda_cli.parallel.blocks import evenly

#: A short list gets further by chance than `ABOVE_CHANCE`: to this many times 1 / √(its peaks).
_CHANCE_OF_FEW_PEAKS = 1.5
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
#: Classes have peaks of their own if a mean list is less similar than this to the longest.
_DISTINCT_CLASSES = 0.8
#: A curve with fewer peaks than this is not one of peaks.
_FEWEST_PEAKS = 10
#: Fewer peaks than this, in the range that a spectrum shares with a class, say nothing of it.
_FEWEST_COMPARED = 8
#: More held-out spectra than this hardly sharpen the limits.
_MOST_TESTED = 100
#: So many of a class's lists show what is usual for it.
_FEW_LISTS = 5


@dataclass(frozen=True, eq=False)
class Recognition:
    """What its peaks say of a spectrum. The first three fields (K,) are as in `Judgement`.

    `has_clear_lead` says that one class is clearly the most similar, and `shift` is how far the spectrum's
    log masses lie above that class's.
    """

    similarities: Array
    matches: Array
    is_typical: Array
    has_clear_lead: bool
    shift: float


@dataclass(frozen=True, eq=False)
class PeakRecogniser:
    """The classes' `templates`, with what their held-out spectra showed.

    spreads (K,)    the usual spread of the heights in one of a class's spectra
    typical         their usual similarity to their own class
    most_extra      an upper limit on their `extra_share`
    is_strict       whether a possible relative is always turned away, since it can get a broader name
    """

    templates: PeakTemplates
    spreads: Array
    typical: float
    most_extra: float
    is_strict: bool

    def recognise(self, peaks: Peaks, is_other_method: bool = False) -> Recognition | None:
        """None if the peaks are like no class's, or tell no class from another.

        `is_other_method` says that the spectrum is known to have been measured otherwise than in training.
        """
        comparison = self.templates.compare(peaks)
        similarities = comparison.similarities
        limits = chance_limits(comparison.depths)
        best = int(similarities.argmax())
        is_above_chance = similarities[best] >= limits[best] and comparison.depths[best] >= _FEWEST_COMPARED
        if not is_above_chance or np.ptp(similarities) < LEAST_LEAD:
            return None

        is_typical = np.zeros(len(similarities), bool)
        is_typical[best] = self._is_of_class_alone(peaks, comparison, best, is_other_method)
        return Recognition(
            similarities=similarities,
            matches=self._as_match(similarities, limits),
            is_typical=is_typical,
            has_clear_lead=bool(has_clear_lead(similarities)),
            shift=float(comparison.shifts[best]),
        )

    def has_too_many_extra_peaks(self, peaks: Peaks, k: int) -> bool:
        """Whether far more of its tall peaks are missing from class `k` than any replicate's are."""
        if not len(peaks):
            return False
        template = self.templates.of_class(k)
        pairing = template.pair(peaks, 0, template.compare(peaks).shifts[0])
        return extra_share(pairing) > _FAR_MORE_EXTRA * self.most_extra

    def _is_of_class_alone(
        self, peaks: Peaks, comparison: Comparison, best: int, is_other_method: bool
    ) -> bool:
        """Whether nothing points to a relative of the `best` class, or to a second class beside it."""
        shift = comparison.shifts[best]
        pairing = self.templates.pair(peaks, best, shift)
        if unshared_intensity(pairing) > _MOST_UNSHARED:
            return False

        # A near replicate passes only if it was measured otherwise and has few extra peaks. A more distant
        # spectrum fails only if it has far too many, and the form of its list does not explain them.
        has_other_form = self._has_other_form(pairing, best)
        extra_over_limit = extra_share(pairing) / self.most_extra
        is_shifted = abs(shift) > _SAME_SHIFT * self.templates.deviation
        was_measured_otherwise = is_other_method or has_other_form or is_shifted
        if self.is_strict and not was_measured_otherwise:
            return False
        if comparison.similarities[best] >= _NEARLY_A_REPLICATE * self.typical:
            may_be_a_relative = not was_measured_otherwise or extra_over_limit > 1
        else:
            may_be_a_relative = not has_other_form and extra_over_limit > _FAR_MORE_EXTRA
        return not (may_be_a_relative or self._has_second_class(pairing, comparison))

    def _has_other_form(self, pairing: Pairing, k: int) -> bool:
        """Whether, against the lists of class `k`, it is cut or deeper, or its heights are transformed."""
        measured = np.array([len(pairing.peaks), _spread(pairing.peaks)])
        usual = np.array([self.templates.depths[k], self.spreads[k]])
        return bool(np.any((measured > _OTHER_METHOD * usual) | (usual > _OTHER_METHOD * measured)))

    def _has_second_class(self, pairing: Pairing, comparison: Comparison) -> bool:
        """Whether its extra peaks are those of a class, at the shift that the whole spectrum shows for it.

        Adducts also repeat a class's peaks, but at another shift.
        """
        of_extra_peaks = self.templates.compare(pairing.extra_peaks)
        shift_differences = np.abs(of_extra_peaks.shifts - comparison.shifts)
        is_at_same_shift = shift_differences <= _SAME_SHIFT * self.templates.deviation
        is_above_chance = of_extra_peaks.similarities >= chance_limits(of_extra_peaks.depths)
        return bool(np.any(is_above_chance & is_at_same_shift))

    def _as_match(self, similarities: Array, limits: Array) -> Array:
        """Straight lines from 0 to `LEAST_MATCH` at the limit, and on to `TYPICAL_MATCH` for a replicate."""
        below = LEAST_MATCH * np.maximum(similarities, 0) / limits
        progress = (similarities - limits) / np.maximum(self.typical - limits, LEAST_LEAD)
        above = LEAST_MATCH + (TYPICAL_MATCH - LEAST_MATCH) * np.minimum(progress, 1)
        return np.where(similarities < limits, below, above)


def unshared_intensity(pairing: Pairing) -> float:
    """The share of the intensity in peaks that the other side lacks, averaged over the two sides.

    A list with few peaks cannot be blamed for lacking those of a long one, so its own side counts the more.
    """
    of_spectrum = _share(pairing.peaks.heights, ~pairing.is_in_class)
    of_class = _share(pairing.class_peaks.heights, ~pairing.is_in_spectrum)
    weights = np.array([pairing.class_depth, len(pairing.peaks)]) ** 2 + TINY
    return float(np.average([of_spectrum, of_class], weights=weights))


def extra_share(pairing: Pairing) -> float:
    """The spectrum's peaks that the class lacks, as a share of all its peaks.

    Each counts by the square of its rank, so that small ones hardly do, and no transform of heights matters.
    """
    ranks = 1 + np.argsort(np.argsort(pairing.peaks.weights, kind="stable"))
    return _share(ranks**2, ~pairing.is_in_class)


def _spread(peaks: Peaks) -> float:
    """The standard deviation of the logarithms of the weights."""
    return float(np.log(peaks.weights).std()) if len(peaks) else 0.0


def _share(values: Array, is_counted: Array) -> float:
    return float(values @ is_counted / (values.sum() + TINY))


def chance_limits(depths: Array) -> Array:
    """The similarity that chance seldom gives to lists with so many peaks."""
    return np.maximum(ABOVE_CHANCE, _CHANCE_OF_FEW_PEAKS / np.sqrt(np.maximum(depths, 1)))


def fit_recogniser(
    peaks_of_mean: Callable[[Array], Peaks], cohort: Cohort, deviation: float, rate: float
) -> PeakRecogniser | None:
    """A recogniser, or None if the classes cannot be told apart by which peaks they have.

    `peaks_of_mean` gives the peaks of the mean of some training rows, and `deviation` is that of a peak's
    position. At most about `rate` of new replicates of the usual length have more extra peaks than allowed.
    """
    rows_of_class = [np.flatnonzero(cohort.labels == k) for k in range(cohort.class_count)]
    lists = [peaks_of_mean(rows) for rows in rows_of_class]
    if np.median(list(map(len, lists))) < _FEWEST_PEAKS or not _are_distinct(lists, deviation):
        return None
    depths, spreads = np.transpose([_usual_list(peaks_of_mean, rows) for rows in rows_of_class])
    templates = PeakTemplates.of(lists, depths, deviation)
    if cohort.is_library:
        return PeakRecogniser(
            templates, spreads, _ASSUMED_SIMILARITY, _ASSUMED_EXTRA, cohort.has_broader_names
        )

    # Leave one subject out: each tested spectrum meets the mean of its class's other subjects.
    tested = np.flatnonzero(cohort.subjects_per_class[cohort.labels] > 1)
    tested = tested[evenly(len(tested), _MOST_TESTED)]
    similarities, extra_shares = np.zeros((len(tested), len(lists))), np.zeros(len(tested))
    is_short = np.zeros(len(tested), bool)

    @cache
    def template_without(subject: int) -> PeakTemplates:
        label = cohort.subject_labels[subject]
        others = rows_of_class[label][cohort.subjects[rows_of_class[label]] != subject]
        return PeakTemplates.of([peaks_of_mean(others)], depths[[label]], deviation)

    undecided = 0
    for place, row in enumerate(tested):
        peaks, label = peaks_of_mean(np.array([row])), cohort.labels[row]
        is_short[place] = _OTHER_METHOD * len(peaks) < depths[label]
        if len(peaks):
            of_others = template_without(cohort.subjects[row])
            with_own_class = of_others.compare(peaks)
            similarities[place] = templates.compare(peaks).similarities
            similarities[place, label] = with_own_class.similarities[0]
            extra_shares[place] = extra_share(of_others.pair(peaks, 0, with_own_class.shifts[0]))
        # Most spectra must be clearly more like their own class than like some other.
        undecided += similarities[place, label] - similarities[place].min() < LEAST_LEAD
        if 2 * undecided > len(tested):
            return None

    held_out = cohort.take(tested)
    if not _clear_leads_are_right(similarities, held_out):
        return None
    # A list with far fewer peaks than usual is largely noise. To allow for that would let a relative pass.
    usual_extra_shares = extra_shares if is_short.all() else extra_shares[~is_short]
    most_extra = upper_limits(usual_extra_shares[:, None], held_out.subject_count, rate)[0]
    return PeakRecogniser(
        templates,
        spreads,
        typical=float(np.median(similarities[np.arange(len(tested)), held_out.labels])),
        most_extra=float(max(most_extra, _ALWAYS_ALLOWED_EXTRA)),
        is_strict=cohort.has_broader_names,
    )


def _are_distinct(lists: list[Peaks], deviation: float) -> bool:
    """Whether any class's mean list is unlike that of the class with the most peaks."""
    templates = PeakTemplates.of(lists, np.array(list(map(len, lists))), deviation)
    return bool(templates.compare(max(lists, key=len)).similarities.min() < _DISTINCT_CLASSES)


def _usual_list(peaks_of_mean: Callable[[Array], Peaks], rows: Array) -> Array:
    """The median number of peaks in a few of these rows, and the median spread of their heights."""
    lists = [peaks_of_mean(rows[[place]]) for place in evenly(len(rows), _FEW_LISTS)]
    return np.median([(len(peaks), _spread(peaks)) for peaks in lists], axis=0)


def _clear_leads_are_right(similarities: Array, held_out: Cohort) -> bool:
    """Whether a class with a clear lead in the held-out spectra's `similarities` (n, K) is the right one."""
    is_clear = has_clear_lead(similarities)
    is_not_clearly_wrong = (similarities.argmax(axis=1) == held_out.labels) | ~is_clear
    return HeldOutCalls(held_out.labels, is_not_clearly_wrong, held_out.weights).are_reliable(is_clear)
