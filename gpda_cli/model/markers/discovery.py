"""Decide which peaks differ.

Most of a peak's variation between subjects is shared with its surroundings and with factors that run
through the whole spectrum. Taking it out makes a difference far easier to see, but only what does not
itself differ may be taken out. So peaks that are found leave the covariates, and the tests are repeated.
Each peak is also tested as it is, since a real difference can be a factor.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.design import Design
from gpda_cli.model.markers import significance
from gpda_cli.model.markers.heights import Measured, window_edges
from gpda_cli.model.markers.significance import Subsets, Test, f_test, q_values

#: How far a peak's own difference reaches, in σ.
_REACH = 2.5

# The shares of the error rate that each kind of test may spend. They leave some over, because the
# covariates are chosen from the data, which the bound of Benjamini and Hochberg does not allow for.
_MEAN_SHARE, _SPREAD_SHARE, _SUBSET_SHARE = 0.7, 0.04, 0.08
#: Of the mean's share, what goes to the adjusted test where there is one.
_ADJUSTED_PART = 0.6
#: In a table, the share of the heights among the subjects that have the peak.
_PRESENT_SHARE = 0.12

_MOST_FACTORS = 10
_MOST_CLASSES_ADJUSTED = 10
_ROUNDS = 6
#: Peaks up to this q-value are no longer trusted as covariates.
_SUSPECT = 0.15


@dataclass(frozen=True, eq=False)
class Discovery:
    """For each peak: a q-value and a p-value over all its tests, the p-value of its mean, and the tests.

    `rides_on` is the neighbour whose larger difference could explain a peak's own, or -1.
    """

    q_value: Array
    p_value: Array
    mean_p_value: Array
    plain: Test
    spread: Test
    subsets: Subsets
    rides_on: Array


def discover(measured: Measured, design: Design) -> Discovery:
    values = significance.tamed_in_units(measured.windows, design)
    spreads = values.std(axis=0)
    values /= spreads + 1e-30
    heights, units = values[:, :, 0], spreads[:, 0]
    plain = f_test(heights, design, units=units)
    residuals = design.residuals(measured.windows[:, :, 0]) * heights.any(axis=0)
    spread = significance.spread_test(residuals, design)
    subsets = significance.subset_test(residuals, design.labels)
    # Only peaks with far values take the subset test, and they share its whole part of the rate.
    unusual = np.minimum(
        spread.p_value / _SPREAD_SHARE,
        np.where(subsets.tested, subsets.p_value * subsets.tested.mean() / _SUBSET_SHARE, 1),
    )
    in_mean = plain.p_value / _MEAN_SHARE
    if design.freedom >= 12 and design.contrasts.shape[1] < _MOST_CLASSES_ADJUSTED:
        in_mean = _with_covariates(values, measured, design, plain)
    if measured.present is not None and measured.intensities is not None:
        in_mean = np.minimum(in_mean, _among_present(measured, design) / _PRESENT_SHARE)
    p_value = np.minimum(np.minimum(in_mean, unusual), 1)
    rides_on = np.full(len(p_value), -1)
    if measured.windows.shape[2] > 1:
        rides_on = _neighbours(measured.windows, design, q_values(p_value) < _SUSPECT)
        # A peak that stands by itself is named, with its neighbour. A ripple on that one's slope is not.
        mean = measured.windows.mean(axis=0)
        is_ripple = mean[:, 0] <= mean[:, 1:3].max(axis=1)
        p_value = np.where(is_ripple & (rides_on >= 0), 1, p_value)
    return Discovery(q_values(p_value), p_value, in_mean, plain, spread, subsets, rides_on)


def _among_present(measured: Measured, design: Design) -> Array:
    """The p-values of the heights alone, for peaks that some subjects lack. Those get the others' mean."""
    present, logs = measured.present, measured.windows[:, :, 0]
    assert present is not None
    counts = present.sum(axis=0)
    tested, p_value = (counts < len(present)) & (counts >= 6), np.ones(len(counts))
    if tested.any():
        errors = (present * (logs - (present * logs).sum(axis=0) / counts))[:, tested]
        scale = 2 * np.sqrt((errors**2).sum(axis=0) / counts[tested]) + 1e-12
        found = f_test(design.residuals(np.arcsinh(errors / scale)), design)
        p_value[tested] = found.p_value * tested.mean()
    return p_value


