"""From the training spectra to a description of every peak."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.bands import window_means
from gpda_cli.model.design import Design, indicators, means_by
from gpda_cli.model.markers import families, scale, significance
from gpda_cli.model.markers.discovery import Discovery, discover, window_edges
from gpda_cli.model.markers.found import KINDS, Comparison, Markers
from gpda_cli.model.markers.peaks import Peaks, find_peaks
from gpda_cli.model.training import Training
from gpda_cli.settings import Transform

#: This many subjects show any difference that matters at the bench, and bound the time and memory.
_MOST_SUBJECTS = 1000
_SHOWN = 12
#: A marker extends over its width at half height, which is this many σ to each side.
_HALF_WIDTH = 1.1774


@dataclass(frozen=True, eq=False)
class Axis:
    """The grid's m/z, if known, and the transform that the intensities have been through, if any."""

    mz: Array | None = None
    transform: Transform | None = None


def find_markers(training: Training, axis: Axis, rng: np.random.Generator) -> Markers:
    spectra, design = _subjects(training, rng)
    comparison = _comparison(training.design, design)
    spectra = spectra * training.scale.astype(np.float32) + training.centre.astype(np.float32)
    peaks = find_peaks(spectra, design.labels, rng)
    if not peaks.centre.size or not design.contrasts.size or design.freedom < 2:
        return Markers.none(len(training.classes), comparison)
    windows = scale.rescale(window_means(spectra, *window_edges(peaks)), design, axis.transform)
    found, heights = discover(windows, peaks, design), design.adjusted(windows[:, :, 0])
    linked = _link(heights, peaks, design, axis.mz)
    q_value, labels = _with_partners(found, linked), training.classes[design.labels]

    means = means_by(labels, heights)
    within = np.sqrt(((heights - means[labels]) ** 2).sum(axis=0) / design.freedom)
    effect = np.ptp(means, axis=0) / np.maximum(within, 1e-4 * heights.std(axis=0) + 1e-300)
    kind, varied, share = _kinds(design.residuals(heights), found, design)
    reach, size = np.maximum(_HALF_WIDTH * peaks.width, 1), spectra.shape[1]
    order = np.lexsort((-effect, found.p_value, q_value))
    return Markers(
        centre=peaks.centre[order],
        start=np.maximum(peaks.centre - reach, 0)[order],
        stop=np.minimum(peaks.centre + reach, size - 1)[order],
        q_value=q_value[order],
        effect=effect[order],
        auc=_auc(heights, labels, means)[order],
        heights=means.T[order].astype(np.float32),
        kind=kind[order],
        varied=training.classes[varied[order]],
        share=share[order],
        family=linked.code[order],
        charge=linked.charge[order],
        mass=linked.mass[order],
        subject_labels=labels,
        subject_heights=heights.T[order[:_SHOWN]].astype(np.float32),
        comparison=comparison,
    )


def _subjects(training: Training, rng: np.random.Generator) -> tuple[Array, Design]:
    """The mean standard spectrum of each independent unit, and their design."""
    spectra, design = training.subject_means, training.design
    groups = training.of_subjects(training.groups)
    if len(spectra) > _MOST_SUBJECTS:
        order = np.argsort(rng.permutation(groups.max() + 1)[groups], kind="stable")
        each = max(_MOST_SUBJECTS // len(training.classes), 5)
        kept = np.concatenate([order[design.labels[order] == k][:each] for k in range(len(training.classes))])
        spectra, design = spectra[kept], Design.of(design.labels[kept], groups[kept], design.batches[kept])
    if not design.is_nested:
        return spectra, design
    # Classes can then be compared only between batches, so each batch counts as one subject.
    units = design.batches.argmax(axis=1) * len(training.classes) + design.labels
    _, first, units = np.unique(units, return_index=True, return_inverse=True)
    return means_by(units, spectra), Design.plain(design.labels[first])


def _comparison(given: Design, used: Design) -> Comparison:
    if given.is_nested:
        return "between batches" if used.freedom >= 2 else "confounded"
    if used.contrasts.shape[1] < used.labels.max():
        return "some classes"
    return "within pairs" if used.is_paired else "within batches" if used.offsets > 1 else "subjects"


def _link(heights: Array, peaks: Peaks, design: Design, grid: Array | None) -> families.Families:
    if grid is None or grid[0] <= 2 * families.PROTON:
        return families.Families.none(heights.shape[1])
    mz, step = (np.interp(peaks.centre, np.arange(grid.size), values) for values in (grid, np.gradient(grid)))
    values = significance.tamed(heights - means_by(design.labels, heights)[design.labels], design)
    return families.link(mz, peaks.width * step, values, design.freedom)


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
