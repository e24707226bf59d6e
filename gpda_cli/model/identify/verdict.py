"""From what a model makes of a spectrum to one of five verdicts."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.identify.matcher import LEAST_MATCH
from gpda_cli.model.identify.mixtures import Mixture

VERDICTS = IDENTIFIED, UNCERTAIN, MIXTURE, UNKNOWN, NO_SIGNAL = (
    "identified",
    "uncertain",
    "mixture",
    "unknown",
    "no signal",
)
#: The probability that an identification needs. An uncertain verdict lists candidates until they hold this
#: share of the probability that is left among the classes that match.
SURE = 0.9
_MOST_CANDIDATES = 5
#: A class that matches no better than this is no rival, whatever its probability.
_FAR_OFF = 0.25


@dataclass(frozen=True, eq=False)
class Judgement:
    """The evidence on one spectrum, or on a group of replicates.

    log_likelihoods (K,)   of the classes, up to a constant; see `Fitted.log_likelihoods`
    matches (K,)           how well it fits each class, from 0 to 1, or NaN if that was not measured
    is_typical (K,)        the classes from which no few peaks set it apart
    outlier                whether it is unlike every training class
    no_signal              whether it has next to no peaks
    trained_on             whether it is one of the training spectra
    mixture                its components, if they were looked for and it has several
    contributions (K, T)   each class's score by location, if that was asked for
    """

    log_likelihoods: Array
    matches: Array
    is_typical: Array
    outlier: bool
    no_signal: bool = False
    trained_on: bool = False
    mixture: Mixture | None = None
    contributions: Array | None = None

    @property
    def fits_no_class(self) -> bool:
        return self.outlier or bool(self.matches.max() < LEAST_MATCH)

    @property
    def is_of_one_class(self) -> bool:
        """Whether its probabilities mean anything: it is no blank, no mixture and no stranger."""
        return not (self.no_signal or self.mixture or self.fits_no_class)


@dataclass(frozen=True)
class Verdict:
    """What the user is told.

    kind     one of `VERDICTS`
    named    the class that is identified, the candidates, or the components of a mixture
    ranked   the likeliest few classes
    match    the best match with any class, or NaN
    shares   those of a mixture's components
    """

    kind: str
    named: list[int]
    ranked: list[int]
    match: float = np.nan
    shares: list[float] | None = None


#: For a spectrum in which nothing was measured, so that no model could judge it.
NOTHING_MEASURED = Verdict(NO_SIGNAL, named=[], ranked=[])


def decide(judgement: Judgement, probabilities: Array) -> Verdict:
    """The verdict, given the classes' posterior `probabilities` (K,)."""
    best_match = float(judgement.matches.max())
    if judgement.no_signal:
        return Verdict(NO_SIGNAL, [], [], best_match)

    ranked = np.argsort(-probabilities, kind="stable")[:_MOST_CANDIDATES].tolist()
    if judgement.mixture:
        return Verdict(MIXTURE, judgement.mixture.classes, ranked, best_match, judgement.mixture.shares)

    is_ruled_out = judgement.matches < LEAST_MATCH
    candidates = [k for k in ranked if not is_ruled_out[k]]
    if judgement.outlier or not candidates:
        return Verdict(UNKNOWN, [], ranked, best_match)

    likeliest = ranked[0]
    # A tiny library cannot earn high probabilities, but there the other classes do not even match.
    has_no_rival = np.count_nonzero(judgement.matches > _FAR_OFF) == 1
    is_clear = probabilities[likeliest] >= SURE or has_no_rival
    if is_clear and not is_ruled_out[likeliest] and judgement.is_typical[likeliest]:
        return Verdict(IDENTIFIED, [likeliest], ranked, best_match)

    cumulative = np.cumsum(probabilities[candidates])
    needed = 1 + int(np.sum(cumulative < SURE * probabilities[candidates].sum()))
    return Verdict(UNCERTAIN, candidates[: max(needed, 2)], ranked, best_match)
