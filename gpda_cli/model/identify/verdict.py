"""From what a model makes of a spectrum to one of five verdicts, each with its reason."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.identify.matcher import LEAST_MATCH
from gpda_cli.model.identify.mixtures import Mixture
from gpda_cli.model.identify.threshold import MOST_WRONG, SURE
from gpda_cli.model.taxonomy import LABEL_RANK

VERDICTS = IDENTIFIED, UNCERTAIN, MIXTURE, UNKNOWN, NO_SIGNAL = (
    "identified",
    "uncertain",
    "mixture",
    "unknown",
    "no signal",
)
_MOST_CANDIDATES = 5
#: A class that matches no better than this is no rival, whatever its probability.
_FAR_OFF = 0.25

_FITS_ONE_CLASS = "It is like the training spectra of this class, and the evidence for it is strong."
_HAS_ITS_PEAKS = (
    "It has the peaks of this class, but is otherwise unlike the training spectra. It may be from another "
    "laboratory, or a close relative."
)
_NO_CLEAR_LEAD = "Another class is too like it to be ruled out, or it is a mixture."
_RULED_OUT = "Its likeliest class is not one that its peaks fit."
_SET_APART = "A few peaks set it apart from this class, as they would a close relative or a mixture."
_TOO_ALIKE = "The evidence between these classes is too weak."
_NEVER_SURE = (
    f"On held-out subjects, this model could not show that it is right {1 - MOST_WRONG:.0%} of the time."
)


@dataclass(frozen=True, eq=False)
class Judgement:
    """The evidence on one spectrum, or on a group of replicates.

    log_likelihoods (K,)   of the classes, up to a constant; see `Fitted.log_likelihoods`
    matches (K,)           how well it fits each class, from 0 to 1, or NaN if that was not measured
    is_typical (K,)        the classes from which no few peaks set it apart
    outlier                whether it is unlike every training class
    similarities (K,)      what the matches rest on: 1 for a copy of a class, and about 0 for a stranger
    usual_similarity       that of a class's own spectra
    threshold              the probability that its call needs to be identified
    has_clear_lead         false if its probabilities could not be calibrated, and no class stands out
    other_scale            how its heights differ from the training spectra's, if that is why it is an outlier
    other_units            how they differed, if that was undone
    peak_shift_ppm         how far its peaks lay above its class's, if they alone were judged
    has_chance_shift       true for a list that fits no class: some shift always matches a few of its peaks
    residual (P,)          what the classes leave unexplained, for telling new conditions
    no_signal              whether it has next to no peaks
    trained_on             whether it is one of the training spectra
    mixture                its components, if they were looked for and it has several
    contributions (K, T)   each class's score by location, if that was asked for
    """

    log_likelihoods: Array
    matches: Array
    is_typical: Array
    outlier: bool
    similarities: Array | None = None
    usual_similarity: float = 1.0
    threshold: float = SURE
    has_clear_lead: bool = True
    other_scale: str = ""
    other_units: str = ""
    peak_shift_ppm: float | None = None
    has_chance_shift: bool = False
    residual: Array | None = None
    no_signal: bool = False
    trained_on: bool = False
    mixture: Mixture | None = None
    contributions: Array | None = None

    @property
    def best_match(self) -> float:
        """NaN if the matches were not measured."""
        return float(self.matches[self.matches.argmax()])  # Several times as fast as `max`, on a few values.

    @property
    def fits_no_class(self) -> bool:
        return self.outlier or self.best_match < LEAST_MATCH

    @property
    def is_by_peaks_alone(self) -> bool:
        """Whether its peaks were judged in place of the classifier's features."""
        return self.peak_shift_ppm is not None

    @property
    def is_unlike_training(self) -> bool:
        return self.fits_no_class or self.is_by_peaks_alone or bool(self.other_units)

    @property
    def is_of_one_class(self) -> bool:
        """Whether its probabilities mean anything: it is no blank, no mixture and no stranger."""
        return not (self.no_signal or self.mixture or self.fits_no_class)


class Taxon(NamedTuple):
    """A `name` at a `rank`, such as Bacillus at that of the genus."""

    rank: str
    name: str


