"""The test of a peak's height given its flanks and the factors of the whole spectrum.

Most of a peak's variation between subjects is shared with its surroundings and with factors that run
through the whole spectrum. Taking it out makes a difference far easier to see, but only what does not
itself differ may be taken out. So peaks that seem to differ leave the covariates, and the test is repeated.

The factors are principal components of the other peaks, which serve as negative controls, as in
Gagnon-Bartsch and Speed (2012), "Using control genes to correct for unwanted variation in microarray data".
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.design import Design
from gpda_cli.model.markers.heights import TOP, window_edges
from gpda_cli.model.markers.peaks import Peaks
from gpda_cli.model.markers.significance import FTest, f_test, q_values

#: Peaks up to this q-value may well differ, and are no longer trusted as covariates.
SUSPECT_Q_VALUE = 0.15
_MOST_ROUNDS = 6
#: How far a peak's own difference reaches, in σ.
_REACH = 2.5

#: Fewer degrees of freedom leave none for covariates. Among more classes, most peaks differ somewhere.
_LEAST_RESIDUAL_DF = 12
_MOST_CLASSES = 10
_MOST_FACTORS = 10
_DF_FOR_A_FACTOR = 5
#: The largest eigenvalue of a finite sample of noise passes its limit by about this factor.
_MARGIN_OVER_NOISE = 1.05

#: Of the mean's share of the error rate, what goes to this test where the covariates help.
_ADJUSTED_PART = 0.6
#: They help if they leave less than this share of the peak's variance.
_MOST_VARIANCE_LEFT = 0.8
#: This share of the adjusted difference must show in the height itself.
_LEAST_MARGINAL_EFFECT = 1 / 3


@dataclass(frozen=True, eq=False)
class AdjustedTest:
    """The outcome of `adjusted_test`. The two tests' p-values (P,) are divided by their shares of the rate.

    of_unadjusted   of the height alone
    of_adjusted     of the height given the covariates, or no less than 1 where that test does not count
    outcome         of the test given the covariates
    factors         how many factors were among the covariates
    """

    of_unadjusted: Array
    of_adjusted: Array
    outcome: FTest
    factors: int


def can_adjust(design: Design) -> bool:
    return design.residual_df >= _LEAST_RESIDUAL_DF and design.contrasts.shape[1] < _MOST_CLASSES


def adjusted_test(
    unadjusted: FTest, windows: Array, peaks: Peaks, design: Design, share: float
) -> AdjustedTest:
    """Test each height given its covariates. That test and the `unadjusted` one divide `share` of the rate.

    `windows` (N, P, W) are standardised residuals of the design. The unadjusted test stays in, since a real
    difference can itself be a factor.
    """
    tops = windows[:, :, TOP]
    flanks = windows[:, :, TOP + 1 :].transpose(1, 2, 0)  # (P, W - 1, N)
    lies_on = _flanks_on_peaks(peaks)[:, : flanks.shape[1]]
    is_neighbour = np.logical_or.reduce(lies_on, axis=1)

    is_left_out = np.zeros(len(peaks), bool)
    for _ in range(_MOST_ROUNDS):
        factors = _factors(tops[:, ~is_left_out], design)
        shared_by_all = np.broadcast_to(factors, (len(peaks), *factors.shape))
        covariates = np.hstack([_trusted_flanks(flanks, lies_on, is_left_out), shared_by_all])
        adjusted = f_test(tops, design, covariates)
        of_unadjusted, of_adjusted = _weighted_p_values(unadjusted, adjusted) / share

        is_suspect = q_values(np.minimum(of_unadjusted, of_adjusted)) < SUSPECT_Q_VALUE
        must_wait = _has_stronger_neighbour(
            unadjusted.z**2 + adjusted.z**2, is_neighbour, is_suspect & ~is_left_out
        )
        leaves = is_suspect & (is_left_out | ~must_wait)
        if np.array_equal(leaves, is_left_out):
            break
        is_left_out = leaves
    return AdjustedTest(of_unadjusted, of_adjusted, adjusted, len(factors))


def _flanks_on_peaks(peaks: Peaks) -> Array:
    """Whether each flank of each peak lies on each other peak: shape (P, flanks, P)."""
    low, high = (edges[:, TOP + 1 :, None] for edges in window_edges(peaks))
    reach = _REACH * peaks.width
    lies_on = (high > peaks.centre - reach) & (low < peaks.centre + reach)
    itself = np.arange(len(peaks))
    lies_on[itself, :, itself] = False
    return lies_on


def _trusted_flanks(flanks: Array, lies_on: Array, is_left_out: Array) -> Array:
    """The `flanks`, with zeros for those that lie on a peak that is left out."""
    return flanks * ~lies_on[:, :, is_left_out].any(axis=2, keepdims=True)


def _factors(controls: Array, design: Design) -> Array:
    """The scores (factors, N) of the principal components of `controls` (N, P) that stand above noise."""
    subjects, peaks = controls.shape
    if peaks < 2 * _MOST_FACTORS:
        return np.zeros((0, subjects))
    if subjects <= peaks:
        eigenvalues, scores = np.linalg.eigh(controls @ controls.T)
    else:
        eigenvalues, axes = np.linalg.eigh(controls.T @ controls)
        scores = controls @ axes / np.sqrt(np.maximum(eigenvalues, 1e-12))
    eigenvalues, scores = eigenvalues[::-1], scores.T[::-1]

    # Each component is held against the upper edge of Marchenko and Pastur's law for what the earlier leave.
    rank = np.arange(min(_MOST_FACTORS, design.residual_df // _DF_FOR_A_FACTOR))
    squares_left = eigenvalues.sum() - np.append(0, np.cumsum(eigenvalues))[rank]
    df_left = design.residual_df + design.contrasts.shape[1] - rank
    noise_edge = squares_left * (peaks**-0.5 + df_left**-0.5) ** 2
    is_above_noise = eigenvalues[rank] > _MARGIN_OVER_NOISE * noise_edge + 1e-9
    leading = np.cumprod(is_above_noise).sum()
    return scores[:leading] * np.sqrt(subjects)


def _weighted_p_values(unadjusted: FTest, adjusted: FTest) -> Array:
    """The two tests' p-values (2, P) over their parts. The first has all where the covariates do not help."""
    covariates_help = adjusted.variance_left < _MOST_VARIANCE_LEFT
    of_unadjusted = np.where(covariates_help, unadjusted.p_value / (1 - _ADJUSTED_PART), unadjusted.p_value)
    use_adjusted = covariates_help & _marginal_effect_agrees(unadjusted, adjusted)
    return np.array([of_unadjusted, np.where(use_adjusted, adjusted.p_value / _ADJUSTED_PART, 1)])


def _marginal_effect_agrees(unadjusted: FTest, adjusted: FTest) -> Array:
    """Whether enough of the adjusted difference is in the height itself.

    A peak that stands out only because its covariates moved does not differ.
    """
    along_adjusted = np.vecdot(unadjusted.difference, adjusted.difference)
    return along_adjusted > _LEAST_MARGINAL_EFFECT * np.vecdot(adjusted.difference, adjusted.difference)


def _has_stronger_neighbour(evidence: Array, is_neighbour: Array, is_new_suspect: Array) -> Array:
    """Two neighbours can each make the other seem to differ, so the one with more evidence leaves first."""
    is_stronger = evidence > evidence[:, None]
    return np.logical_or.reduce(is_neighbour & is_new_suspect & is_stronger, axis=1)
