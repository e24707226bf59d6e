"""From what a model makes of a spectrum to one of five verdicts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.fitted import Fitted
from gpda_cli.model.identify.matcher import LEAST_MATCH
from gpda_cli.model.identify.mixtures import Mixture
from gpda_cli.signal.sampling import coarse

VERDICTS = IDENTIFIED, UNCERTAIN, MIXTURE, UNKNOWN, NO_SIGNAL = (
    "identified",
    "uncertain",
    "mixture",
    "unknown",
    "no signal",
)
#: The probability that an identification needs, and that the candidates of an uncertain one have together.
SURE = 0.9
_MOST_CANDIDATES = 5
_FAR_OFF = 0.25


@dataclass(frozen=True, eq=False)
class Judgement:
    """`log_likelihoods` and `matches` have one value a class.

    A model of release 1.1 or earlier has no matches.

    `is_typical` (K,) marks the classes from which no few peaks set the spectrum apart. `parts`, if asked
    for, splits each log likelihood over the grid.
    """

    log_likelihoods: Array
    matches: Array | None
    is_typical: Array
    outlier: bool
    no_signal: bool = False
    trained_on: bool = False
    mixture: Mixture | None = None
    parts: Array | None = None

    @property
    def fits_no_class(self) -> bool:
        return self.outlier or (self.matches is not None and bool(self.matches.max() < LEAST_MATCH))


@dataclass(frozen=True)
class Verdict:
    """`named` is the class, the candidates or the components. `ranked` is the likeliest few classes."""

    kind: str
    named: list[int]
    ranked: list[int]
    match: float | None = None
    shares: list[float] | None = None


def judgements(
    fitted: Fitted, rows: Array, shifts: Array | None = None, strict: Array | bool = False
) -> list[Judgement]:
    """`shifts` (rows, K) are added to the scores. `strict` (rows, 1) marks spectra from other conditions."""
    scores = fitted.log_likelihoods(fitted.scores(rows) + (0 if shifts is None else shifts))
    rows = coarse(rows, fitted.step)
    matches: Any
    matches, typical = [None] * len(rows), np.ones(scores.shape, bool)
    if fitted.matcher:
        matches, typical = fitted.matcher.compare(rows)
    outliers = (
        fitted.outliers.flags(rows, strict) if fitted.outliers else np.max(matches, axis=1) < LEAST_MATCH
    )
    return list(map(Judgement, scores, matches, typical, outliers.tolist()))


def decide(found: Judgement, probabilities: Array) -> Verdict:
    ranked = np.argsort(-probabilities, kind="stable")[:_MOST_CANDIDATES].tolist()
    match = None if found.matches is None else float(found.matches.max())
    if found.no_signal:
        return Verdict(NO_SIGNAL, [], [], match)
    if found.mixture:
        return Verdict(MIXTURE, found.mixture.classes, ranked, match, found.mixture.shares)
    fitting = [k for k in ranked if found.matches is None or found.matches[k] >= LEAST_MATCH]
    if found.outlier or not fitting:
        return Verdict(UNKNOWN, [], ranked, match)
    # A tiny library cannot earn high probabilities, but there the other classes do not even match.
    is_alone = found.matches is not None and np.count_nonzero(found.matches > _FAR_OFF) == 1
    is_clear = probabilities[ranked[0]] >= SURE or is_alone
    if fitting[0] == ranked[0] and found.is_typical[ranked[0]] and is_clear:
        return Verdict(IDENTIFIED, ranked[:1], ranked, match)
    enough = 1 + int(np.sum(np.cumsum(probabilities[fitting]) < SURE * probabilities[fitting].sum()))
    return Verdict(UNCERTAIN, fitting[: max(enough, 2)], ranked, match)