@dataclass(frozen=True)
class Verdict:
    """What the user is told.

    kind     one of `VERDICTS`
    reason   why, as a sentence
    named    the class that is identified, the candidates, or the components of a mixture
    ranked   the likeliest few classes
    match    the best match with any class, or NaN
    shares   those of a mixture's components
    taxon    a broader name that can be trusted, if it is uncertain and has one
    """

    kind: str
    reason: str
    named: list[int]
    ranked: list[int]
    match: float = np.nan
    shares: list[float] | None = None
    taxon: Taxon | None = None

    def narrowest_name(self, classes: list[str]) -> Taxon:
        """The class if it is identified, or else its `taxon`. Both parts are blank if there is neither."""
        if self.kind == IDENTIFIED:
            return Taxon(LABEL_RANK, classes[self.named[0]])
        return self.taxon or Taxon("", "")


#: For a spectrum in which nothing was measured, so that no model could judge it. Its fault is its reason.
NOTHING_MEASURED = Verdict(NO_SIGNAL, reason="", named=[], ranked=[])


def decide(judgement: Judgement, probabilities: Array) -> Verdict:
    """The verdict, given the classes' posterior `probabilities` (K,).

    Whatever names one class or several candidates starts with the likeliest class.
    """
    best_match = judgement.best_match
    reason = why_not_of_one_class(judgement)
    if judgement.no_signal:
        return Verdict(NO_SIGNAL, reason, [], [], best_match)

    ranked = (-probabilities).argsort(kind="stable")[:_MOST_CANDIDATES].tolist()
    if mixture := judgement.mixture:
        return Verdict(MIXTURE, reason, mixture.classes, ranked, best_match, mixture.shares)

    # A match of NaN, from a model that has no matcher, counts as fitting.
    fitting = [k for k in ranked if not judgement.matches[k] < LEAST_MATCH]
    if judgement.outlier or not fitting:
        return Verdict(UNKNOWN, reason or _RULED_OUT, [], ranked, best_match)

    likeliest = ranked[0]
    if doubt := _doubt(judgement, probabilities[likeliest], likeliest):
        return Verdict(UNCERTAIN, doubt, _candidates(likeliest, fitting, probabilities), ranked, best_match)
    reason = _HAS_ITS_PEAKS if judgement.is_by_peaks_alone else _FITS_ONE_CLASS
    return Verdict(IDENTIFIED, reason, [likeliest], ranked, best_match)


def why_not_of_one_class(judgement: Judgement) -> str:
    """The reason of a blank, a mixture or a stranger, and nothing for any other spectrum."""
    if judgement.no_signal:
        return "It has next to no peaks. Measure it again."
    if judgement.mixture:
        return "It is a mixture, so its probabilities mean little."
    if judgement.fits_no_class:
        return judgement.other_scale or "It is unlike every training class, so its probabilities mean little."
    return ""


def _doubt(judgement: Judgement, probability: float, likeliest: int) -> str:
    """Why the likeliest class is not identified, or nothing if it is."""
    if judgement.matches[likeliest] < LEAST_MATCH:
        return _RULED_OUT
    if not judgement.has_clear_lead:
        return _NO_CLEAR_LEAD
    # A tiny library cannot earn high probabilities, and twin classes can deny a threshold to all the others.
    # Neither matters to a spectrum that resembles one class alone.
    has_no_rival = np.count_nonzero(judgement.matches > _FAR_OFF) == 1
    if probability < judgement.threshold and not has_no_rival:
        return _NEVER_SURE if np.isinf(judgement.threshold) else _TOO_ALIKE
    return "" if judgement.is_typical[likeliest] else _SET_APART


def _candidates(likeliest: int, fitting: list[int], probabilities: Array) -> list[int]:
    """The likeliest class, and `fitting` ones until they hold most of the probability: two, if any."""
    cumulative = np.cumsum(probabilities[fitting])
    needed = 1 + int(np.sum(cumulative < SURE * cumulative[-1]))
    return list(dict.fromkeys([likeliest, *fitting[: max(needed, 2)]]))
