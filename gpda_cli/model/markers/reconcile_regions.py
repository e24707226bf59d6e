"""Bring the regions of a spectrum that is made of peaks into line with its markers.

Along a smooth curve, the chain's regions stand as they are. Between peaks there is nothing to disagree on, so
the chain runs on from one differing peak to the next, and it overlooks a single narrow peak that the marker
tests find. So here a region keeps only the points that carry its difference, and every marker gets one.
"""

from dataclasses import replace

import numpy as np

from gpda_cli.data import Array, runs
from gpda_cli.model.anova import explained_share
from gpda_cli.model.fitted import MethodResult
from gpda_cli.model.markers.result import KINDS, Markers
from gpda_cli.model.training import Training
from gpda_cli.signal.sampling import is_peaked
from gpda_cli.signal.windows import moving_average

#: A point carries a region's difference if it has this share of the largest one there.
_LEAST_DIFFERENCE = 0.2
_LEVEL = 0.001
#: A marker's region, in its half widths at half height.
_REACH = 1.4


def _trimmed(result: MethodResult, training: Training) -> Array:
    from scipy.special import betaincinv

    labels = training.cohort.subject_labels
    classes, inclusion = labels.max() + 1, result.inclusion.copy()
    by_chance = betaincinv((classes - 1) / 2, max(len(labels) - classes, 1) / 2, 1 - _LEVEL)
    differs = moving_average(explained_share(training.subject_means, labels), 1) > by_chance
    difference = np.ptp(training.class_means, axis=0)
    for start, stop in runs(inclusion > 0.5):
        span = slice(start, stop)
        if result.variance_evidence[span].sum() < result.mean_evidence[:, span].sum(axis=1).max():
            inclusion[span] *= differs[span] & (
                difference[span] >= _LEAST_DIFFERENCE * difference[span].max()
            )
    return inclusion


def _probabilities(markers: Markers) -> Array:
    """The chance that each peak truly differs, kept above a half for the markers and for no other peak.

    The expected number of false markers down to rank r is r times the q-value there. What it gains from one
    rank to the next is the chance that this one is false.
    """
    ranks = np.arange(1, markers.centre.size + 1)
    false = np.maximum.accumulate(np.diff(markers.q_value * ranks, prepend=0))
    is_marker = ranks <= markers.count()
    return np.clip(1 - false, 0.501 * is_marker, np.where(is_marker, 1, 0.5))


def with_profile_markers(result: MethodResult, training: Training, markers: Markers) -> MethodResult:
    if not is_peaked(training.centre):
        return result
    trimmed = replace(result, inclusion=_trimmed(result, training))
    return _with_region_for_each(trimmed, markers, markers.count())


def with_table_markers(result: MethodResult, markers: Markers) -> MethodResult:
    """Each column is a region of its own."""
    return _with_region_for_each(result, markers, markers.centre.size)


def _with_region_for_each(result: MethodResult, markers: Markers, count: int) -> MethodResult:
    inclusion = result.inclusion.copy()
    mean_evidence, variance_evidence = result.mean_evidence.copy(), result.variance_evidence.copy()
    for i, chance in enumerate(_probabilities(markers)[:count] if count else ()):
        centre, reach = markers.centre[i], _REACH * (markers.stop[i] - markers.start[i]) / 2
        span = slice(max(round(centre - reach), 0), round(centre + reach) + 1)
        if inclusion[span].max() <= 0.5:  # The marker alone then says how this region differs.
            is_spread = KINDS[markers.kind[i]] == "spread"
            mean_evidence[:, span] = 0
            mean_evidence[-1, span] = not is_spread
            variance_evidence[span] = is_spread
        inclusion[span] = np.maximum(inclusion[span], chance)
    return replace(
        result, inclusion=inclusion, mean_evidence=mean_evidence, variance_evidence=variance_evidence
    )
