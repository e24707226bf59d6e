"""Find the subjects that probably belong to another class than their label says.

Two witnesses speak for each class: the spectra's similarity to it, and the classifier of the fold that held
the subject out. The first sees a wrong species, even in a tiny library. The second sees a swapped tube, where
the classes differ in a few peaks. Their sum is the *support* for a class, on the scale of log odds.

A subject is accused if another class has far more support than its own, but only where being clear is the
rule. In a faint study some subjects look like the other class by chance, and nobody is accused.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.evaluate.audit.distances import Distances
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.design import means_by

#: Stands for no class among the suggestions.
NO_CLASS = -1

#: The support for each unit of log distance: half the distance gives odds of 8 to 1.
_SUPPORT_PER_LOG_DISTANCE = 3
#: The lead in support that accuses a subject: odds of 20 to 1.
_ACCUSING_LEAD = 3
#: The lead by which a subject is clearly of its own class: odds of about 7 to 1.
_CLEAR_LEAD = 2
#: Being clear is the rule where this share of the subjects is clearly of its own class.
_MOSTLY = 2 / 3
#: Each round takes one doubtful subject out of each class's mean. Beyond so many, the rest hardly move it.
_MOST_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class LabelAudit:
    """What was found of n spectra.

    suggested_for_subject (n,)   the class that its subject fits, if that is mislabelled, or else `NO_CLASS`
    suggested (n,)               the same, or else the class that this one spot fits in place of its own
    is_unlike (n,)               whether it is far from its own class
    distances                    those from the classes, whose means lack the doubtful subjects
    """

    suggested_for_subject: Array
    suggested: Array
    is_unlike: Array
    distances: Distances


def audit_labels(patterns: Array, cohort: Cohort, log_likelihoods: Array) -> LabelAudit:
    """From the spectra's `patterns` (n, P), and their held-out `log_likelihoods` (n, K).

    The latter are NaN for a class that the classifier could not speak of.
    """
    by_classifier = _relative_to_own_class(log_likelihoods, cohort.labels)
    by_classifier_of_subjects = means_by(cohort.subjects, by_classifier)
    labels = cohort.subject_labels

    # A wrong subject spoils its class's mean, which makes the right ones look wrong. So the worst go first.
    is_trusted = np.ones(cohort.subject_count, bool)
    for _ in range(_MOST_ROUNDS + 1):
        distances = Distances.of(patterns, cohort, is_trusted)
        support = _Support(distances.of_subjects, by_classifier_of_subjects, labels)
        is_doubtful = (support.lead_of_rival > _ACCUSING_LEAD) | (support.own_distance > distances.limit)
        worst = _worst_of_each_class(support, is_doubtful & is_trusted)
        if not worst:
            break
        is_trusted[worst] = False

    suggested = support.suggestions(distances.limit)[cohort.subjects]
    # One spot among a subject's replicates may be another sample's.
    is_unlike = distances.from_own_class > distances.limit
    of_single_spectra = _Support(distances.of_spectra, by_classifier, cohort.labels).suggestions(
        distances.limit
    )
    is_stray = is_unlike & (suggested == NO_CLASS)
    return LabelAudit(suggested, np.where(is_stray, of_single_spectra, suggested), is_unlike, distances)


def _relative_to_own_class(values: Array, labels: Array) -> Array:
    return values - values[np.arange(len(labels)), labels][:, None]


class _Support:
    """For m subjects or spectra with these `labels`: the support for each class, less that for their own.

    `distances` and `by_classifier` have shape (m, K). Whoever is alone in a class has NaN throughout.
    """

    def __init__(self, distances: Array, by_classifier: Array, labels: Array) -> None:
        self.labels, self._distances, self._by_classifier = labels, distances, by_classifier
        everyone = np.arange(len(labels))
        by_similarity = -_SUPPORT_PER_LOG_DISTANCE * _relative_to_own_class(distances, labels)
        self._leads = by_similarity + np.nan_to_num(by_classifier)
        self._leads[everyone, labels] = -np.inf
        self.rivals = np.nan_to_num(self._leads).argmax(axis=1)
        self.lead_of_rival = self._leads[everyone, self.rivals]
        self.own_distance = distances[everyone, labels]

    def suggestions(self, limit: float) -> Array:
        """The class (m,) that each probably belongs to, and lies within `limit` of. Or else `NO_CLASS`."""
        suggested = np.full(len(self.labels), NO_CLASS)
        study_is_clear = _are_mostly_clear(self.lead_of_rival)
        for suspect in np.flatnonzero(self.lead_of_rival > _ACCUSING_LEAD).tolist():
            rival = self.rivals[suspect]
            fits_rival = self._distances[suspect, rival] <= limit
            classifier_objects = self._by_classifier[suspect, rival] < 0
            if fits_rival and not classifier_objects and (study_is_clear or self._pair_is_clear(suspect)):
                suggested[suspect] = rival
        return suggested

    def _pair_is_clear(self, suspect: int) -> bool:
        """Twin classes make a whole library faint, but a swap between two others still shows."""
        own, rival = self.labels[suspect], self.rivals[suspect]
        leads = np.append(self._leads[self.labels == own, rival], self._leads[self.labels == rival, own])
        return _are_mostly_clear(leads)


def _are_mostly_clear(leads_of_rivals: Array) -> bool:
    measured = leads_of_rivals[~np.isnan(leads_of_rivals)]
    return bool(measured.size and np.mean(measured < -_CLEAR_LEAD) >= _MOSTLY)


def _worst_of_each_class(support: _Support, is_doubtful: Array) -> list[int]:
    """Of the doubtful subjects of each class, the one that is farthest from it and nearest to another."""
    badness = _SUPPORT_PER_LOG_DISTANCE * support.own_distance + support.lead_of_rival
    doubtful = np.flatnonzero(is_doubtful)
    worst = []
    for label in np.unique(support.labels[doubtful]):
        of_class = doubtful[support.labels[doubtful] == label]
        worst.append(int(of_class[badness[of_class].argmax()]))
    return worst
