"""All that a verdict rests on, besides the classifier. Start reading here.

A spectrum is asked these questions, in this order:

1. Are its heights on the scale of the training spectra? A plain change of units is undone (scale.py).
2. Is it like the training spectra of a class, as held-out subjects were? Its pattern must fit the class
   (matcher.py), and its features must be ones that the classifier has seen the like of (residuals.py).
   If so, the classifier speaks, and `threshold` says how sure it must be (threshold.py).
3. If not, does it have the peaks of a class, though it was measured in another way? Then the peaks speak,
   and chance sets the limit (travel.py).

verdict.py turns the answers into one of the five verdicts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.model.axis import Axis
from gpda_cli.model.identify.matcher import LEAST_MATCH, Matcher, as_match
from gpda_cli.model.identify.residuals import Features, Residuals
from gpda_cli.model.identify.scale import Scale, size_in_words
from gpda_cli.model.identify.similarity import Peaks
from gpda_cli.model.identify.threshold import SURE, has_clear_lead
from gpda_cli.model.identify.travel import Traveller
from gpda_cli.model.identify.verdict import Judgement
from gpda_cli.signal.sampling import coarse

#: A residual is an ordinary one up to this share of the way from the typical size to the limit.
_USUAL_RESIDUAL = 0.4


@dataclass(frozen=True, eq=False)
class Classifying:
    """The classifier, as it is used on the n spectra at hand.

    log_likelihoods   from rows (n, T) on the model's axis, their log likelihoods (n, K)
    from_scores       from any class scores (K,), log likelihoods (K,) that are bounded as the model's are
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
    def threshold(self) -> float:
        """The probability that the classifier's call needs to be identified. It may be infinite."""

    @property
    def caveat(self) -> str:
        """What its user must be told that it cannot do, if anything."""

    @property
    def travels(self) -> bool:
        """Whether it can recognise a class by a spectrum's peaks alone."""

    @property
    def bounds_adaptation(self) -> bool:
        """Whether `--adapt` is held to the model's record in new batches."""

    @property
    def subjects_per_batch(self) -> float | None:
        """For a `Batch` that tells new conditions, or None if those cannot be told."""

    def in_known_units(self, rows: Array) -> Array:
        """The `rows` (n, T), with any plain change of units undone."""

    def examine(
        self, spectra: Sequence[Spectrum], rows: Array, axis: Axis, classifying: Classifying
    ) -> list[Judgement]:
        """The evidence on each of the processed `spectra`, whose intensities are the `rows` (n, T)."""


