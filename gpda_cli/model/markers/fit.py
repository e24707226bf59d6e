"""From the training spectra to a description of every peak. docs/method.md has the method, under Markers.

1. Choose the independent units to compare: here.
2. Find the peaks, and measure them in each unit: `peaks`, `heights` and `size_factors`.
3. Test them: `discovery`, with `significance`, `adjustment` and `neighbours`.
4. Link the ions of one molecule: `families`.
5. Say how much each differs, and in what way: `description`.
"""

from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.axis import PeakAxis, ProfileAxis
from gpda_cli.model.design import Design, means_by
from gpda_cli.model.markers.description import (
    aucs,
    effect_sizes,
    fold_changes,
    kinds_of_difference,
    with_full_variance,
)
from gpda_cli.model.markers.discovery import discover, q_values_with_partners
from gpda_cli.model.markers.families import PROTON, Families, find_families, widths_in_table
from gpda_cli.model.markers.heights import Heights, measure_profile_peaks, measure_table_peaks
from gpda_cli.model.markers.result import Comparison, Markers
from gpda_cli.model.markers.significance import asinh_compressed, standardised
from gpda_cli.model.training import Training

#: This many subjects show any difference that matters at the bench, and bound the time and memory.
_MOST_SUBJECTS = 1000
#: A table's rows are short, so more of them fit.
_MOST_CELLS = 4_000_000
#: However many classes there are, each keeps this many subjects.
_FEWEST_IN_A_CLASS = 5
#: The report draws each subject's height at this many peaks.
_SHOWN = 12


@dataclass(frozen=True, eq=False)
class _Units:
    """What is compared: N subjects, or whole batches where those hold one class each.

    `spectra` (N, T) are their means, `rows` (N,) one of the caller's rows for each subject, and `classes`
    (K,) the caller's code of each of the design's classes.
    """

    spectra: Array
    design: Design
    rows: Array | None
    classes: Array
    comparison: Comparison

    @property
    def can_be_compared(self) -> bool:
        return self.design.contrasts.size > 0 and self.design.residual_df >= 2

    def no_markers(self) -> Markers:
        return Markers.none(len(self.classes), self.comparison)


def find_profile_markers(training: Training, axis: ProfileAxis, rng: np.random.Generator) -> Markers:
    """Find the peaks of the training spectra, and test and describe each."""
    units = _independent_units(training.subject_means, training, _MOST_SUBJECTS, rng)
    if not units.can_be_compared:
        return units.no_markers()
    spectra = units.spectra * training.scale.astype(np.float32) + training.centre.astype(np.float32)
    heights = measure_profile_peaks(spectra, units.design, axis, rng)
    return _test_and_describe(heights, units, axis.mz)


