"""All that a verdict rests on, besides the classifier. Start reading here.

A spectrum is asked these questions, in this order:

1. Are its heights on the scale of the training spectra? A plain change of units is undone (scale.py).
2. Is it like the training spectra of a class, as held-out subjects were? Its pattern must fit the class
   (matcher.py), and its features must be ones that the classifier has seen the like of (residuals.py).
   If so, the classifier speaks, and `threshold` says how sure it must be (threshold.py).
3. If it is not typical of its likeliest class, for any of those reasons, does it still have the peaks of a
   class? Then it was measured in another way. The peaks speak in place of all the above, and chance sets the
   limit (recogniser.py).

verdict.py turns the answers into one of the five verdicts, and ranks.py may add a genus to that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.model.axis import Axis
from gpda_cli.model.identify.conditions import TrainingSize
from gpda_cli.model.identify.matcher import LEAST_MATCH, LOG_ODDS_PER_COSINE, Matcher, as_match
from gpda_cli.model.identify.recogniser import PeakRecogniser
from gpda_cli.model.identify.residuals import Features, Residuals
from gpda_cli.model.identify.scale import Scale, size_in_words
from gpda_cli.model.identify.similarity import Peaks
from gpda_cli.model.identify.threshold import SURE, has_clear_lead
from gpda_cli.model.identify.verdict import Judgement
from gpda_cli.signal.sampling import coarse

#: A residual is an ordinary one up to this share of the way from the typical size to the limit.
_USUAL_RESIDUAL = 0.4


@dataclass(frozen=True, eq=False)
class ClassifierInUse:
    """The classifier, as it is used on the n spectra at hand.

    log_likelihoods   from rows (n, T) on the model's axis, their log likelihoods (n, K)
    from_scores       from uncalibrated class scores (K,), log likelihoods (K,) that claim no long odds
    log_priors (K,)   the class shares where the model is used
    """

    log_likelihoods: Callable[[Array], Array]
    from_scores: Callable[[Array], Array]
    log_priors: Array


class Examiner(Protocol):
    """What a model is asked for a verdict: a `Reference`, or what an earlier release had in its place."""

    @property
    def matcher(self) -> Matcher | None:
        """What compares patterns, if anything does."""

    @property
    def step(self) -> int:
        """The matcher sees the means of every so many points."""

    @property
    def threshold(self) -> float:
        """The probability that the classifier's call needs to be identified. It may be infinite."""

    @property
    def caveat(self) -> str:
        """What its user must be told that it cannot do, if anything."""

    @property
    def can_judge_by_peaks(self) -> bool:
        """Whether it can recognise a class by a spectrum's peaks alone."""

    @property
    def guards_adaptation(self) -> bool:
        """Whether `--adapt` leaves out strangers, and is held to the model's record in new batches."""

    @property
    def training_size(self) -> TrainingSize | None:
        """For a `Batch` that tells new conditions, or None if those cannot be told."""

    def in_known_units(self, rows: Array) -> Array:
        """The `rows` (n, T), with any plain change of units undone."""

    def examine(
        self, spectra: Sequence[Spectrum], rows: Array, axis: Axis, classifier: ClassifierInUse
    ) -> list[Judgement]:
        """The evidence on each of the processed `spectra`, whose intensities are the `rows` (n, T)."""


@dataclass(frozen=True, eq=False)
class _Likeness:
    """How like the training spectra n rows are. Each field has a row's field of `Judgement` for each."""

    similarities: Array
    matches: Array
    is_typical: Array
    has_clear_lead: Array
    residuals: Sequence[Array | None]


