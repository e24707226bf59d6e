"""What the inner folds showed of the finished rule, which `--coverage` and `--adapt` rest on."""

import functools
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import log_softmax
from gpda_cli.model.design import means_by


@dataclass(frozen=True, eq=False)
class HeldOut:
    """For each held-out spectrum: its class, its weight as a share of its subject, and the log probability
    that its own class got.

    Scores are centred over the classes. `means` (K, K) are each class's mean scores, and `variance` that
    of a score about them.
    """

    labels: Array
    weights: Array
    own: Array
    means: Array
    variance: float

    @classmethod
    def of(cls, scores: Array, labels: Array, weights: Array, log_priors: Array) -> "HeldOut":
        """Rows of weight 0 could not be tested."""
        scores, classes = scores - scores.mean(axis=1, keepdims=True), len(log_priors)
        means = np.zeros((classes, classes), np.float32)
        means[: labels.max() + 1] = means_by(labels, scores)
        variance = float(
            ((scores - means[labels]) ** 2).sum() / max(len(scores) - classes, 1) / (classes - 1)
        )
        own, tested = log_softmax(scores + log_priors)[np.arange(len(labels)), labels], weights > 0
        return cls(labels[tested], weights[tested], own[tested], means, variance)

    def right_when_sure(self, sure: float) -> tuple[float, float]:
        """Of the subjects that some class got at least this probability: how many, and the share rightly."""
        right, wrong = (
            self.weights @ rows for rows in (self.own >= np.log(sure), self.own <= np.log(1 - sure))
        )
        return float(right + wrong), float(right / max(right + wrong, 1e-9))

    @functools.lru_cache(maxsize=1)  # noqa: B019
    def floors(self, coverage: float) -> Array:
        """For each class, the log probability that this share of its spectra reach (split conformal).

        A class with too few subjects for that takes the floor of all classes together.
        """

        def floor(rows: Array | slice) -> float:
            order = np.argsort(self.own[rows], kind="stable")
            below = np.cumsum(self.weights[rows][order])
            allowed = np.flatnonzero(below <= (1 - coverage) * (self.weights[rows].sum() + 1) + 1e-9)
            return float(self.own[rows][order[allowed[-1]]]) if allowed.size else -np.inf

        subjects, pooled = np.bincount(self.labels, self.weights, len(self.means)), floor(slice(None))
        enough = (1 - coverage) * (subjects + 1) >= 1 - 1e-9
        # Nothing is known of a class that could not be held out, so it is never ruled out.
        return np.array(
            [
                floor(self.labels == k) if enough[k] else pooled if subjects[k] else -np.inf
                for k in range(len(subjects))
            ]
        )
