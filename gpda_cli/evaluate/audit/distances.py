"""How far each spectrum lies from each class, by the correlation that `match` rests on.

Shapes: n spectra with patterns of P points, from N subjects in K classes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.design import means_by
from gpda_cli.model.identify.limits import STRAY_SHARE_OF_CORRELATION, upper_spread
from gpda_cli.model.identify.matcher import log_overall_distance
from gpda_cli.model.identify.pattern import centred, unit_length
from gpda_cli.model.identify.similarity import ABOVE_CHANCE
from gpda_cli.parallel.blocks import blocks

#: A spectrum is unlike its class from this many robust standard deviations above the usual distance on.
_FAR = 4
#: However little the spectra vary, one that has this share of the usual correlation is not.
_AMPLE_SHARE_OF_CORRELATION = 0.8


@dataclass(frozen=True, eq=False)
class Distances:
    """`of_spectra` (n, K) is log(1 - correlation) with each class's mean pattern.

    The mean of a spectrum's own class lacks its subject. The distance is NaN where no subject is left.
    """

    of_spectra: Array
    cohort: Cohort

    @classmethod
    def of(cls, patterns: Array, cohort: Cohort, is_trusted: Array) -> "Distances":
        """From `patterns` (n, P). The classes' means are of the subjects marked in `is_trusted` (N,).

        Each class must have such a subject.
        """
        trusted_patterns = means_by(cohort.subjects, patterns) * is_trusted[:, None]
        sums = means_by(cohort.subject_labels, trusted_patterns) * cohort.subjects_per_class[:, None]
        sums = sums.astype(np.float32)
        sizes = np.bincount(cohort.subject_labels, is_trusted)
        directions = unit_length(centred(sums))

        correlations = np.empty((len(cohort), cohort.class_count))
        for rows in blocks(*patterns.shape):
            labels, subjects, spectra = cohort.labels[rows], cohort.subjects[rows], centred(patterns[rows])
            with_classes = spectra @ directions.T
            with_others = np.vecdot(spectra, unit_length(centred(sums[labels] - trusted_patterns[subjects])))
            has_others = sizes[labels] > is_trusted[subjects]
            with_classes[np.arange(len(labels)), labels] = np.where(has_others, with_others, np.nan)
            correlations[rows] = with_classes
        return cls(log_overall_distance(correlations), cohort)

    @cached_property
    def of_subjects(self) -> Array:
        """The means (N, K) over each subject's replicates."""
        return means_by(self.cohort.subjects, self.of_spectra)

    @cached_property
    def from_own_class(self) -> Array:
        """That of each spectrum (n,)."""
        return self.of_spectra[np.arange(len(self.cohort)), self.cohort.labels]

    @cached_property
    def limit(self) -> float:
        """The distance beyond which a spectrum is unlike a class. Infinite if none could be measured."""
        measured = self.from_own_class[np.isfinite(self.from_own_class)]
        if not measured.size:
            return np.inf
        usual = np.median(measured)
        by_spread = float(usual + _FAR * upper_spread(measured))
        usual_correlation = 1 - np.exp(usual)
        if usual_correlation <= ABOVE_CHANCE:  # A share of next to nothing says nothing.
            return by_spread
        shares = np.array([_AMPLE_SHARE_OF_CORRELATION, STRAY_SHARE_OF_CORRELATION])
        return float(np.clip(by_spread, *log_overall_distance(shares * usual_correlation)))
