"""A fitted model, and what it says about one spectrum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classifier.archive import Archive
from gpda_cli.model.classifier.calibration import log_softmax
from gpda_cli.model.classifier.held_out import HeldOut
from gpda_cli.model.classifier.outliers import OutlierRule
from gpda_cli.model.markers.found import Markers
from gpda_cli.model.training import Training
from gpda_cli.settings import ModelSettings


class Classifier(Protocol):
    def contributions(self, spectrum: Array) -> tuple[Array, Array]: ...


@dataclass(frozen=True, eq=False)
class Locations:
    """One value a grid point; length scales are in points.

    `means` and `spreads` have one row a class, and `mean_evidence` one for each kind of region.
    """

    inclusion: Array
    length_scale: Array
    means: Array
    spreads: Array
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


#: From the spectra, any archive that they sample, their standard form, the settings and a callback.
Method: TypeAlias = Callable[
    [Array, Archive | None, Training, ModelSettings, Callable[[], None]], MethodResult
]


@dataclass(frozen=True, eq=False)
class Fitted:
    """Classes are in the caller's order. Inside `rule` and `held_out`, class k is `rule_rows[k]`.

    `method` is `auto`, `paper`, or `table` for what `auto` does with a peak table.
    """

    method: str
    log_priors: Array
    rule: Classifier
    rule_rows: Array
    doubt: float
    outliers: OutlierRule
    locations: Locations
    diagnostics: Diagnostics
    markers: Markers | None
    held_out: HeldOut | None

    def contributions(self, spectrum: Array, shift: Array | None = None) -> tuple[Array, Array]:
        """Each class's log likelihood by location, and the constants that complete it, with any `shift`."""
        parts, constant = self.rule.contributions(spectrum)
        parts, constant = parts[self.rule_rows], constant[self.rule_rows] + (0 if shift is None else shift)
        # With probability `doubt` the spectrum tells nothing, which bounds the odds that any can earn.
        raw = parts.sum(axis=1) + constant
        ratios = np.exp(log_softmax(raw + self.log_priors) - self.log_priors)
        return parts, constant + np.log((1 - self.doubt) * ratios + self.doubt) - raw

    def log_probabilities(self, spectrum: Array, shift: Array | None = None) -> Array:
        parts, constant = self.contributions(spectrum, shift)
        return log_softmax(parts.sum(axis=1) + constant + self.log_priors)

    def plausible(self, probabilities: Array, coverage: float) -> Array:
        """The classes that these probabilities, under the training shares, cannot rule out."""
        assert self.held_out is not None
        raw = np.exp(self.held_out.floors(coverage)[self.rule_rows])
        floors = (1 - self.doubt) * raw + self.doubt * np.exp(self.log_priors) - 1e-9
        return (probabilities >= floors) | (probabilities == probabilities.max())
