"""A fitted model, and what it says about one spectrum."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import log_softmax
from gpda_cli.model.classify.held_out import HeldOut
from gpda_cli.model.classify.large_study import LargeStudy
from gpda_cli.model.identify.matcher import Matcher
from gpda_cli.model.identify.outliers import OutlierRule
from gpda_cli.model.markers.found import Markers
from gpda_cli.model.training import Training
from gpda_cli.settings import ModelSettings
from gpda_cli.signal.sampling import coarse

EVIDENCE_KINDS = 6


class Classifier(Protocol):
    def scores(self, rows: Array) -> Array: ...

    def contributions(self, spectrum: Array) -> tuple[Array, Array]: ...


@dataclass(frozen=True, eq=False)
class Locations:
    """One value a grid point; length scales are in points.

    `means` and `spreads` have one row a class, and `mean_evidence` one for each kind of region. A library
    of many classes keeps no spreads.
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
    """`elbo` has one value a cycle. The rest describe the inner folds; for `paper`, those of its start."""

    elbo: list[float]
    converged: bool
    shares: dict[str, float]
    inner_accuracy: float
    has_signal: bool


@dataclass(frozen=True, eq=False)
class MethodResult:
    """What a method finds, with classes in the order of `Training`. `evidence` has the shape (T, kinds)."""

    rule: Classifier
    inclusion: Array
    length: Array
    evidence: Array
    diagnostics: Diagnostics
    doubt: float
    held_out: HeldOut | None
    log_priors: Array

    def on_every_point(self, step: int, size: int) -> "MethodResult":
        """For a result from the means of every `step` points of an axis of this size."""
        inclusion, evidence = (
            np.repeat(values, step, axis=0)[:size] for values in (self.inclusion, self.evidence / step)
        )
        length = step * np.repeat(np.append(self.length, self.length[-1]), step)[: size - 1]
        return replace(self, inclusion=inclusion, length=length, evidence=evidence)

    @classmethod
    def without_process(
        cls,
        training: Training,
        rule: Classifier,
        diagnostics: Diagnostics,
        doubt: float,
        held_out: HeldOut | None,
        log_priors: Array,
    ) -> "MethodResult":
        """For a method in which no process runs along the axis, so that there are no length scales."""
        size = training.centre.size
        evidence = np.zeros((size, EVIDENCE_KINDS), np.float32)
        return cls(
            rule, np.zeros(size), np.zeros(size - 1), evidence, diagnostics, doubt, held_out, log_priors
        )


#: From the spectra, any archive that they sample, their standard form, the settings and a callback.
Method: TypeAlias = Callable[
    [Array, LargeStudy | None, Training, ModelSettings, Callable[[], None]], MethodResult
]


@dataclass(frozen=True, eq=False)
class Fitted:
    """Classes are in the caller's order. Inside `rule` and `held_out`, class k is `rule_rows[k]`.

    `method` is `auto` or `paper`; or what `auto` does with a peak `table`, or with a `library` of single
    subjects. Those two have no `outliers`, and a model of release 1.1 or earlier has no `matcher`.
    `outliers`, `matcher` and `rule` see a spectrum as the means of every `step` points, and `locations` has
    them all.
    """

    method: str
    log_priors: Array
    rule: Classifier
    rule_rows: Array
    doubt: float
    outliers: OutlierRule | None
    locations: Locations
    diagnostics: Diagnostics
    markers: Markers | None
    held_out: HeldOut | None
    matcher: Matcher | None
    step: int

    def bounded(self, scores: Array) -> Array:
        """With probability `doubt` a spectrum tells nothing, which bounds the odds that any can earn."""
        ratios = np.exp(log_softmax(scores + self.log_priors) - self.log_priors)
        return np.log((1 - self.doubt) * ratios + self.doubt)

    def scores(self, rows: Array) -> Array:
        """Shape (rows, K)."""
        return self.rule.scores(coarse(rows, self.step))[:, self.rule_rows]

    def log_probabilities(self, spectrum: Array, shift: Array | float = 0.0) -> Array:
        return log_softmax(self.bounded(self.scores(spectrum[None])[0] + shift) + self.log_priors)

    def parts(self, spectrum: Array) -> Array:
        """Each class's score by location. A constant completes the log likelihood."""
        parts = self.rule.contributions(coarse(spectrum, self.step))[0][self.rule_rows]
        sizes = np.diff(np.arange(0, spectrum.size, self.step), append=spectrum.size)
        return np.repeat(parts / sizes, sizes, axis=1)

    def plausible(self, probabilities: Array, coverage: float) -> Array:
        """The classes that these probabilities, under the training shares, cannot rule out."""
        assert self.held_out is not None
        raw = np.exp(self.held_out.floors(coverage)[self.rule_rows])
        floors = (1 - self.doubt) * raw + self.doubt * np.exp(self.log_priors) - 1e-9
        return (probabilities >= floors) | (probabilities == probabilities.max())
