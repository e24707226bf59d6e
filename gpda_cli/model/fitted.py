"""A fitted model, and the class scores that it gives."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import log_softmax, softmax
from gpda_cli.model.classify.held_out import HeldOut
from gpda_cli.model.identify.reference import Examiner
from gpda_cli.model.markers.result import Markers
from gpda_cli.signal.sampling import coarse

#: A region's mean differs in level, in faint shape or in clear shape; see variational/inclusion.py.
_KINDS_OF_MEAN_DIFFERENCE = 3


class Classifier(Protocol):
    """Its scores are log likelihoods of the classes, up to a constant."""

    def scores(self, rows: Array) -> Array:
        """From spectra (n, T), their scores (n, K)."""

    def contributions(self, spectrum: Array) -> tuple[Array, Array]:
        """One spectrum's scores split by location (K, T), and the constants (K,) that complete them."""


@dataclass(frozen=True, eq=False)
class Locations:
    """What a model reports at each of the T points of its axis.

    inclusion (T,)           the posterior probability that the classes differ there: the paper's q(γ = 1)
    length_scale (T,)        that of the latent process, in points
    means, spreads (K, T)    each class's mean and standard deviation. A large library keeps no spreads.
    pooled_spread (T,)       the standard deviation within the classes
    mean_evidence (3, T)     log Bayes factors for each kind of difference in the means
    variance_evidence (T,)   those for a difference in variance
    """

    inclusion: Array
    length_scale: Array
    means: Array
    spreads: Array | None
    pooled_spread: Array
    mean_evidence: Array
    variance_evidence: Array


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """How a fit went.

    `elbo` is the evidence lower bound after each variational cycle. The rest come from the inner folds: each
    view's `shares` of the classifier, its held-out accuracy, and whether that was clearly above chance. For
    the published scheme, they describe the discriminant from which its predictions start.
    """

    elbo: list[float]
    converged: bool
    shares: dict[str, float]
    inner_accuracy: float
    has_signal: bool


@dataclass(frozen=True, eq=False)
class MethodResult:
    """What a method of classifying finds, with the classes coded as in `Training`.

    The fields are those of `Fitted` and `Locations`, except that `length_scale` has one value for each of the
    T - 1 steps between points, and that `threshold` goes to the `Reference`.
    """

    method: str
    classifier: Classifier
    log_priors: Array
    contamination: float
    threshold: float
    held_out: HeldOut | None
    diagnostics: Diagnostics
    inclusion: Array
    length_scale: Array
    mean_evidence: Array
    variance_evidence: Array

    @classmethod
    def without_process(
        cls,
        method: str,
        classifier: Classifier,
        *,
        points: int,
        log_priors: Array,
        contamination: float,
        threshold: float,
        held_out: HeldOut | None,
        diagnostics: Diagnostics,
    ) -> "MethodResult":
        """For a method in which no process runs along the axis, and which so selects no point itself."""
        return cls(
            method=method,
            classifier=classifier,
            log_priors=log_priors,
            contamination=contamination,
            threshold=threshold,
            held_out=held_out,
            diagnostics=diagnostics,
            inclusion=np.zeros(points),
            length_scale=np.zeros(points - 1),
            mean_evidence=np.zeros((_KINDS_OF_MEAN_DIFFERENCE, points), np.float32),
            variance_evidence=np.zeros(points, np.float32),
        )

    def on_every_point(self, step: int, points: int) -> "MethodResult":
        """Spread a result that came from the means of every `step` points over the whole axis again."""

        def repeated(values: Array) -> Array:
            return np.repeat(values, step, axis=-1)[..., :points]

        length_scale = np.append(self.length_scale, self.length_scale[-1])
        return replace(
            self,
            inclusion=repeated(self.inclusion),
            length_scale=step * repeated(length_scale)[:-1],
            mean_evidence=repeated(self.mean_evidence / step),
            variance_evidence=repeated(self.variance_evidence / step),
        )


@dataclass(frozen=True, eq=False)
class Fitted:
    """All that `fit_model` learns. The classes are in the caller's order, unless stated.

    method         `auto` or `paper`; or what the default does with a peak `table`, or with a `library` of
                   about one subject a class; or `panel`, for a classifier of a few peaks
    log_priors     (K,) the classes' shares of the training subjects
    class_order    (K,) the code that `classifier` and `held_out` have for each class
    contamination  ε: the probability that a spectrum tells nothing of its class; see `log_likelihoods`
    held_out       what the inner folds showed, if there were any
    reference      what says whether a spectrum is of any class, and how sure a call must be
    step           `classifier` sees the means of every `step` points
    """

    method: str
    log_priors: Array
    classifier: Classifier
    class_order: Array
    contamination: float
    locations: Locations
    diagnostics: Diagnostics
    markers: Markers | None
    held_out: HeldOut | None
    reference: Examiner
    step: int

    def scores(self, rows: Array) -> Array:
        """The classifier's scores (n, K) of processed spectra (n, T)."""
        return self.classifier.scores(coarse(rows, self.step))[:, self.class_order]

    def log_likelihoods(self, scores: Array) -> Array:
        """From scores (..., K), log p(x | class) / p(x) under an ε-contaminated model.

        With probability ε a spectrum tells nothing, and its likelihood ratio is 1 for every class. That
        bounds the odds that any spectrum can earn, so a small study cannot claim a thousand to one.
        """
        ratios = np.exp(log_softmax(scores + self.log_priors) - self.log_priors)
        return np.log((1 - self.contamination) * ratios + self.contamination)

    def probabilities(self, rows: Array, adjustments: Array | float = 0.0) -> Array:
        """The posterior (n, K) of `rows` (n, T) under the training shares. `adjustments` add to scores."""
        return softmax(self.log_likelihoods(self.scores(rows) + adjustments) + self.log_priors)

    def contributions(self, spectrum: Array) -> Array:
        """Each class's score by location (K, T). A constant for each class completes the score."""
        by_mean = self.classifier.contributions(coarse(spectrum, self.step))[0][self.class_order]
        points_in_each = np.diff(np.arange(0, spectrum.size, self.step), append=spectrum.size)
        return np.repeat(by_mean / points_in_each, points_in_each, axis=1)

    def plausible(self, probabilities: Array, coverage: float) -> Array:
        """A conformal prediction set: a mask (K,) of the classes that cannot be ruled out.

        `probabilities` (K,) must be those under the training shares.
        """
        assert self.held_out is not None
        held_out_floors = np.exp(self.held_out.conformal_thresholds(coverage)[self.class_order])
        floors = (1 - self.contamination) * held_out_floors + self.contamination * np.exp(self.log_priors)
        return (probabilities >= floors - 1e-9) | (probabilities == probabilities.max())
