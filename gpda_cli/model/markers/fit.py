"""From the training spectra to a description of every peak. docs/method.md has the method, under Markers.

1. Choose the independent units to compare: `units`.
2. Find the peaks, and measure them in each unit: `peaks`, `heights` and `size_factors`.
3. Test them: `discovery`, with `significance`, `adjustment` and `neighbours`. `plain` stands beside them.
4. Link the ions of one molecule: `families`.
5. Say how much each differs, and in what way: `description` and `fold_change`.
"""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.axis import PeakAxis, ProfileAxis
from gpda_cli.model.design import Design, means_by
from gpda_cli.model.markers.description import (
    aucs,
    effect_sizes,
    kinds_of_difference,
    with_full_variance,
)
from gpda_cli.model.markers.discovery import Discovery, discover, q_values_with_partners
from gpda_cli.model.markers.families import PROTON, Families, find_families, widths_in_table
from gpda_cli.model.markers.fold_change import class_intensities, fold_changes
from gpda_cli.model.markers.heights import Heights, measure_profile_peaks, measure_table_peaks
from gpda_cli.model.markers.plain import PlainTest, own_heights, plain_test
from gpda_cli.model.markers.result import (
    ADJUSTED,
    DEFAULT_RATE,
    AdjustedHeights,
    Evidence,
    Markers,
    Procedure,
)
from gpda_cli.model.markers.significance import asinh_compressed, q_values, standardised
from gpda_cli.model.markers.units import Units, independent_units
from gpda_cli.model.training import Training

#: This many subjects show any difference that matters at the bench, and bound the time and memory.
_MOST_SUBJECTS = 1000
#: A table's rows are short, so more of them fit.
_MOST_CELLS = 4_000_000
#: The report draws each subject's height at this many peaks.
_SHOWN = 12


def find_profile_markers(training: Training, axis: ProfileAxis, rng: np.random.Generator) -> Markers:
    """Find the peaks of the training spectra, and test and describe each."""
    units = independent_units(training, training.standardised, training.subject_means, _MOST_SUBJECTS, rng)
    if not units.can_be_compared:
        return units.no_markers()
    spectra = training.on_own_scale(units.spectra)
    heights = measure_profile_peaks(spectra, units.design, axis, rng)
    if not len(heights.peaks):
        return units.no_markers()
    as_given = own_heights(training.on_own_scale(units.of_all_replicates), heights)
    return _test_and_describe(heights, as_given, units, axis.mz)


def find_table_markers(
    training: Training, heights: Array, axis: PeakAxis, rng: np.random.Generator
) -> Markers:
    """Test and describe each column of a table, whose `heights` (n, T) are in the order of `training`."""
    most_subjects = max(_MOST_SUBJECTS, _MOST_CELLS // heights.shape[1])
    units = independent_units(training, heights, training.by_subject(heights), most_subjects, rng)
    if not units.can_be_compared:
        return units.no_markers()
    measured = measure_table_peaks(units.spectra, units.design, axis)
    if not len(measured.peaks):
        return units.no_markers()
    as_given = own_heights(units.of_all_replicates, measured)
    return _test_and_describe(measured, as_given, units, axis.mz)


def _test_and_describe(heights: Heights, as_given: Array, units: Units, grid: Array | None) -> Markers:
    """`heights` are for gpda's tests, and the same peaks `as_given` (N, P) for the plain one."""
    design = units.design
    discovery = discover(heights, design)
    adjusted = design.adjusted(heights.tops)
    families = _families(adjusted, heights, design, grid)
    q_value = q_values_with_partners(discovery, families)
    evidence = _evidence(discovery, plain_test(as_given, design))

    labels = units.classes[design.labels]
    means = means_by(labels, adjusted)
    shown = _heights_to_draw(heights, adjusted, design)
    ranked = with_full_variance(adjusted, means[labels], design) if design.has_nuisance_terms else shown
    auc = aucs(ranked, labels, means)
    effect = effect_sizes(adjusted, labels, means, design.residual_df)
    kinds = kinds_of_difference(design.residuals(adjusted), discovery, design.labels)
    fold, intensities = np.full((len(q_value), 3), np.nan), None
    if heights.intensities is not None:
        fold = fold_changes(heights.intensities, design, labels, means)
        intensities = class_intensities(heights.intensities, design, labels)

    # Strongest first: by q-value, then by p-value, and then by effect.
    order = np.lexsort((-effect, np.minimum(discovery.p_value, discovery.unadjusted.p_value), q_value))
    rank = np.argsort(order)
    markers = order[q_value[order] <= DEFAULT_RATE]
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
        fold=fold[order],
        intensities=None if intensities is None else intensities.T[order].astype(np.float32),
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
        evidence=evidence.take(order),
        adjusted=_adjusted_heights(discovery, evidence, as_given, design, markers),
        procedure=_procedure(heights, units, discovery),
    )


def _heights_to_draw(heights: Heights, adjusted: Array, design: Design) -> Array:
    """Like the tested ones, `adjusted` (N, P) for the design. A table's are no longer logarithms."""
    if heights.has_flanks or heights.intensities is None:
        return adjusted
    if not design.has_nuisance_terms:
        return heights.intensities
    return np.exp(adjusted) if heights.scale == "logarithms" else design.adjusted(heights.intensities)


def _evidence(discovery: Discovery, plain: PlainTest) -> Evidence:
    return Evidence(
        q_by_test=discovery.q_by_test,
        p_plain=plain.p_value,
        q_plain=q_values(plain.p_value),
        plain_agrees=np.vecdot(plain.difference, discovery.unadjusted.difference) > 0,
    )


def _adjusted_heights(
    discovery: Discovery, evidence: Evidence, as_given: Array, design: Design, markers: Array
) -> AdjustedHeights | None:
    """The arguments have the peaks in order of mass, and `markers` are places in that, strongest first."""
    ranks = np.flatnonzero([evidence.needs_adjustment(peak, DEFAULT_RATE) for peak in markers])[:_SHOWN]
    if not ranks.size:
        return None
    peaks = markers[ranks]
    after = discovery.unadjusted.partial_residuals(design)[peaks]
    if discovery.adjusted is not None:
        given_other_peaks = discovery.adjusted.outcome.partial_residuals(design)[peaks]
        is_named_so = np.array([evidence.named_by(peak, DEFAULT_RATE) == ADJUSTED for peak in peaks])
        after = np.where(is_named_so[:, None], given_other_peaks, after)
    before = design.residuals(as_given[:, peaks])
    return AdjustedHeights(
        ranks,
        before=standardised(before).T.astype(np.float32),
        after=standardised(after.T).T.astype(np.float32),
    )


def _procedure(heights: Heights, units: Units, discovery: Discovery) -> Procedure:
    return Procedure(
        scale=heights.scale,
        has_size_factors=heights.has_size_factors,
        has_absences=heights.is_present is not None and not heights.is_present.all(),
        drops_replicates=units.drops_replicates,
        is_of_a_sample=units.is_of_a_sample,
        within_batches=units.design.batches.shape[1] > 1,
        within_pairs=units.design.is_paired,
        factors=discovery.adjusted.factors if discovery.adjusted else 0,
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
