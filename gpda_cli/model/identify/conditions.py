"""Whether a batch of new spectra was measured under other conditions than the training spectra.

One spectrum seldom shows that, since subjects differ more than laboratories do. But a laboratory or a day
moves all its spectra the same way. So the residuals of different subjects, which are otherwise unrelated,
come to point in one direction.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.identify.pattern import unit_length
from gpda_cli.model.identify.verdict import Judgement

NEW, USUAL = "new", "usual"
#: With fewer spectra or subjects than this, nothing is said.
FEWEST_SPECTRA, FEWEST_SUBJECTS = 15, 3
#: More residuals than this hardly sharpen the test, so a large batch is thinned.
_MOST_KEPT = 128
#: The limit on a cosine is 0.03 + 0.5 / (subjects of a training batch) + 0.45 / (new subjects): a difference
#: too small to matter, and the sampling errors of the training mean and of the median.
_NEGLIGIBLE, _ERROR_OF_TRAINING, _ERROR_OF_BATCH = 0.03, 0.5, 0.45
#: The mean cosine of N random directions in P dimensions has a standard deviation of √(2 / P) / N. With few
#: features, this many standard deviations exceed the last term, and replace it.
_DEVIATIONS = 3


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
        self._stride = 1

    def add(self, subject: str, judgement: Judgement) -> None:
        """A blank or a mixture says nothing of the conditions."""
        if judgement.no_signal or judgement.mixture:
            return
        if self._spectra % self._stride == 0:
            self._kept.append(_Kept(subject, int(judgement.log_likelihoods.argmax()), judgement.residual))
        if len(self._kept) > _MOST_KEPT:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._spectra += 1
        self._unlike_training += judgement.is_unlike_training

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
        error_of_batch = max(_ERROR_OF_BATCH, _DEVIATIONS * np.sqrt(2 / directions.shape[1])) / len(names)
        limits = _NEGLIGIBLE + self._errors_of_training() + error_of_batch
        # The median passes over replicates that were not named as such, and over a few strangers.
        excess = (directions @ directions.T - limits)[subjects[:, None] < subjects]
        return NEW if np.median(excess) > 0 else USUAL

    def _errors_of_training(self) -> Array:
        """The cosine (n, n) that two residuals have merely because the training means are a little off.

        Two of one class share the error of its mean, which is large for a class of few subjects.
        """
        classes = np.array([one.likeliest_class for one in self._kept])
        of_class_mean = (classes[:, None] == classes) / (1 + self._training.subjects_per_class[classes])
        return np.maximum(of_class_mean, _ERROR_OF_TRAINING / self._training.subjects_per_batch)
