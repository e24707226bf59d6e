"""How a model of release 1.0 to 1.2 examines a spectrum, so that it gives the verdicts that it always did."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array, Spectrum
from gpda_cli.io.legacy.outliers import OutlierRule
from gpda_cli.model.axis import Axis
from gpda_cli.model.identify.matcher import LEAST_MATCH, Matcher
from gpda_cli.model.identify.reference import ClassifierInUse
from gpda_cli.model.identify.threshold import SURE
from gpda_cli.model.identify.verdict import Judgement
from gpda_cli.signal.sampling import coarse


@dataclass(frozen=True, eq=False)
class EarlierExaminer:
    """An `Examiner` of two separate checks, which see the means of every `step` points.

    Releases before 1.2 have no `matcher`. A model of peaks, or of one sample a class, has no `outliers`.
    """

    matcher: Matcher | None
    outliers: OutlierRule | None
    step: int

    threshold = SURE
    can_judge_by_peaks = False
    guards_adaptation = False
    training_size = None

    @property
    def caveat(self) -> str:
        without_match = "It gives no match, and can identify a close relative as one of its classes. "
        return (
            f"This model is from an earlier release. {'' if self.matcher else without_match}"
            "It cannot tell other units or new conditions, and may turn away another laboratory's spectra. "
            "Its identified calls may be right less than 95% of the time. "
            "Run `gpda fit` again for those checks."
        )

    def in_known_units(self, rows: Array) -> Array:
        return rows

    def examine(
        self, spectra: Sequence[Spectrum], rows: Array, axis: Axis, classifier: ClassifierInUse
    ) -> list[Judgement]:
        log_likelihoods = classifier.log_likelihoods(rows)
        coarse_rows = coarse(rows, self.step)
        if self.matcher:
            _, matches, is_typical = self.matcher.compare(coarse_rows)
        else:
            matches, is_typical = np.full_like(log_likelihoods, np.nan), np.ones_like(log_likelihoods, bool)
        if self.outliers:
            # A spectrum whose masses were grossly off is known to come from other conditions.
            is_recalibrated = np.array([[spectrum.recalibrated] for spectrum in spectra])
            is_outlier = self.outliers.flags(coarse_rows, strict=is_recalibrated)
        else:
            is_outlier = matches.max(axis=1) < LEAST_MATCH
        return list(map(Judgement, log_likelihoods, matches, is_typical, is_outlier.tolist()))
