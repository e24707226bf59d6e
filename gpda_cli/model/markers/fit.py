"""From the training spectra to a description of every peak."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from gpda_cli.data import Array
from gpda_cli.model.axis import Axis, PeakAxis, ProfileAxis
from gpda_cli.model.design import Design, indicators, means_by
from gpda_cli.model.markers import families, significance
from gpda_cli.model.markers.discovery import Discovery, discover
from gpda_cli.model.markers.heights import Measured, in_profiles, in_table
from gpda_cli.model.markers.result import KINDS, Comparison, Markers
from gpda_cli.model.training import Training

#: This many subjects show any difference that matters at the bench, and bound the time and memory.
_MOST_SUBJECTS = 1000
#: A table's rows are short, so more of them fit.
_MOST_CELLS = 4_000_000
_SHOWN = 12
#: A marker extends over its width at half height, which is this many σ to each side.
_HALF_WIDTH = 1.1774


def find_profile_markers(training: Training, axis: ProfileAxis, rng: np.random.Generator) -> Markers:
    return _find_markers(training, axis, rng)


def find_table_markers(
    training: Training, heights: Array, axis: PeakAxis, rng: np.random.Generator
) -> Markers:
    return _find_markers(training, axis, rng, heights)


def _find_markers(
    training: Training, axis: Axis, rng: np.random.Generator, table: Array | None = None
) -> Markers:
    """`table` holds the rows of a peak table as they were given, in the order of `training`."""
    means = training.subject_means if table is None else training.by_subject(table)
    most = _MOST_SUBJECTS if table is None else max(_MOST_SUBJECTS, _MOST_CELLS // table.shape[1])
    spectra, design, rows = _independent(means, training, most, rng)
    comparison = _comparison(training.design, design)
    if not design.contrasts.size or design.freedom < 2:
        return Markers.none(len(training.classes), comparison)
    if table is None:
        spectra = spectra * training.scale.astype(np.float32) + training.centre.astype(np.float32)
    measured = (
        in_profiles(spectra, design, axis, rng)
        if isinstance(axis, ProfileAxis)
        else in_table(spectra, design, axis)
    )
    if not (peaks := measured.peaks).centre.size:
        return Markers.none(len(training.classes), comparison)
    found, tested = discover(measured, design), design.adjusted(measured.windows[:, :, 0])
    linked = _link(tested, measured, design, axis.mz)
    q_value, labels = _with_partners(found, linked), training.classes[design.labels]

    means = means_by(labels, tested)
    within = np.sqrt(((tested - means[labels]) ** 2).sum(axis=0) / design.freedom)
    effect = np.ptp(means, axis=0) / np.maximum(within, 1e-4 * tested.std(axis=0) + 1e-300)
    kind, varied, share = _kinds(design.residuals(tested), found, design)
    reach = np.maximum(_HALF_WIDTH * peaks.width, table is None)
    order = np.lexsort((-effect, np.minimum(found.p_value, found.plain.p_value), q_value))
    # A table's tested heights are logarithms, and its users know the heights themselves.
    shown = tested if table is None or measured.intensities is None else measured.intensities
    return Markers(
        centre=peaks.centre[order],
        start=np.maximum(peaks.centre - reach, 0)[order],
        stop=np.minimum(peaks.centre + reach, spectra.shape[1] - 1)[order],
        q_value=q_value[order],
        effect=effect[order],
        auc=_auc(tested if design.offsets > 1 else shown, labels, means)[order],
        heights=means.T[order].astype(np.float32),
        kind=kind[order],
        varied=training.classes[varied[order]],
        share=share[order],
        family=linked.code[order],
        charge=linked.charge[order],
        mass=linked.mass[order],
        subject_labels=labels,
        subject_heights=shown.T[order[:_SHOWN]].astype(np.float32),
        subject_rows=rows,
        comparison=comparison,
        fold=_fold_changes(measured, design, labels, means)[order],
        rides_on=np.where(found.rides_on < 0, -1, np.argsort(order)[found.rides_on])[order],
        presence=None
        if measured.present is None
        else means_by(labels, 1.0 * measured.present).T[order].astype(np.float32),
    )


def _independent(
    spectra: Array, training: Training, most: int, rng: np.random.Generator
) -> tuple[Array, Design, Array | None]:
    """From the subjects' spectra: the mean of each independent unit, their design, and a row of each."""
    rows = training.order[training.cohort.first_rows]
    design, groups = training.design, training.cohort.groups[training.cohort.first_rows]
    if len(spectra) > most:
        order = np.argsort(rng.permutation(groups.max() + 1)[groups], kind="stable")
        each = max(most // len(training.classes), 5)
        kept = np.concatenate([order[design.labels[order] == k][:each] for k in range(len(training.classes))])
        spectra, design, rows = spectra[kept], design.of_rows(kept, groups), rows[kept]
    if not design.is_nested:
        return spectra, design, rows
    # Classes can then be compared only between batches, so each batch counts as one subject.
    units = design.batches.argmax(axis=1) * len(training.classes) + design.labels
    _, first, units = np.unique(units, return_index=True, return_inverse=True)
    covariates = None if design.covariates is None else means_by(units, design.covariates)
    return means_by(units, spectra), replace(Design.plain(design.labels[first]), covariates=covariates), None


def _comparison(given: Design, used: Design) -> Comparison:
    if given.is_nested:
        return "between batches" if used.freedom >= 2 else "confounded"
    if used.contrasts.shape[1] < used.labels.max():
        hidden_anyway = replace(used, covariates=None).contrasts.shape[1] == used.contrasts.shape[1]
        return "some classes" if hidden_anyway else "covariates"
    return "within pairs" if used.is_paired else "within batches" if used.batches.shape[1] > 1 else "subjects"


def _link(heights: Array, measured: Measured, design: Design, grid: Array | None) -> families.Families:
    if grid is None or grid[0] <= 2 * families.PROTON or measured.intensities is None:
        return families.Families.none(heights.shape[1])
    centre, width = measured.peaks.centre, measured.peaks.width
    mz, step = (np.interp(centre, np.arange(grid.size), values) for values in (grid, np.gradient(grid)))
    values = significance.tamed(heights - means_by(design.labels, heights)[design.labels], design)
    widths = width * step if width.any() else families.widths_in_table(mz)
    return families.link(mz, widths, values, design.freedom, means_by(design.labels, measured.intensities))


def _fold_changes(measured: Measured, design: Design, labels: Array, means: Array) -> Array:
    """The highest class's mean intensity over the lowest's, and its 95% interval by Fieller's theorem.

    NaN stands for what the data cannot bound, as where the lowest class lacks the peak.
    """
    if measured.intensities is None:
        return np.full((means.shape[1], 3), np.nan)
    heights, peaks = design.adjusted(measured.intensities), np.arange(means.shape[1])
    levels, sizes = means_by(labels, heights), np.bincount(labels)[:, None]
    # What batches and covariates share with the label makes the difference less sure.
    member = indicators(labels)
    inflation = np.sum((member - member.mean(axis=0)) ** 2) / np.sum(design.residuals(member) ** 2)
    inflation *= (len(labels) - len(sizes)) / design.freedom
    variances = inflation * means_by(labels, (heights - levels[labels]) ** 2) / np.maximum(sizes - 1, 1)
    ends = means.argmax(axis=0), means.argmin(axis=0)
    reach = (
        stdtrit(np.maximum(np.minimum(sizes[ends[0], 0] + sizes[ends[1], 0] - 2, design.freedom), 1), 0.975)
        ** 2
    )
    (high, low), (high_error, low_error) = (
        [values[k, peaks] for k in ends] for values in (levels, variances)
    )
    with np.errstate(all="ignore"):
        sure = low**2 - reach * low_error
        root = np.sqrt((high * low) ** 2 - (high**2 - reach * high_error) * sure)
        found = np.column_stack([high / low, (high * low - root) / sure, (high * low + root) / sure])
    found[sure <= 0, ::2] = np.nan
    found[~(high >= low)] = np.nan  # A few far values can turn the means against the test.
    return np.where((low > 1e-6 * np.abs(high))[:, None] & (found > 0), found, np.nan)


def _with_partners(found: Discovery, linked: families.Families) -> Array:
    """The q-values. Once one ion is found, testing its partners is no longer a search among all peaks."""
    q_value, difference = found.q_value.copy(), found.plain.difference
    for code in np.unique(linked.code[linked.code >= 0]):
        members = np.flatnonzero(linked.code == code)
        best = members[found.q_value[members].argmin()]
        alike = members[difference[members] @ difference[best] > 0]
        as_partner = np.maximum(q_value[best], 2 * len(members) * found.plain.p_value[alike])
        q_value[alike] = np.minimum(q_value[alike], as_partner)
    return q_value


def _kinds(residuals: Array, found: Discovery, design: Design) -> tuple[Array, Array, Array]:
    """How each peak differs; the class that varies most, or has the subset; and that subset's share of it."""
    member, subsets = indicators(design.labels), found.subsets
    distances = np.abs(residuals - means_by(design.labels, residuals)[design.labels])
    varied = np.where(
        subsets.p_value < 0.01, subsets.leading, means_by(design.labels, distances).argmax(axis=0)
    )
    share = (subsets.far * member[:, varied]).sum(axis=0) / member.sum(axis=0)[varied]
    only_spread = (found.spread.p_value < found.plain.p_value / 100) & (found.mean_p_value > 0.01)
    kind = np.where(only_spread, KINDS.index("spread"), KINDS.index("mean"))
    for peak in np.flatnonzero((subsets.p_value < 0.01) & (share <= 0.6)):
        # It is a subset if the classes agree once those subjects are set aside.
        rest = ~subsets.far[:, peak]
        plain, values = Design.plain(design.labels[rest]), residuals[rest, peak, None]
        if plain.contrasts.size and plain.freedom > 0:
            tests = (
                significance.f_test(plain.residuals(values), plain),
                significance.spread_test(values, plain),
            )
            if min(test.p_value[0] for test in tests) > 0.01:
                kind[peak] = KINDS.index("subset")
    return kind, varied, share


def _auc(heights: Array, labels: Array, means: Array) -> Array:
    """How often a subject of the highest class is above one of the lowest."""
    found = []
    for values, highest, lowest in zip(heights.T, means.argmax(axis=0), means.argmin(axis=0), strict=True):
        high, low = values[labels == highest], np.sort(values[labels == lowest])
        found.append(np.mean([np.searchsorted(low, high), np.searchsorted(low, high, "right")]) / len(low))
    return np.array(found)
