"""The one way from a spectrum to a verdict. `predict`, `cv` and the Python interface all take it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gpda_cli.data import TINY, Array, Kind, Spectrum
from gpda_cli.model.axis import Axis
from gpda_cli.model.classify import spatial
from gpda_cli.model.classify.adapt import no_surer_than, shifts_by_batch
from gpda_cli.model.classify.calibration import softmax
from gpda_cli.model.fingerprints import short_fingerprint
from gpda_cli.model.fitted import Fitted
from gpda_cli.model.identify.conditions import NewBatchRecord
from gpda_cli.model.identify.library import UNCHECKED_CONTAMINATION
from gpda_cli.model.identify.matcher import LEAST_MATCH
from gpda_cli.model.identify.mixtures import Mixture, unmix
from gpda_cli.model.identify.ranks import with_broader_name
from gpda_cli.model.identify.reference import ClassifierInUse
from gpda_cli.model.identify.replicates import Pooled, pool
from gpda_cli.model.identify.threshold import SURE
from gpda_cli.model.identify.verdict import Judgement, Verdict, decide
from gpda_cli.model.taxonomy import Rank
from gpda_cli.parallel.blocks import blocks
from gpda_cli.signal.sampling import coarse
from gpda_cli.trained import Model

#: Tables give probabilities to this many decimals. A verdict rests on the same figures.
DECIMALS = 9
#: Where nothing shows how a model does in new batches, `--adapt` may change a call but not identify it.
_SUREST_WITHOUT_RECORD = SURE - 0.01


@dataclass(frozen=True, eq=False)
class Predictor:
    """A fitted model, and how it is to be used. It takes spectra that have been through the model's recipe.

    `judge` gathers the evidence on each spectrum alone. `batch_adjustments` comes before it, and
    `with_neighbours` or `pooled` after it, where other spectra are to count too. `conclude` then gives the
    verdict.

    given_log_priors (K,)   the class shares where the model is used, if they are not those of training
    smoothing               the strength of the spatial prior, if it was learnt from images
    record                  how the model did in batches that it had not seen, if that was measured
    ranks                   the classes' broader names, from narrow to broad
    fingerprints            those of the training spectra
    finds_mixtures          whether to look for several classes in a spectrum
    explains                whether to split the scores by location
    """

    fitted: Fitted
    axis: Axis
    given_log_priors: Array | None = None
    smoothing: float | None = None
    record: NewBatchRecord | None = None
    ranks: Sequence[Rank] = ()
    fingerprints: frozenset[int] = frozenset()
    finds_mixtures: bool = False
    explains: bool = False

    @classmethod
    def of(
        cls, model: Model, *, log_priors: Array | None = None, mixtures: bool = False, explain: bool = False
    ) -> "Predictor":
        return cls(
            fitted=model.fitted,
            axis=model.axis,
            given_log_priors=log_priors,
            smoothing=model.smoothing,
            record=model.record,
            ranks=model.ranks,
            fingerprints=frozenset(model.fingerprints.tolist()),
            finds_mixtures=mixtures,
            explains=explain,
        )

    @property
    def log_priors(self) -> Array:
        return self.fitted.log_priors if self.given_log_priors is None else self.given_log_priors

    def judge(self, spectra: Sequence[Spectrum], adjustments: Array | None = None) -> list[Judgement]:
        """The evidence on each spectrum, which no other affects. `adjustments` (n, K) add to the scores."""
        if not spectra:
            return []
        rows = np.array([spectrum.intensity for spectrum in spectra], float)
        classifier = ClassifierInUse(
            log_likelihoods=partial(self._log_likelihoods, adjustments=adjustments),
            from_scores=self._unchecked.log_likelihoods,
            log_priors=self.log_priors,
        )
        judgements = self.fitted.reference.examine(spectra, rows, self.axis, classifier)
        return list(map(self._completed, judgements, spectra, rows))

    @cached_property
    def _unchecked(self) -> Fitted:
        """The model, with the bound on the odds that suits scores which nothing has calibrated."""
        return replace(self.fitted, contamination=max(self.fitted.contamination, UNCHECKED_CONTAMINATION))

    def _log_likelihoods(self, rows: Array, adjustments: Array | None) -> Array:
        """The classifier's (n, K). The `adjustments` of `--adapt` make no call surer than its record."""
        fitted = self.fitted
        scores = fitted.scores(rows)
        if adjustments is None:
            return fitted.log_likelihoods(scores)
        adapted = fitted.log_likelihoods(scores + adjustments)
        if not fitted.reference.guards_adaptation:
            return adapted
        ceiling = _SUREST_WITHOUT_RECORD
        if self.record and self.record.identified:
            ceiling = self.record.cautious_share_right
        return no_surer_than(adapted, fitted.log_likelihoods(scores), self.log_priors, ceiling)

    def _completed(self, judgement: Judgement, spectrum: Spectrum, row: Array) -> Judgement:
        """Add what is worked out one spectrum at a time."""
        is_blank = judgement.fits_no_class and self._is_blank(spectrum)
        trained_on = bool(self.fingerprints) and short_fingerprint(row) in self.fingerprints
        needs_row = self.finds_mixtures or self.explains
        if not (is_blank or trained_on or needs_row):
            return judgement  # As for most of an image's pixels, where a copy of each would be slow.
        if needs_row:
            row = self.fitted.reference.in_known_units(row[None])[0]
        may_be_mixed = self.finds_mixtures and not (is_blank or judgement.other_scale)
        return replace(
            judgement,
            no_signal=is_blank,
            trained_on=trained_on,
            mixture=self._mixture(row) if may_be_mixed else None,
            contributions=self._contributions(judgement, row) if self.explains else None,
        )

    def _contributions(self, judgement: Judgement, row: Array) -> Array:
        """The classifier had no part in a judgement by the peaks alone."""
        if judgement.is_by_peaks_alone:
            return np.zeros((len(self.log_priors), row.size))
        return self.fitted.contributions(row)

    @cached_property
    def _is_blank(self) -> Callable[[Spectrum], bool]:
        return self.axis.blank_test(self.fitted.locations.means)

    @cached_property
    def _peak_heights(self) -> Callable[[Array], Array]:
        return self.axis.height_reader(self.fitted.locations.means.astype(float))

    @cached_property
    def _pure_classes(self) -> Array:
        """Each class's mean heights (K, P), as shares of their sum."""
        heights = np.array([self._peak_heights(mean.astype(float)) for mean in self.fitted.locations.means])
        return heights / (heights.sum(axis=1, keepdims=True) + TINY)

    def _mixture(self, row: Array) -> Mixture | None:
        heights, matcher = self._peak_heights(row), self.fitted.reference.matcher
        floor = self.axis.detection_limit(heights)
        if matcher is None or not matcher.is_calibrated:
            return unmix(self._pure_classes, heights, floor, is_unchecked=True)
        mixture = unmix(self._pure_classes, heights, floor, is_unchecked=False)
        if mixture and matcher.explains_extra_peaks(coarse(row, self.fitted.reference.step), mixture.classes):
            return mixture
        return None

    def batch_adjustments(self, rows: Array, batches: Array, groups: Array) -> tuple[Array, Array]:
        """`--adapt`: the adjustments (n, K) for `judge`, and a mask (n,) of the `rows` in tiny batches.

        The class shares are inferred too, unless the user has given them.
        """
        reference = self.fitted.reference
        is_used = self._rows_to_adapt_on(rows, batches) if reference.guards_adaptation else None
        rows, with_shares = reference.in_known_units(rows), self.given_log_priors is None
        return shifts_by_batch(self.fitted, rows, batches, groups, with_shares, is_used)

    def _rows_to_adapt_on(self, rows: Array, batches: Array) -> Array:
        """A mask (n,) of the `rows` whose scores say how their batch has moved.

        A blank or a row on another scale does not. Nor does a stranger, unless most of its batch is as
        strange, and so the batch itself is the cause.
        """
        plain = replace(self, finds_mixtures=False, explains=False)
        judgements = []
        for block in blocks(len(rows), rows.shape[1]):
            judgements += plain.judge(
                [Spectrum(self.axis.known_mz, row, Kind.PROCESSED) for row in rows[block]]
            )
        is_unsound = np.array([one.no_signal or bool(one.other_scale) for one in judgements])
        is_sound = rows.any(axis=1) & ~is_unsound
        is_strange = is_sound & np.array([one.fits_no_class or one.is_by_peaks_alone for one in judgements])
        is_mostly_strange = 2 * np.bincount(batches, is_strange) > np.bincount(batches, is_sound)
        return is_sound & (~is_strange | is_mostly_strange[batches])

    def with_neighbours(self, judgements: Sequence[Judgement], places: Array) -> list[Judgement]:
        """`--spatial`: the pixels' judgements under the spatial prior. `places` (n, 3) are image, x and y.

        A pixel that is not of one class says nothing of its neighbours, and stays as it is. The others'
        evidence is bounded by the model's contamination once more, so that many faint neighbours cannot add
        up to certainty. That also makes a pixel with no neighbour a little less sure.
        """
        smoothed = list(judgements)
        pixels = [pixel for pixel, judgement in enumerate(judgements) if judgement.is_of_one_class]
        if not pixels:
            return smoothed
        strength = spatial.USUAL_STRENGTH if self.smoothing is None else self.smoothing
        alone = np.array([judgements[pixel].log_likelihoods for pixel in pixels])
        edges = spatial.neighbours(places[pixels])
        support = spatial.support(alone + self.fitted.log_priors, edges, strength)
        for pixel, log_likelihoods in zip(pixels, self.fitted.log_likelihoods(alone + support), strict=True):
            smoothed[pixel] = replace(judgements[pixel], log_likelihoods=log_likelihoods)
        return smoothed

    def pooled(self, replicates: list[Judgement]) -> Pooled:
        """`--by-group`: one judgement for the replicates of a sample."""
        return pool(replicates, self.log_priors)

    def probabilities(self, judgement: Judgement) -> Array:
        """The posterior probability (K,) of each class, by Bayes' rule."""
        joint = np.exp(judgement.log_likelihoods + self.log_priors)  # Bounded, so it cannot overflow.
        return joint / joint.sum()

    def conclude(self, judgement: Judgement) -> tuple[Array, Verdict]:
        """The probabilities (K,) as a table gives them, and the verdict."""
        probabilities = self.probabilities(judgement).round(DECIMALS)
        verdict = decide(judgement, probabilities)
        return probabilities, with_broader_name(
            verdict, judgement, probabilities, self.ranks, self._rank_thresholds
        )

    @cached_property
    def _rank_thresholds(self) -> list[float]:
        """Where no subject was held out, no probability is enough for a taxon."""
        held_out = self.fitted.held_out
        return held_out.rank_thresholds if held_out else [np.inf] * len(self.ranks)

    def plausible(self, judgement: Judgement, coverage: float) -> list[int]:
        """`--coverage`: the classes that cannot be ruled out, likeliest first.

        For an outlier that is all. For a spectrum that the classifier did not judge, it is those that match.
        """
        as_trained = softmax(judgement.log_likelihoods + self.fitted.log_priors)
        is_plausible = self.fitted.plausible(as_trained, coverage) | judgement.outlier
        if judgement.is_by_peaks_alone:
            is_plausible = judgement.matches >= LEAST_MATCH
        probabilities = self.probabilities(judgement).round(DECIMALS)
        likeliest, *others = np.argsort(-probabilities, kind="stable").tolist()
        return [likeliest, *(k for k in others if is_plausible[k])]
