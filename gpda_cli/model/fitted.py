"""A fitted model, and what it says about one spectrum."""

from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Protocol

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.calibration import log_softmax
from gpda_cli.model.outliers import OutlierRule
from gpda_cli.model.rule import Rule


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
class Fitted:
    """Classes are in the caller's order, except inside `rule`, whose row `rule_rows[k]` is class k."""

    method: str
    log_priors: Array
    rule: Classifier
    rule_rows: Array
    doubt: float
    outliers: OutlierRule
    locations: Locations
    diagnostics: Diagnostics

    def contributions(self, spectrum: Array) -> tuple[Array, Array]:
        """Each class's log likelihood by location, and the constants that complete it."""
        parts, constant = self.rule.contributions(spectrum)
        parts, constant = parts[self.rule_rows], constant[self.rule_rows]
        # With probability `doubt` the spectrum tells nothing, which bounds the odds that any can earn.
        raw = parts.sum(axis=1) + constant
        ratios = np.exp(log_softmax(raw + self.log_priors) - self.log_priors)
        return parts, constant + np.log((1 - self.doubt) * ratios + self.doubt) - raw

    def log_probabilities(self, spectrum: Array) -> Array:
        parts, constant = self.contributions(spectrum)
        return log_softmax(parts.sum(axis=1) + constant + self.log_priors)

    def to_plain(self) -> dict[str, Any]:
        """Field names are keys of the model file, so renaming a field needs a migration."""
        return dict(_plain(self))

    @classmethod
    def from_plain(cls, stored: dict[str, Any]) -> "Fitted":
        rule: Classifier
        if stored["method"] == "paper":
            from gpda_cli.model.paper_rule import PaperRule  # Loads scipy, which `auto` can do without.

            rule = PaperRule.from_plain(stored["rule"])
        else:
            rule = Rule.from_plain(stored["rule"])
        return cls(
            stored["method"],
            stored["log_priors"],
            rule,
            stored["rule_rows"],
            stored["doubt"],
            OutlierRule(**stored["outliers"]),
            Locations(**stored["locations"]),
            Diagnostics(**stored["diagnostics"]),
        )


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    return [_plain(item) for item in value] if isinstance(value, list) else value