def _factors(controls: Array, design: Design) -> Array:
    """The scores (factors, N) of the principal components that stand above what chance gives."""
    count, size = controls.shape
    if size < 2 * _MOST_FACTORS:
        return np.zeros((0, count))
    if count <= size:
        values, scores = np.linalg.eigh(controls @ controls.T)
    else:
        values, axes = np.linalg.eigh(controls.T @ controls)
        scores = controls @ axes / np.sqrt(np.maximum(values, 1e-12))
    values, freedom = values[::-1], design.freedom + design.contrasts.shape[1]
    rank = np.arange(min(_MOST_FACTORS, design.freedom // 5))
    left = values.sum() - np.append(0, np.cumsum(values))[rank]
    edge = left * (size**-0.5 + (freedom - rank) ** -0.5) ** 2  # Marchenko and Pastur's
    return scores.T[::-1][rank[np.cumprod(values[rank] > 1.05 * edge + 1e-9) > 0]] * np.sqrt(count)


def _with_covariates(values: Array, measured: Measured, design: Design, plain: Test) -> Array:
    """The p-values of the mean, from the plain and the adjusted tests together."""
    heights, flanks, peaks = values[:, :, 0], values[:, :, 1:].transpose(1, 2, 0), measured.peaks
    (low, high), reach = (edge[:, : values.shape[2]] for edge in window_edges(peaks)), _REACH * peaks.width
    # touches[p, w, q]: flank w of peak p lies on peak q.
    touches: Array = (high[:, 1:, None] > peaks.centre - reach) & (low[:, 1:, None] < peaks.centre + reach)
    touches[np.arange(len(reach)), :, np.arange(len(reach))] = False
    neighbours, found = touches.any(axis=1), np.zeros(len(reach), bool)
    for _ in range(_ROUNDS):
        factors = _factors(heights[:, ~found], design)
        clean = flanks * ~np.any(touches[:, :, found], axis=2, keepdims=True)
        adjusted = f_test(
            heights, design, np.hstack([clean, np.broadcast_to(factors, (len(clean), *factors.shape))])
        )
        # A peak that stands out only because its covariates moved does not differ.
        shown = (
            np.vecdot(plain.difference, adjusted.difference)
            > np.vecdot(adjusted.difference, adjusted.difference) / 3
        )
        part = _ADJUSTED_PART * (adjusted.variance_left < 0.8)
        p_value = np.minimum(
            plain.p_value / (1 - part), np.where(shown & (part > 0), adjusted.p_value / _ADJUSTED_PART, 1)
        )
        p_value /= _MEAN_SHARE
        # Of two neighbours that explain each other, the one with more evidence leaves first.
        suspect, evidence = q_values(p_value) < _SUSPECT, plain.z**2 + adjusted.z**2
        outdone = (neighbours & (suspect & ~found) & (evidence > evidence[:, None])).any(axis=1)
        before, found = found, suspect & (found | ~outdone)
        if np.array_equal(before, found):
            break
    return p_value


def _neighbours(windows: Array, design: Design, suspect: Array) -> Array:
    """For each peak that mostly rides on a larger difference beside it, the peak at the top of that one."""
    differences = np.tensordot(design.contrasts.T, windows[:, :, :3], 1)
    tops, found = differences[:, :, 0], np.full(len(suspect), -1)
    for peak in np.flatnonzero(suspect & tops.any(axis=0)):
        # Each window's difference, as a multiple of this peak's.
        along = np.tensordot(tops[:, peak], differences, 1) / (tops[:, peak] @ tops[:, peak])
        highest = 1.0
        for side, step in ((1, -1), (2, 1)) if along[peak, 1:].mean() > 0.5 else ():
            other = peak + step
            while 0 <= other < len(suspect) and min(along[other - step, side], along[other, 0]) > 0.5:
                if along[other, 0] > highest:
                    found[peak], highest = other, along[other, 0]
                other += step
    return found
