"""Decide which peaks differ.

Each peak takes several tests, and each test may spend a share of the error rate. So a peak's p-value is the
least of its tests' p-values, each divided by its share: a weighted Bonferroni correction. Benjamini and
Hochberg's procedure, BH, then runs over the peaks. The unadjusted test, of the height alone, is also trusted
by itself at any rate at which it finds ten peaks:

    q = min( BH(min over the tests of p / share),  max(BH(unadjusted p), the tenth smallest of those) )

`q_values_with_partners` then lowers q among the ions of one molecule. That step and the second term have no
proved error rate, so it is measured. benchmarks/marker_parts.py shows what each part adds.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.design import Design
from gpda_cli.model.markers.adjustment import SUSPECT_Q_VALUE, AdjustedTest, adjusted_test, can_adjust
from gpda_cli.model.markers.families import Families
from gpda_cli.model.markers.heights import TOP, Heights
from gpda_cli.model.markers.neighbours import is_ripple, larger_neighbours
from gpda_cli.model.markers.result import ADJUSTED, HEIGHT, PRESENT, SPREAD, SUBSET
from gpda_cli.model.markers.significance import (
    FTest,
    SubsetTest,
    asinh_compressed,
    f_test,
    q_values,
    q_values_among,
    spread_test,
    standardised,
    subset_test,
)

# The shares of the error rate. They leave some over, because the covariates are chosen from the data, which
# the bound of Benjamini and Hochberg does not allow for. Only a table takes the last test.
MEAN_SHARE = 0.6
SPREAD_SHARE = 0.04
SUBSET_SHARE = 0.08
PRESENT_SHARE = 0.12
#: Fewer subjects with a peak cannot show a difference in its height.
_FEWEST_PRESENT = 6
#: Once the unadjusted test finds so many peaks, the study is no blank, and it gets the whole rate.
SEVERAL = 10


@dataclass(frozen=True, eq=False)
class Discovery:
    """The tests of P peaks.

    q_by_test                    for each test that ran, the least rates (P,) at which it names the peaks
    p_value (P,)                 over all of a peak's tests
    mean_p_value (P,)            over the tests of its mean alone, divided by their shares
    unadjusted, spread, subset   the test of the height with no covariate, Levene's, and Fisher's
    adjusted                     the test of the height given its flanks and the factors, if it ran
    rides_on (P,)                the neighbour whose larger difference could explain the peak's own, or -1
    """

    q_by_test: dict[str, Array]
    p_value: Array
    mean_p_value: Array
    unadjusted: FTest
    spread: FTest
    subset: SubsetTest
    adjusted: AdjustedTest | None
    rides_on: Array

    @property
    def q_value(self) -> Array:
        return _least(self.q_by_test)


def discover(heights: Heights, design: Design) -> Discovery:
    """Test every peak for a difference between the classes: in its mean, its spread, or a subset."""
    compressed = asinh_compressed(heights.windows, design)
    windows = standardised(compressed)
    unadjusted = f_test(windows[:, :, TOP], design, scales=compressed.std(axis=0)[:, TOP])
    # Each test's p-values, divided by its share.
    weighted = {HEIGHT: unadjusted.p_value / MEAN_SHARE}
    adjusted = None
    if can_adjust(design):
        adjusted = adjusted_test(unadjusted, windows, heights.peaks, design, share=MEAN_SHARE)
        if heights.has_flanks or adjusted.factors:
            weighted = {HEIGHT: adjusted.of_unadjusted, ADJUSTED: adjusted.of_adjusted}
    if heights.is_present is not None and heights.intensities is not None and not heights.is_present.all():
        weighted[PRESENT] = _test_among_present(heights.tops, heights.is_present, design) / PRESENT_SHARE
    mean_p_value = _least(weighted)

    # These two tests are about far values, so they read the heights uncompressed. The residuals of a pair
    # are equal and opposite, so in a paired study of two classes the first finds nothing.
    varies = windows[:, :, TOP].any(axis=0)
    residuals = design.residuals(heights.tops) * varies
    spread = spread_test(residuals, design)
    subset = subset_test(residuals, design.labels)
    weighted[SUBSET] = _among_tested(subset.p_value, subset.is_tested) / SUBSET_SHARE
    weighted[SPREAD] = spread.p_value / SPREAD_SHARE
    p_value = np.minimum(_least(weighted), 1)
    by_height_alone = _q_values_by_itself(unadjusted.p_value)

    rides_on = np.full(len(p_value), -1)
    if heights.has_flanks:
        is_suspect = np.minimum(q_values(p_value), by_height_alone) < SUSPECT_Q_VALUE
        rides_on = larger_neighbours(heights.windows, design, is_suspect)
        # A peak that stands by itself is named, with its neighbour. A ripple on that one's slope is not.
        is_dropped = is_ripple(heights.windows) & (rides_on >= 0)
        p_value[is_dropped] = by_height_alone[is_dropped] = 1
        weighted = {test: np.where(is_dropped, 1, p_values) for test, p_values in weighted.items()}

    q_by_test = {test: q_values_among(p_values, p_value) for test, p_values in weighted.items()}
    q_by_test[HEIGHT] = np.minimum(q_by_test[HEIGHT], by_height_alone)
    return Discovery(
        q_by_test=q_by_test,
        p_value=p_value,
        mean_p_value=mean_p_value,
        unadjusted=unadjusted,
        spread=spread,
        subset=subset,
        adjusted=adjusted if ADJUSTED in weighted else None,
        rides_on=rides_on,
    )


def _least(by_test: dict[str, Array]) -> Array:
    return np.min(list(by_test.values()), axis=0)


def _q_values_by_itself(p_value: Array) -> Array:
    """The unadjusted test's own q-values (P,), which count only at a rate at which it finds several peaks.

    A class effect on many peaks is absorbed by the principal components. The adjusted test then finds
    nothing, and its share of the error rate would be wasted.
    """
    if len(p_value) < SEVERAL:
        return np.ones(len(p_value))
    q_value = q_values(p_value)
    least_rate = np.sort(q_value)[SEVERAL - 1]
    return np.maximum(q_value, least_rate)


def _among_tested(p_value: Array, is_tested: Array) -> Array:
    """Weighted p-values (P,) for a test that only some peaks take: those share its whole part of the rate."""
    return np.where(is_tested, p_value * is_tested.mean(), 1)


def _test_among_present(logs: Array, is_present: Array, design: Design) -> Array:
    """The p-values (P,) of the heights of those who have a peak that others lack.

    An absent height is imputed by the mean of the present ones. It still counts as an observation, so with
    very unequal classes the test is up to twice too liberal.
    """
    counts = is_present.sum(axis=0)
    is_tested = (counts < len(is_present)) & (counts >= _FEWEST_PRESENT)
    p_value = np.ones(len(counts))
    if is_tested.any():
        means = (is_present * logs).sum(axis=0) / counts
        centred = (is_present * (logs - means))[:, is_tested]
        # The absent subjects' zeros would shrink a robust deviation, so asinh is scaled by the plain one.
        deviation = np.sqrt((centred**2).sum(axis=0) / counts[is_tested])
        compressed = np.arcsinh(centred / (2 * deviation + 1e-12))
        p_value[is_tested] = f_test(design.residuals(compressed), design).p_value
    return _among_tested(p_value, is_tested)


def q_values_with_partners(discovery: Discovery, families: Families) -> Array:
    """The q-values (P,), lowered for the other ions of a molecule whose strongest ion differs.

    Testing those is no longer a search among all peaks, so each is corrected for the size of its family
    alone, at half the rate. It must differ in the same direction, and cannot overtake the strongest.
    """
    q_value = discovery.q_value
    difference = discovery.unadjusted.difference
    for code in np.unique(families.code[families.code >= 0]):
        members = np.flatnonzero(families.code == code)
        strongest = members[q_value[members].argmin()]
        alike = members[difference[members] @ difference[strongest] > 0]
        within_family = 2 * len(members) * discovery.unadjusted.p_value[alike]
        q_value[alike] = np.minimum(q_value[alike], np.maximum(within_family, q_value[strongest]))
    return q_value
