"""The independent units that the marker tests compare."""

from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.design import Design, means_by
from gpda_cli.model.markers.result import Comparison, Markers
from gpda_cli.model.training import Training

#: However many classes there are, each keeps this many subjects.
_FEWEST_IN_A_CLASS = 5


@dataclass(frozen=True, eq=False)
class Units:
    """What is compared: N subjects, or whole batches where those hold one class each.

    spectra (N, T)             their means, over about equally many replicates in each class
    of_all_replicates (N, T)   their means over every replicate
    rows (N,)                  one of the caller's rows for each subject
    classes (K,)               the caller's code of each of the design's classes

    The last two fields are as in `Procedure`.
    """

    spectra: Array
    of_all_replicates: Array
    design: Design
    rows: Array | None
    classes: Array
    comparison: Comparison
    drops_replicates: bool
    is_of_a_sample: bool

    @property
    def can_be_compared(self) -> bool:
        return self.design.contrasts.size > 0 and self.design.residual_df >= 2

    def no_markers(self) -> Markers:
        return Markers.none(len(self.classes), self.comparison)


def independent_units(
    training: Training, spectra: Array, subject_means: Array, most: int, rng: np.random.Generator
) -> Units:
    """The units that `spectra` (n, T) and their `subject_means` (N, T) make, from about `most` subjects."""
    design, cohort = training.design, training.cohort
    drops_replicates = not training.averaged_rows.all()
    of_all_replicates = means_by(cohort.subjects, spectra) if drops_replicates else subject_means
    rows: Array | None = training.order[cohort.first_rows]
    if len(subject_means) > most:
        groups = cohort.groups[cohort.first_rows]
        kept = _sample_of_each_class(design.labels, groups, most, rng)
        subject_means, of_all_replicates = subject_means[kept], of_all_replicates[kept]
        design = design.of_rows(kept, groups)
        rows = training.order[cohort.first_rows[kept]]
    is_of_a_sample = len(subject_means) < cohort.subject_count
    if design.is_nested:
        units, design = _batches_as_subjects(design)
        subject_means, of_all_replicates = means_by(units, subject_means), means_by(units, of_all_replicates)
        rows = None
    return Units(
        spectra=subject_means,
        of_all_replicates=of_all_replicates,
        design=design,
        rows=rows,
        classes=training.classes,
        comparison=_comparison(given=training.design, used=design),
        drops_replicates=drops_replicates,
        is_of_a_sample=is_of_a_sample,
    )


def _sample_of_each_class(labels: Array, groups: Array, total: int, rng: np.random.Generator) -> Array:
    """Equally many subjects of each class. The groups are what is drawn, so that pairs stay together."""
    classes = labels.max() + 1
    each = max(total // classes, _FEWEST_IN_A_CLASS)
    shuffled = np.argsort(rng.permutation(groups.max() + 1)[groups], kind="stable")
    return np.concatenate([shuffled[labels[shuffled] == k][:each] for k in range(classes)])


def _batches_as_subjects(design: Design) -> tuple[Array, Design]:
    """Each subject's unit (N,), which is one class in one batch, and the design of those units."""
    batch_and_class = design.batches.argmax(axis=1) * (design.labels.max() + 1) + design.labels
    _, first_subjects, units = np.unique(batch_and_class, return_index=True, return_inverse=True)
    covariates = None if design.covariates is None else means_by(units, design.covariates)
    return units, replace(Design.plain(design.labels[first_subjects]), covariates=covariates)


def _comparison(given: Design, used: Design) -> Comparison:
    if given.is_nested:
        return "between batches" if used.residual_df >= 2 else "confounded"
    visible_differences = used.contrasts.shape[1]
    if visible_differences < used.labels.max():
        visible_without_covariates = replace(used, covariates=None).contrasts.shape[1]
        return "some classes" if visible_without_covariates == visible_differences else "covariates"
    if used.is_paired:
        return "within pairs"
    return "within batches" if used.batches.shape[1] > 1 else "subjects"