def find_table_markers(
    training: Training, heights: Array, axis: PeakAxis, rng: np.random.Generator
) -> Markers:
    """Test and describe each column of a table, whose `heights` (n, T) are in the order of `training`."""
    most_subjects = max(_MOST_SUBJECTS, _MOST_CELLS // heights.shape[1])
    units = _independent_units(training.by_subject(heights), training, most_subjects, rng)
    if not units.can_be_compared:
        return units.no_markers()
    measured = measure_table_peaks(units.spectra, units.design, axis)
    # A table's tested heights are logarithms, and its users know the heights themselves.
    return _test_and_describe(measured, units, axis.mz, shown=measured.intensities)


def _independent_units(spectra: Array, training: Training, most: int, rng: np.random.Generator) -> _Units:
    """The units that the subjects' `spectra` (N, T) make, from about `most` subjects at the most."""
    design, cohort = training.design, training.cohort
    rows: Array | None = training.order[cohort.first_rows]
    if len(spectra) > most:
        groups = cohort.groups[cohort.first_rows]
        kept = _sample_of_each_class(design.labels, groups, most, rng)
        spectra, design = spectra[kept], design.of_rows(kept, groups)
        rows = training.order[cohort.first_rows[kept]]
    if design.is_nested:
        spectra, design = _batches_as_subjects(spectra, design)
        rows = None
    comparison = _comparison(given=training.design, used=design)
    return _Units(spectra=spectra, design=design, rows=rows, classes=training.classes, comparison=comparison)


def _sample_of_each_class(labels: Array, groups: Array, total: int, rng: np.random.Generator) -> Array:
    """Equally many subjects of each class. The groups are what is drawn, so that pairs stay together."""
    classes = labels.max() + 1
    each = max(total // classes, _FEWEST_IN_A_CLASS)
    shuffled = np.argsort(rng.permutation(groups.max() + 1)[groups], kind="stable")
    return np.concatenate([shuffled[labels[shuffled] == k][:each] for k in range(classes)])


def _batches_as_subjects(spectra: Array, design: Design) -> tuple[Array, Design]:
    """The mean of each class in each batch, and the design of those means."""
    batch_and_class = design.batches.argmax(axis=1) * (design.labels.max() + 1) + design.labels
    _, first_subjects, units = np.unique(batch_and_class, return_index=True, return_inverse=True)
    covariates = None if design.covariates is None else means_by(units, design.covariates)
    return means_by(units, spectra), replace(
        Design.plain(design.labels[first_subjects]), covariates=covariates
    )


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


def _test_and_describe(
    heights: Heights, units: _Units, grid: Array | None, shown: Array | None = None
) -> Markers:
    """`shown` (N, P) are the heights for the report and the AUC, if not those that are tested."""
    if not len(heights.peaks):
        return units.no_markers()
    design = units.design
    discovery = discover(heights, design)
    adjusted = design.adjusted(heights.tops)
    families = _families(adjusted, heights, design, grid)
    q_value = q_values_with_partners(discovery, families)

    labels = units.classes[design.labels]
    means = means_by(labels, adjusted)
    shown = adjusted if shown is None else shown
    has_nuisance_terms = design.nuisance_df > 1
    ranked = with_full_variance(adjusted, means[labels], design) if has_nuisance_terms else shown
    auc = aucs(ranked, labels, means)
    effect = effect_sizes(adjusted, labels, means, design.residual_df)
    kinds = kinds_of_difference(design.residuals(adjusted), discovery, design.labels)

    # Strongest first: by q-value, then by p-value, and then by effect.
    order = np.lexsort((-effect, np.minimum(discovery.p_value, discovery.plain.p_value), q_value))
    rank = np.argsort(order)
    presence = None
    if heights.is_present is not None:
        presence = means_by(labels, heights.is_present.astype(float)).T[order].astype(np.float32)
    return Markers(
        centre=heights.peaks.centre[order],
        start=heights.start[order],
        stop=heights.stop[order],
        q_value=q_value[order],
        heights=means.T[order].astype(np.float32),
        effect=effect[order],
        auc=auc[order],
        fold=fold_changes(heights.intensities, design, labels, means)[order],
        kind=kinds.kind[order],
        varied=units.classes[kinds.varied_class[order]],
        share=kinds.subset_share[order],
        presence=presence,
        family=families.code[order],
        charge=families.charge[order],
        mass=families.mass[order],
        rides_on=np.where(discovery.rides_on < 0, -1, rank[discovery.rides_on])[order],
        subject_labels=labels,
        subject_heights=shown.T[order[:_SHOWN]].astype(np.float32),
        subject_rows=units.rows,
        comparison=units.comparison,
    )


def _families(adjusted: Array, heights: Heights, design: Design, grid: Array | None) -> Families:
    """The families of the peaks, if the `grid` holds masses and the intensities are known."""
    if grid is None or grid[0] <= 2 * PROTON or heights.intensities is None:
        return Families.none(len(heights.peaks))
    points = np.arange(grid.size)
    mz = np.interp(heights.peaks.centre, points, grid)
    if heights.has_flanks:
        widths = heights.peaks.width * np.interp(heights.peaks.centre, points, np.gradient(grid))
    else:
        widths = widths_in_table(mz)
    within_classes = adjusted - means_by(design.labels, adjusted)[design.labels]
    return find_families(
        mz=mz,
        widths=widths,
        errors=standardised(asinh_compressed(within_classes, design)),
        df=design.residual_df,
        means=means_by(design.labels, heights.intensities),
    )