@dataclass(frozen=True, eq=False)
class Reference:
    """What the training spectra were like. The classes are in the caller's order.

    scale        None for peak lists, which the recipe scales
    matcher      sees the means of every `step` points
    residuals    of the `features`. None where no subject could be held out, or the classes are very many
    traveller    None unless the classes have peaks of their own
    """

    scale: Scale | None
    matcher: Matcher
    step: int
    features: Features
    residuals: Residuals | None
    traveller: Traveller | None
    threshold: float

    caveat = ""
    bounds_adaptation = True

    @property
    def travels(self) -> bool:
        return self.traveller is not None

    @property
    def subjects_per_batch(self) -> float:
        return self.residuals.subjects_per_batch if self.residuals else 1.0

    def in_known_units(self, rows: Array) -> Array:
        return rows / self._unit_factors(rows)[:, None]

    def examine(
        self, spectra: Sequence[Spectrum], rows: Array, axis: Axis, classifying: Classifying
    ) -> list[Judgement]:
        """The evidence on each of the processed `spectra`, whose intensities are the `rows` (n, T)."""
        factors = self._unit_factors(rows)
        rows = rows / factors[:, None]
        log_likelihoods = self._log_likelihoods(rows, factors != 1, classifying)
        other_scales = self.scale.differences(rows) if self.scale else [""] * len(rows)

        residuals: Sequence[Array | None] = [None] * len(rows)
        residual_matches = np.ones(len(rows))
        has_usual_features = np.zeros(len(rows), bool)
        if self.residuals:
            whitened = self.residuals.of(self.features.of(rows))
            residuals = list(whitened.astype(np.float32))
            excess = self.residuals.excess(whitened)
            residual_matches, has_usual_features = as_match(excess), excess <= _USUAL_RESIDUAL

        coarse_rows = coarse(rows, self.step)
        # A faint spectrum correlates little with any class. Unlike noise, it adds nothing that is strange.
        matches, is_typical = self.matcher.compare(coarse_rows, may_be_weak=has_usual_features)
        matches = np.minimum(matches, residual_matches[:, None])
        is_clear = np.ones(len(rows), bool)
        if not self.matcher.is_calibrated:
            is_clear = has_clear_lead(self.matcher.correlations(coarse_rows))
        is_on_scale = np.array(other_scales) == ""
        matches *= (is_on_scale & rows.any(axis=1))[:, None]
        is_typical &= matches >= LEAST_MATCH
        is_outlier = matches.max(axis=1) < LEAST_MATCH
        likeliest = (log_likelihoods + classifying.log_priors).argmax(axis=1)

        judgements = []
        for row, spectrum in enumerate(spectra):
            if is_typical[row, likeliest[row]] and self._has_unseen_peaks(spectrum, likeliest[row]):
                is_typical[row] = False
            judgement = Judgement(
                log_likelihoods[row],
                matches[row],
                is_typical[row],
                outlier=bool(is_outlier[row]),
                threshold=self.threshold,
                has_clear_lead=bool(is_clear[row]),
                other_scale=other_scales[row],
                other_units="" if factors[row] == 1 else size_in_words(factors[row]),
                has_chance_shift=bool(is_outlier[row]) and not axis.is_curve,
                residual=residuals[row],
            )
            if not is_typical[row, likeliest[row]]:
                judgement = self._by_its_peaks(spectrum, axis, classifying, judgement)
            judgements.append(judgement)
        return judgements

    def _unit_factors(self, rows: Array) -> Array:
        return self.scale.unit_factors(rows) if self.scale else np.ones(len(rows))

    def _log_likelihoods(self, rows: Array, was_rescaled: Array, classifying: Classifying) -> Array:
        """The classifier's (n, K), for `rows` (n, T) in the training units.

        A rescaled row has lost its amount of signal, which the classifier may use. So its likelihood is the
        mean over a low, a usual and a high amount, and it is sure only if the amount does not matter.
        """
        if self.scale is None or not was_rescaled.any():
            return classifying.log_likelihoods(rows)
        amounts = self.scale.levels / self.scale.levels[1]
        factors = np.where(was_rescaled, amounts[:, None], 1)
        at_each_amount = np.array([classifying.log_likelihoods(rows * each[:, None]) for each in factors])
        averaged = np.log(np.exp(at_each_amount).mean(axis=0))
        return np.where(was_rescaled[:, None], averaged, at_each_amount[0])

    def _has_unseen_peaks(self, spectrum: Spectrum, k: int) -> bool:
        """Whether a list has tall peaks that class `k` lacks. Its row has only those of the classes."""
        if self.traveller is None or spectrum.measured_peaks is None:
            return False
        return self.traveller.has_peaks_of_its_own(Peaks.of(spectrum.measured_peaks), k)

    def _by_its_peaks(
        self, spectrum: Spectrum, axis: Axis, classifying: Classifying, at_home: Judgement
    ) -> Judgement:
        """The judgement of its peaks, if they say more than the one `at_home`."""
        peak_list = axis.peak_list(spectrum) if self.traveller else None
        if self.traveller is None or peak_list is None:
            return at_home
        recognition = self.traveller.recognise(Peaks.of(peak_list))
        if recognition is None:
            return at_home
        if not (at_home.outlier or (recognition.has_clear_lead and recognition.is_typical.any())):
            return at_home
        return replace(
            at_home,
            log_likelihoods=classifying.from_scores(recognition.scores),
            matches=recognition.matches,
            is_typical=recognition.is_typical,
            outlier=False,
            threshold=SURE,
            has_clear_lead=recognition.has_clear_lead,
            other_scale="",
            peak_shift_ppm=1e6 * recognition.shift,
        )
