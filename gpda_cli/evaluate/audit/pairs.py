"""Find the pairs of classes that cannot be told apart, or that may be one organism under two names."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from gpda_cli.data import Array
from gpda_cli.evaluate.audit.distances import Distances
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.design import means_by
from gpda_cli.model.identify.limits import upper_spread
from gpda_cli.model.identify.matcher import OVERALL, Matcher
from gpda_cli.model.identify.recogniser import chance_limits
from gpda_cli.model.identify.similarity import ABOVE_CHANCE, PeakTemplates
from gpda_cli.model.identify.threshold import LEAST_LEAD, has_clear_lead
from gpda_cli.model.taxonomy import Rank

#: Two classes are confused if this share of their subjects is taken for the other. Guessing gives a half.
_OFTEN = 0.25
#: One subject may be mislabelled or odd, so it takes this many to show that.
_FEWEST_CONFUSED = 2
#: A class is far more like a stranger than like its relatives at this many times the correlation.
_FAR_MORE_ALIKE = 2
#: To compare every class's peaks with every other's takes a time that grows with the square of their number.
_MOST_CLASSES_SHIFTED = 300


class Sign(Enum):
    """What shows two classes to be alike, and so what a `Pair`'s figure is."""

    #: The share of their held-out subjects that was taken for the other class.
    CONFUSED = auto()
    #: The first has one subject, which is as like the second as that class's own are: their correlation.
    ALIKE = auto()
    #: They share their peaks, but only after a shift: how many ppm the first's masses lie above the second's.
    SHIFTED = auto()
    #: The first is far more like the second, of another taxon, than like any of its own: their correlation.
    OTHER_TAXON = auto()


@dataclass(frozen=True)
class Pair:
    first: int
    second: int
    sign: Sign
    figure: float


def confused_pairs(log_likelihoods: Array, cohort: Cohort, is_counted: Array) -> list[Pair]:
    """From the held-out `log_likelihoods` (n, K) of the spectra that are marked in `is_counted` (n,)."""
    classes, labels = cohort.class_count, cohort.labels
    own = log_likelihoods[np.arange(len(labels)), labels]
    weights = cohort.weights * (is_counted & ~np.isnan(own))
    # In row a and column b: the subjects of class a for which b was the likelier of the two. A tie is half.
    is_mistaken = (log_likelihoods > own[:, None]) + (log_likelihoods == own[:, None]) / 2
    mistaken = np.zeros((classes, classes))
    np.add.at(mistaken, labels, weights[:, None] * is_mistaken)

    tested = np.bincount(labels, weights, classes)
    rates = mistaken / np.where(tested > 0, tested, np.nan)[:, None]
    shares = (rates + rates.T) / 2
    is_confused = (shares >= _OFTEN) & (mistaken + mistaken.T >= _FEWEST_CONFUSED)
    return [Pair(a, b, Sign.CONFUSED, shares[a, b]) for a, b in np.argwhere(np.triu(is_confused, 1)).tolist()]


def alike_pairs(distances: Distances, matcher: Matcher) -> list[Pair]:
    """A class of one subject cannot be held out, so it is judged by its distance from the nearest other."""
    cohort = distances.cohort
    own = distances.of_subjects[np.arange(cohort.subject_count), cohort.subject_labels]
    measured = own[~np.isnan(own)]
    if cohort.is_library:
        usual = float(np.median(matcher.typical[OVERALL]))
    else:
        usual = float(np.median(measured) + upper_spread(measured))

    between_classes = means_by(cohort.subject_labels, distances.of_subjects)
    pairs: dict[frozenset[int], Pair] = {}
    for single in np.flatnonzero(cohort.subjects_per_class == 1).tolist():
        nearest = int(np.nanargmin(between_classes[single]))
        if (distance := between_classes[single, nearest]) <= usual:
            pairs.setdefault(
                frozenset((single, nearest)), Pair(single, nearest, Sign.ALIKE, 1 - np.exp(distance))
            )
    return list(pairs.values())


def pairs_across_taxa(correlations: Array, rank: Rank) -> list[Pair]:
    """A whole class may be misnamed. `correlations` (K, K) are the classes'."""
    pairs, taxa = [], rank.codes
    is_unnamed = np.array(rank.taxa) == ""
    for k, taxon in enumerate(taxa):
        is_relative = (taxa == taxon) & (np.arange(len(taxa)) != k)
        of_strangers = np.where((taxa == taxon) | is_unnamed, -1, correlations[k])
        stranger = int(of_strangers.argmax())
        if not is_relative.any():
            continue
        with_relatives = max(correlations[k, is_relative].max(), ABOVE_CHANCE)
        if of_strangers[stranger] > _FAR_MORE_ALIKE * with_relatives:
            pairs.append(Pair(k, stranger, Sign.OTHER_TAXON, float(of_strangers[stranger])))
    return pairs


def shifted_pairs(templates: PeakTemplates, matcher: Matcher) -> list[Pair]:
    """An entry whose masses are off hides its likeness to another class from the classifier."""
    classes = len(templates.positions)
    if classes > _MOST_CLASSES_SHIFTED:
        return []
    pairs: dict[frozenset[int], Pair] = {}
    for k in range(classes):
        comparison = templates.compare(templates.peaks_of(k))
        similarities = np.where(np.arange(classes) == k, 0, comparison.similarities)
        nearest = int(similarities.argmax())
        similarity, shift = similarities[nearest], comparison.shifts[nearest]

        shares_peaks = similarity >= chance_limits(comparison.depths)[nearest] and has_clear_lead(
            similarities
        )
        gains_by_shift = similarity - matcher.between_classes[k, nearest] >= LEAST_LEAD
        if shares_peaks and gains_by_shift and abs(shift) > templates.deviation:
            pairs.setdefault(frozenset((k, nearest)), Pair(k, nearest, Sign.SHIFTED, 1e6 * shift))
    return list(pairs.values())
