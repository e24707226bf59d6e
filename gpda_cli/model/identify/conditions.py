"""Whether a batch of new spectra was measured under other conditions than the training spectra.

One spectrum seldom shows that, since subjects differ more than laboratories do. But a laboratory or a day
moves all its spectra the same way. So the residuals of different subjects, which are otherwise unrelated,
come to point in one direction.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.identify.pattern import unit_length
from gpda_cli.model.identify.verdict import Judgement

NEW, USUAL = "new", "usual"
#: With fewer spectra or subjects than this, nothing is said.
FEWEST_SPECTRA, FEWEST_SUBJECTS = 15, 3
#: More residuals than this hardly sharpen the test, so a large batch is thinned.
_MOST_KEPT = 128
#: The limit on the median cosine has three parts. The first is a difference too small to matter. The second
#: is divided by the subjects of a training batch, whose mean has sampling error, and the third by the new
#: subjects, whose median has.
_NEGLIGIBLE, _ERROR_OF_TRAINING, _ERROR_OF_BATCH = 0.03, 0.5, 0.45
#: The mean cosine of N random directions in P dimensions has a standard deviation of √(2 / P) / N. Where
#: there are few features, so many of those are the third part.
_DEVIATIONS = 3


@dataclass(frozen=True)
class NewBatchRecord:
    """Of the calls that a cross-validation `identified` in held-out batches, how many were `right`."""

    identified: int
    right: int

    @property
    def share_right(self) -> float:
        return self.right / self.identified if self.identified else 0.0


class Batch:
    """Takes the judgements of one batch's spectra as they come, in bounded memory.

    `subjects_per_batch` is that of the model's `Residuals`.
    """

    def __init__(self, subjects_per_batch: float) -> None:
        self._subjects_per_batch = subjects_per_batch
        self._spectra = self._unlike_training = 0
        self._kept: list[tuple[str, Array | None]] = []
        self._stride = 1

    def add(self, subject: str, judgement: Judgement) -> None:
        """A blank or a mixture says nothing of the conditions."""
        if judgement.no_signal or judgement.mixture:
            return
        if self._spectra % self._stride == 0:
            self._kept.append((subject, judgement.residual))
        if len(self._kept) > _MOST_KEPT:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._spectra += 1
        self._unlike_training += judgement.is_unlike_training

    def conditions(self) -> str:
        """`NEW` or `USUAL`, or nothing if there are too few spectra to tell."""
        names, subjects = np.unique([subject for subject, _ in self._kept], return_inverse=True)
        if self._spectra < FEWEST_SPECTRA:
            return ""
        if 2 * self._unlike_training > self._spectra:
            return NEW
        if len(names) < FEWEST_SUBJECTS:
            return ""
        residuals = [residual for _, residual in self._kept if residual is not None]
        if len(residuals) < len(subjects):
            return USUAL
        directions = unit_length(np.array(residuals, float))
        # The median passes over replicates that were not named as such, and over a few strangers.
        agreement = np.median((directions @ directions.T)[subjects[:, None] < subjects])
        error_of_batch = max(_ERROR_OF_BATCH, _DEVIATIONS * np.sqrt(2 / directions.shape[1]))
        limit = _NEGLIGIBLE + _ERROR_OF_TRAINING / self._subjects_per_batch + error_of_batch / len(names)
        return NEW if agreement > limit else USUAL
