"""Whether a batch of new spectra was measured under other conditions than the training spectra.

One spectrum seldom shows that, since subjects differ more than laboratories do. But a laboratory or a day
moves all its spectra the same way. So the residuals of different subjects, which are otherwise unrelated,
come to point in one direction.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.design import means_by
from gpda_cli.model.identify.pattern import unit_length
from gpda_cli.model.identify.verdict import Judgement

NEW, USUAL = "new", "usual"
#: With fewer spectra than this nothing is said, and with fewer subjects the residuals cannot be tested.
FEWEST_SPECTRA, FEWEST_SUBJECTS = 15, 3
#: More residuals than this hardly sharpen the test, so a large batch is sampled.
_MOST_KEPT = 128
#: The residuals of two subjects have a cosine of about this, divided by the subjects of a training batch,
#: merely because that batch's mean is a little off.
_ERROR_OF_BATCH_MEAN = 0.5
#: The conditions are new if, with this confidence, the subjects agree by more than a negligible cosine.
_CONFIDENCE, _NEGLIGIBLE = 0.9, 0.02


@dataclass(frozen=True)
class NewBatchRecord:
    """Of the `spectra` that a cross-validation held out with their batches, how many it `identified`, and
    how many of those calls were `right`."""

    spectra: int
    identified: int
    right: int

    @property
    def cautious_share_right(self) -> float:
        """The share right, or that by the rule of succession if less: one call of one proves little."""
        return min(self.right / max(self.identified, 1), (self.right + 1) / (self.identified + 2))


@dataclass(frozen=True, eq=False)
class TrainingSize:
    """How well the training means are known. `subjects_per_class` is (K,)."""

    subjects_per_batch: float
    subjects_per_class: Array


class _Kept(NamedTuple):
    subject: str
    likeliest_class: int
    residual: Array | None


class Batch:
    """Takes the judgements of one batch's spectra as they come, in bounded memory."""

    def __init__(self, training: TrainingSize) -> None:
        self._training = training
        self._spectra = self._unlike_training = 0
        self._kept: list[_Kept] = []
        self._random = np.random.default_rng(0)

    def add(self, subject: str, judgement: Judgement) -> None:
        """A blank or a mixture says nothing of the conditions."""
        if judgement.no_signal or judgement.mixture:
            return
        self._spectra += 1
        self._unlike_training += judgement.is_unlike_training

        # Reservoir sampling: every spectrum is equally likely to be kept, whatever the layout of the plate.
        latest = _Kept(subject, int(judgement.log_likelihoods.argmax()), judgement.residual)
        if len(self._kept) < _MOST_KEPT:
            self._kept.append(latest)
        elif (place := self._random.integers(self._spectra)) < _MOST_KEPT:
            self._kept[place] = latest

    @classmethod
    def pooled(cls, training: TrainingSize, batches: list["Batch"]) -> "Batch":
        """Several batches as one."""
        pool = cls(training)
        pool._spectra = sum(batch._spectra for batch in batches)
        pool._unlike_training = sum(batch._unlike_training for batch in batches)
        kept = [one for batch in batches for one in batch._kept]
        pool._kept = [kept[place] for place in pool._random.permutation(len(kept))[:_MOST_KEPT]]
        return pool

    def conditions(self) -> str:
        """`NEW` or `USUAL`, or nothing if there are too few spectra to tell."""
        names, subjects = np.unique([one.subject for one in self._kept], return_inverse=True)
        if self._spectra < FEWEST_SPECTRA:
            return ""
        if 2 * self._unlike_training > self._spectra:
            return NEW
        if len(names) < FEWEST_SUBJECTS:
            return ""
        if any(one.residual is None for one in self._kept):
            return USUAL
        directions = unit_length(np.array([one.residual for one in self._kept], float))
        excess_cosines = directions @ directions.T - self._expected_cosines()
        agreements = _agreements(excess_cosines, subjects)
        return NEW if _lower_confidence_limit(agreements) > _NEGLIGIBLE else USUAL

    def _expected_cosines(self) -> Array:
        """The cosine (n, n) that two residuals have merely because the training means are a little off.

        Two of one class share the error of its mean, which is large for a class of few subjects.
        """
        classes = np.array([one.likeliest_class for one in self._kept])
        of_class_mean = (classes[:, None] == classes) / (1 + self._training.subjects_per_class[classes])
        return np.maximum(of_class_mean, _ERROR_OF_BATCH_MEAN / self._training.subjects_per_batch)


def _agreements(excess_cosines: Array, subjects: Array) -> Array:
    """For each subject (S,), the median over the others of the mean of their spectra's `excess_cosines`.

    The median passes over a few strangers. It lessens the harm of replicates that were not named as such,
    but those still count as subjects, and so make the test too sure.
    """
    between_subjects = means_by(subjects, means_by(subjects, excess_cosines).T)
    np.fill_diagonal(between_subjects, np.nan)
    return np.nanmedian(between_subjects, axis=1)


def _lower_confidence_limit(agreements: Array) -> float:
    """Student's one-sided limit on the mean of the subjects' `agreements` (S,).

    They are not independent, since every pair enters two of them. That doubles the standard error, as for
    any U-statistic of pairs, and a second degree of freedom is given up for it. So S must be at least 3.
    """
    from scipy.special import stdtrit

    standard_error = 2 * agreements.std(ddof=1) / np.sqrt(len(agreements))
    return float(agreements.mean() - stdtrit(len(agreements) - 2, _CONFIDENCE) * standard_error)