@dataclass(frozen=True, eq=False)
class Reference:
    """What the training spectra were like. The classes are in the caller's order.

    scale        None for peak lists, which the recipe scales
    matcher      sees the means of every `step` points
    residuals    of the `features`. None where no subject could be held out, or the classes are very many
    recogniser    None unless the classes have peaks of their own
    """

    scale: Scale | None
    matcher: Matcher
    step: int
    features: Features
    residuals: Residuals | None
    recogniser: PeakRecogniser | None
    threshold: float
    training_size: TrainingSize

    caveat = ""
    guards_adaptation = True

    @property
    def can_judge_by_peaks(self) -> bool:
        return self.recogniser is not None

    def in_known_units(self, rows: Array) -> Array:
        return rows / self._unit_factors(rows)[:, None]

    def examine(
        self, spectra: Sequence[Spectrum], rows: Array, axis: Axis, classifier: ClassifierInUse
    ) -> list[Judgement]:
        """The evidence on each of the processed `spectra`, whose intensities are the `rows` (n, T)."""
        factors = self._unit_factors(rows)
        if np.any(factors != 1):
            rows = rows / factors[:, None]
        other_scales = self.scale.differences(rows) if self.scale else [""] * len(rows)
        log_likelihoods = self._log_likelihoods(rows, factors != 1, classifier)
        likeness = self._likeness(rows, is_on_scale=np.array(other_scales) == "")

        are_outliers = (likeness.matches.max(axis=1) < LEAST_MATCH).tolist()
        likeliest_classes = (log_likelihoods + classifier.log_priors).argmax(axis=1).tolist()

        judgements = []
        for row, spectrum in enumerate(spectra):
            is_outlier, likeliest = are_outliers[row], likeliest_classes[row]
            judgement = Judgement(
                log_likelihoods[row],
                likeness.matches[row],
                likeness.is_typical[row],
                outlier=is_outlier,
                similarities=likeness.similarities[row],
                usual_similarity=self.matcher.usual_correlation,
                threshold=self.threshold,
                has_clear_lead=bool(likeness.has_clear_lead[row]),
                other_scale=other_scales[row],
                other_units="" if factors[row] == 1 else size_in_words(factors[row]),
                has_chance_shift=is_outlier and not axis.is_curve,
                residual=likeness.residuals[row],
            )
            if judgement.is_typical[likeliest] and self._has_too_many_extra_peaks(spectrum, likeliest):
                judgement = replace(judgement, is_typical=np.zeros_like(judgement.is_typical))
            if not judgement.is_typical[likeliest]:
                judgement = self._by_its_peaks(spectrum, axis, classifier, judgement)
            judgements.append(judgement)
        return judgements

    def _likeness(self, rows: Array, is_on_scale: Array) -> _Likeness:
        """The second question, for `rows` (n, T) in the training units. Only those on the scale can match."""
        residuals: Sequence[Array | None] = [None] * len(rows)
        highest_matches = (is_on_scale & rows.any(axis=1)).astype(float)
        may_be_faint = np.zeros(len(rows), bool)
        if self.residuals:
            whitened = self.residuals.of(self.features.of(rows))
            residuals, excess = list(whitened), self.residuals.excess(whitened)
            highest_matches *= as_match(excess)
            # A faint spectrum correlates little with any class. Unlike noise, it adds nothing strange.
            # But where each class has a pattern of its own, a spectrum without it is a stranger.
            may_be_faint = (excess <= _USUAL_RESIDUAL) & self.matcher.classes_share_a_pattern

        correlations, matches, is_typical = self.matcher.compare(coarse(rows, self.step), may_be_faint)
        matches = np.minimum(matches, highest_matches[:, None])
        is_clear = np.ones(len(rows), bool)
        if not self.matcher.is_calibrated:
            is_clear = has_clear_lead(correlations)
        return _Likeness(correlations, matches, is_typical & (matches >= LEAST_MATCH), is_clear, residuals)

    def _unit_factors(self, rows: Array) -> Array:
        return self.scale.unit_factors(rows) if self.scale else np.ones(len(rows))

    def _log_likelihoods(self, rows: Array, was_rescaled: Array, classifier: ClassifierInUse) -> Array:
        """The classifier's (n, K), for `rows` (n, T) in the training units.

        A rescaled row has lost its amount of signal, which the classifier may use. So its likelihood is the
        mean over a low, a usual and a high amount, and it is sure only if the amount does not matter.
        """
        if self.scale is None or not was_rescaled.any():
            return classifier.log_likelihoods(rows)
        amounts = self.scale.levels / self.scale.levels[1]
        factors = np.where(was_rescaled, amounts[:, None], 1)
        at_each_amount = np.array([classifier.log_likelihoods(rows * each[:, None]) for each in factors])
        averaged = np.log(np.exp(at_each_amount).mean(axis=0))
        return np.where(was_rescaled[:, None], averaged, at_each_amount[0])

    def _has_too_many_extra_peaks(self, spectrum: Spectrum, k: int) -> bool:
        """Whether a list has tall peaks that class `k` lacks. Its row would not show them."""
        if self.recogniser is None or spectrum.measured_peaks is None:
            return False
        return self.recogniser.has_too_many_extra_peaks(Peaks.of(spectrum.measured_peaks), k)

    def _by_its_peaks(
        self, spectrum: Spectrum, axis: Axis, classifier: ClassifierInUse, by_classifier: Judgement
    ) -> Judgement:
        """The judgement of its peaks, if it says more than the one `by_classifier`."""
        peak_list = axis.peak_list(spectrum) if self.recogniser else None
        if self.recogniser is None or peak_list is None:
            return by_classifier
        # A model of profiles gets a list, or a profile of another range, as its measured peaks alone.
        is_other_method = spectrum.recalibrated or (axis.is_curve and spectrum.measured_peaks is not None)
        recognition = self.recogniser.recognise(Peaks.of(peak_list), is_other_method)
        if recognition is None:
            return by_classifier
        peaks_are_decisive = recognition.has_clear_lead and recognition.is_typical.any()
        if not (peaks_are_decisive or by_classifier.outlier):
            return by_classifier
        return replace(
            by_classifier,
            log_likelihoods=classifier.from_scores(LOG_ODDS_PER_COSINE * recognition.similarities),
            similarities=recognition.similarities,
            usual_similarity=self.recogniser.typical,
            matches=recognition.matches,
            is_typical=recognition.is_typical,
            outlier=False,
            threshold=SURE,
            has_clear_lead=recognition.has_clear_lead,
            other_scale="",
            peak_shift_ppm=1e6 * recognition.shift,
        )
