"""Bring the regions of a spectrum that is made of peaks into line with its markers.

Along a smooth curve, the Ising chain's regions stand as they are. Between peaks there is nothing to disagree
on, so the chain runs on from one differing peak to the next, and it overlooks a single narrow peak that the
marker tests find. So a region keeps only the points that carry its difference, and every marker gets one.
"""

from dataclasses import replace

import numpy as np

from gpda_cli.data import Array, runs
from gpda_cli.model.anova import r_squared
from gpda_cli.model.fitted import MethodResult
from gpda_cli.model.markers.result import KINDS, Markers
from gpda_cli.model.training import Training
from gpda_cli.signal.sampling import is_peaked
from gpda_cli.signal.windows import moving_average

#: A point carries a region's difference if its own analysis of variance has a p-value below the first, and
#: it has the second's share of the largest difference there.
_SIGNIFICANCE_LEVEL = 0.001
_LEAST_DIFFERENCE = 0.2
#: A marker's region, in its half widths at half height. It ends at a quarter of the height.
_REACH = 1.4


def with_profile_markers(result: MethodResult, training: Training, markers: Markers) -> MethodResult:
    """The `result` with its regions trimmed, and one for each marker, if the spectra are made of peaks."""
    if not is_peaked(training.centre):
        return result
    trimmed = replace(result, inclusion=trimmed_inclusion(result, training))
    return with_region_for_each(trimmed, markers, count=markers.count())


def with_table_markers(result: MethodResult, markers: Markers) -> MethodResult:
    """The `result` with each column's probability of differing as its inclusion."""
    return with_region_for_each(result, markers, count=markers.centre.size)


def trimmed_inclusion(result: MethodResult, training: Training) -> Array:
    """The inclusion (T,), set to 0 at the points of a region that do not carry its difference in mean."""
    from scipy.special import betaincinv

    # The classes are compared as they were to find the regions. Where they agree, R² has a beta distribution.
    design = training.region_design
    class_df, residual_df = design.labels.max(), max(design.residual_df, 1)
    critical_value = betaincinv(class_df / 2, residual_df / 2, 1 - _SIGNIFICANCE_LEVEL)
    explained = r_squared(design.residuals(training.subject_means), design.labels)
    is_significant = moving_average(explained, 1) > critical_value
    difference = np.ptp(design.class_effects(training.subject_means), axis=0) * training.scale

    inclusion = result.inclusion.copy()
    for start, stop in runs(inclusion > 0.5):
        span = slice(start, stop)
        differs_in_mean = (
            result.variance_evidence[span].sum() < result.mean_evidence[:, span].sum(axis=1).max()
        )
        if differs_in_mean:
            is_large = difference[span] >= _LEAST_DIFFERENCE * difference[span].max()
            inclusion[span] *= is_significant[span] & is_large
    return inclusion


def with_region_for_each(result: MethodResult, markers: Markers, count: int) -> MethodResult:
    """Raise the inclusion about each of the first `count` peaks to that peak's probability of differing."""
    if count == 0:
        return result
    inclusion = result.inclusion.copy()
    mean_evidence = result.mean_evidence.copy()
    variance_evidence = result.variance_evidence.copy()
    for peak, probability in enumerate(_probabilities_of_differing(markers)[:count]):
        centre = markers.centre[peak]
        reach = _REACH * (markers.stop[peak] - markers.start[peak]) / 2
        span = slice(max(round(centre - reach), 0), round(centre + reach) + 1)
        if inclusion[span].max() <= 0.5:  # The marker alone then says how this region differs.
            is_spread = KINDS[markers.kind[peak]] == "spread"
            mean_evidence[:, span] = 0
            mean_evidence[-1, span] = not is_spread
            variance_evidence[span] = is_spread
        inclusion[span] = np.maximum(inclusion[span], probability)
    return replace(
        result, inclusion=inclusion, mean_evidence=mean_evidence, variance_evidence=variance_evidence
    )


def _probabilities_of_differing(markers: Markers) -> Array:
    """One less each peak's local false discovery rate (P,), kept above a half for the markers alone.

    The expected number of false markers down to rank r is r times the q-value there. What it gains from one
    rank to the next is the probability that this one is false.
    """
    ranks = np.arange(1, markers.centre.size + 1)
    expected_false = markers.q_value * ranks
    local_rate = np.maximum.accumulate(np.diff(expected_false, prepend=0))
    is_marker = ranks <= markers.count()
    return np.clip(1 - local_rate, np.where(is_marker, 0.501, 0), np.where(is_marker, 1, 0.5))
