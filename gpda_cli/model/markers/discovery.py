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
from gpda_cli.model.markers.peaks import Peaks
from gpda_cli.model.markers.significance import Subsets, Test, f_test, q_values

#: A peak's top, its near flanks and its far flanks, in σ from its centre.
WINDOWS = np.array([(-1, 1), (-4.5, -2.5), (2.5, 4.5), (-10, -4.5), (4.5, 10)])
#: How far a peak's own difference reaches, in σ.
_REACH = 2.5

# The shares of the error rate that each kind of test may spend. They leave some over, because the
# covariates are chosen from the data, which the bound of Benjamini and Hochberg does not allow for.
_MEAN_SHARE, _SPREAD_SHARE, _SUBSET_SHARE = 0.6, 0.05, 0.1
#: Of the mean's share, what goes to the adjusted test where there is one.
_ADJUSTED_PART = 0.6

#: The plain test's share, once it finds this many peaks by itself.
_WIDESPREAD_SHARE, _MANY = 0.55, 15

_MOST_FACTORS = 10
_MOST_CLASSES_ADJUSTED = 10
_ROUNDS = 6
#: The p-value under which a peak differs against its own flanks.
_OWN = 0.01
#: Peaks up to this q-value are no longer trusted as covariates.
_SUSPECT = 0.15


@dataclass(frozen=True, eq=False)
class Discovery:
    """For each peak: a q-value and a p-value over all its tests, the p-value of its mean, and the tests."""

    q_value: Array
    p_value: Array
    mean_p_value: Array
    plain: Test
    spread: Test
    subsets: Subsets


def window_edges(peaks: Peaks) -> tuple[Array, Array]:
    """The start and end (P, windows) of each peak's windows. Flanks start beyond the top's own points."""
    offsets = np.maximum(peaks.width, 0.5)[:, None, None] * WINDOWS
    return peaks.centre[:, None] + offsets[..., 0], peaks.centre[:, None] + offsets[..., 1]


def discover(windows: Array, peaks: Peaks, design: Design) -> Discovery:
    """`windows` (N, P, windows) is each subject's mean in each of `WINDOWS`."""
    values = significance.tamed(windows, design)
    heights, flanks = values[:, :, 0], values[:, :, 1:].transpose(1, 2, 0)
    plain, residuals = f_test(heights, design), design.residuals(windows[:, :, 0])
    residuals *= heights.any(axis=0)
    spread = significance.spread_test(residuals, design)
    subsets = significance.subset_test(residuals, design.labels)
    # Only peaks with far values take the subset test, and they share its whole part of the rate.
    unusual = np.minimum(
        spread.p_value / _SPREAD_SHARE,
        np.where(subsets.tested, subsets.p_value * subsets.tested.mean() / _SUBSET_SHARE, 1),
    )

    in_mean = plain.p_value / _MEAN_SHARE
    if design.freedom >= 12 and design.contrasts.shape[1] < _MOST_CLASSES_ADJUSTED:
        in_mean = _with_covariates(heights, flanks, peaks, design, plain)
    p_value = np.minimum(np.minimum(in_mean, unusual), 1)
    widespread = _widespread(plain.p_value)
    spills = _spills(windows, peaks, design, np.minimum(q_values(p_value), widespread) < _SUSPECT)
    p_value[spills] = widespread[spills] = 1
    return Discovery(np.minimum(q_values(p_value), widespread), p_value, in_mean, plain, spread, subsets)


def _widespread(p_value: Array) -> Array:
    """The plain test's own q-values, which count only once it finds many peaks.

    A difference that is a factor leaves the adjusted test nothing to find, so its share would be wasted.
    """
    found = np.minimum(q_values(p_value) / _WIDESPREAD_SHARE, 1)
    return np.maximum(found, np.sort(found)[_MANY - 1]) if len(found) >= _MANY else np.ones(len(found))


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


def _with_covariates(heights: Array, flanks: Array, peaks: Peaks, design: Design, plain: Test) -> Array:
    """The p-values of the mean, from the plain and the adjusted tests together."""
    (low, high), reach = window_edges(peaks), _REACH * peaks.width
    # touches[p, w, q]: flank w of peak p lies on peak q.
    touches: Array = (high[:, 1:, None] > peaks.centre - reach) & (low[:, 1:, None] < peaks.centre + reach)
    touches[np.arange(len(reach)), :, np.arange(len(reach))] = False
    neighbours, found = touches.any(axis=1), q_values(plain.p_value) < _SUSPECT / 3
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


def _spills(windows: Array, peaks: Peaks, design: Design, suspect: Array) -> Array:
    """The peaks that only ride on a larger difference beside them, and show none against their own flanks."""
    differences = design.contrasts.T @ windows[:, :, 0]
    sizes = np.linalg.norm(differences, axis=0)
    contrast = significance.tamed(windows[:, :, 0] - windows[:, :, 1:3].mean(axis=2), design)
    own = f_test(contrast, design)
    has_own = (own.p_value < _OWN) & (np.vecdot(own.difference, differences.T) > 0)
    spills = np.zeros(len(sizes), bool)
    for peak in np.flatnonzero(suspect & ~has_own & (sizes > 0)):
        along = differences[:, peak] @ differences / sizes[peak] ** 2
        for side, step in ((1, -1), (2, 1)):
            flank = design.contrasts.T @ windows[:, peak, side] @ differences[:, peak] / sizes[peak] ** 2
            other = peak + step
            while flank > 0.5 and 0 <= other < len(sizes) and along[other] > 0.5 and not spills[peak]:
                spills[peak] = suspect[other] and along[other] > 1
                other += step
    return spills
