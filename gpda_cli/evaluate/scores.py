"""How well one method did on labelled spectra, with intervals that count subjects."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpda_cli.data import Array
from gpda_cli.evaluate import intervals, metrics, operating_points
from gpda_cli.evaluate.intervals import Interval
from gpda_cli.model.design import means_by

#: Folds train on each other's test subjects, so their errors are not independent, and a cross-validation
#: varies as much as a test on this many times fewer subjects. benchmarks/intervals.py measures the result.
CV_INFLATION = 1.5
#: A fold takes away so much of a class of fewer subjects that the whole study's fit may be far better.
_FEW = 5


@dataclass(frozen=True, eq=False)
class Scores:
    """`probabilities` has the shape (repeats, rows, classes). `ranking`, if given, replaces it for the AUC.

    `folds` (repeats, rows) names the fit that called each row. Classes with no row count in no measure.
    """

    probabilities: Array
    labels: Array
    subjects: Array
    inflation: float = 1.0
    ranking: Array | None = None
    seed: int = 0
    folds: Array | None = None

    def of_rows(self, rows: Array) -> "Scores":
        """Those of the rows that this mask marks."""
        return replace(
            self,
            probabilities=self.probabilities[:, rows],
            labels=self.labels[rows],
            subjects=self.subjects[rows],
            ranking=None if self.ranking is None else self.ranking[:, rows],
            folds=None if self.folds is None else self.folds[:, rows],
        )

    @cached_property
    def present(self) -> list[int]:
        return np.unique(self.labels).tolist()

    @property
    def ranked(self) -> Array:
        """What the ROC curve ranks the rows by: shape (repeats, rows, classes)."""
        return self.probabilities if self.ranking is None else self.ranking

    @cached_property
    def called(self) -> Array:
        return self.probabilities.argmax(axis=-1)

    @cached_property
    def correct(self) -> Array:
        return (self.called == self.labels).astype(float)

    @cached_property
    def weights(self) -> Array:
        return metrics.resampled_weights(
            np.unique(self.subjects, return_inverse=True)[1], np.random.default_rng(self.seed)
        )

    def _count(self, rows: Array | slice = slice(None)) -> float:
        return intervals.effective_count(self.subjects[rows]) / self.inflation

    def share(self, outcomes: Array, rows: Array) -> Interval:
        """The share of true `outcomes` (repeats, rows) among these rows."""
        if not rows.any():
            return Interval(np.nan, np.nan, np.nan)
        return intervals.for_share(float(outcomes[:, rows].mean()), self._count(rows))

    def has_tiny_side(self, k: int) -> bool:
        """Whether class `k`, or all the rest, has so few subjects that the folds cannot bound a full fit."""
        sides = self.labels == k, self.labels != k
        return self.inflation > 1 and min(np.unique(self.subjects[rows]).size for rows in sides) < _FEW

    @cached_property
    def _sensitivities_at_best(self) -> Array:
        """For each class that is present: its sensitivity, or 1 where the folds cannot bound it."""
        return np.array(
            [1.0 if self.has_tiny_side(k) else self.correct[:, self.labels == k].mean() for k in self.present]
        )

    def _rate(self, outcomes: Array, rows: Array, k: int) -> Interval:
        """Where no difference shows, chance decides which class a fit leans to, so the folds' rates say
        nothing of another fit's."""
        rate = self.share(outcomes, rows)
        if self.inflation == 1 or not rows.any():
            return rate
        if not self.shows_difference:
            return Interval(rate.value, 0, 1)
        return rate._replace(high=1.0) if self.has_tiny_side(k) else rate

    def true_positive_rate(self, k: int) -> Interval:
        return self._rate(self.correct, self.labels == k, k)

    def true_negative_rate(self, k: int) -> Interval:
        return self._rate(self.called != k, self.labels != k, k)

    def sensitivity_at(self, case: int, specificity: float) -> Interval:
        """That for the class `case` against the rest, at the cut-off which has this `specificity`."""
        is_case = self.labels == case
        if is_case.all() or not is_case.any():
            return Interval(np.nan, np.nan, np.nan)
        interval = operating_points.sensitivity_interval(
            self.ranked[:, :, case], is_case, specificity, self._count(is_case), self._count(~is_case)
        )
        if self.inflation > 1 and not self.shows_difference:
            interval = interval._replace(low=0.0)
        if self.has_tiny_side(case):
            return interval._replace(high=1.0)
        return self._up_to_chance(interval, 1 - specificity)

    def _up_to_chance(self, found: Interval, chance: float) -> Interval:
        """Holding a sample out leaves its class rarer in training, so noise can score far below chance.

        No model does that on new samples, so the interval then reaches as far as one at chance would.
        """
        if self.inflation == 1 or found.value >= chance:
            return found
        return found._replace(high=max(found.high, intervals.for_share(chance, self._count()).high))

    @cached_property
    def accuracy(self) -> Interval:
        shares = np.bincount(self.labels) / len(self.labels)
        found = intervals.for_share(float(self.correct.mean()), self._count())
        at_best = np.average(self._sensitivities_at_best, weights=shares[self.present])
        found = found._replace(high=max(found.high, float(at_best)))
        return self._up_to_chance(found, min(float(shares @ shares), 1 / len(self.present)))

    @cached_property
    def balanced_accuracy(self) -> Interval:
        found = intervals.for_mean([self.share(self.correct, self.labels == k) for k in self.present])
        # Many small classes would each add their doubt, though together they vouch for more.
        even = len(self.present) ** 2 / sum(1 / self._count(self.labels == k) for k in self.present)
        whole = intervals.for_share(found.value, even)
        high = max(found.high, whole.high, float(self._sensitivities_at_best.mean()))
        return self._up_to_chance(
            Interval(found.value, min(found.low, whole.low), high), 1 / len(self.present)
        )

    @cached_property
    def auc(self) -> Interval:
        if len(self.present) < 2:
            return Interval(np.nan, np.nan, np.nan)
        parts = []
        for k in self.present:
            own = self.labels == k
            value = float(np.mean([metrics.auc(repeat[:, k], own) for repeat in self.ranked]))
            counts = self._count(own), self._count(~own)
            pooled, within = (intervals.for_auc(v, *counts) for v in (value, self._within_folds(k) or value))
            parts.append(
                pooled._replace(high=1.0 if self.has_tiny_side(k) else max(pooled.high, within.high))
            )
        # With few classes, each one's AUC is largely the others' seen from the far side.
        return self._up_to_chance(intervals.for_mean(parts, independent=len(parts) > 10), 0.5)

    def _within_folds(self, k: int) -> float | None:
        """Fits differ in their confidence, which lowers a pooled AUC below that of any one fit."""
        found = [
            metrics.auc(repeat[rows, k], own)
            for repeat, names in zip(
                self.probabilities, () if self.folds is None else self.folds, strict=False
            )
            for rows in (names == name for name in np.unique(names))
            if 0 < (own := self.labels[rows] == k).sum() < rows.sum()
        ]
        return float(np.mean(found)) if found else None

    def _widened(self, resampled: Array, least: float, most: float, slack: float) -> Interval:
        reach = np.abs(np.quantile(resampled[1:], metrics.TAILS) - resampled[0])
        down, up = np.hypot(np.sqrt(self.inflation) * reach, slack).tolist()
        value = float(resampled[0])
        return Interval(value, max(value - down, min(least, value)), min(value + up, max(most, value)))

    @cached_property
    def log_loss(self) -> Interval:
        losses = metrics.log_losses(self.probabilities, self.labels).mean(axis=0)
        # A bootstrap cannot see the few confident errors that this many subjects may well not show.
        return self._widened(self.weights @ losses, 0, np.inf, 5 / self._count())

    @cached_property
    def mcc(self) -> Interval:
        resampled = np.mean(
            [metrics.mcc(called, self.labels, self.weights) for called in self.called], axis=0
        )
        balanced = self.balanced_accuracy
        found = self._widened(resampled, -1, 1, 0)
        low, high = (found.value + 2 * (end - balanced.value) for end in balanced[1:])
        return Interval(found.value, max(min(found.low, low), -1), min(max(found.high, high), 1))

    @cached_property
    def by_subject(self) -> "Scores":
        """One call for each subject and label, from its mean log probabilities."""
        _, first, units = np.unique(
            self.subjects * self.probabilities.shape[-1] + self.labels, return_index=True, return_inverse=True
        )
        logs = means_by(units, np.log(np.maximum(self.probabilities, 1e-15)).swapaxes(0, 1)).swapaxes(0, 1)
        pooled = np.exp(logs) / np.exp(logs).sum(axis=-1, keepdims=True)
        return Scores(pooled, self.labels[first], self.subjects[first], self.inflation)

    @cached_property
    def shows_difference(self) -> bool:
        return self.auc.low > 0.5 or self.balanced_accuracy.low > 1 / len(self.present)

    @cached_property
    def confusion(self) -> Array:
        """Counts (true, called), averaged over the repeats."""
        counts = np.zeros((self.probabilities.shape[-1],) * 2)
        np.add.at(counts, (np.broadcast_to(self.labels, self.called.shape), self.called), 1)
        return counts / len(self.called)
