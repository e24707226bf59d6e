"""The test that a reviewer would run, to stand beside gpda's own. It has no say in which peaks are markers.

It is Smyth's (2004) moderated t-test, or F-test for more than two classes, of each peak's own height. It
knows the study's batches, pairs and covariates, and does nothing else that a reader could not repeat: it uses
every replicate and no other peak, draws no extreme value in, and makes no allowance for skew.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from gpda_cli.data import TINY, Array
from gpda_cli.model.design import Design
from gpda_cli.model.markers.heights import Heights, top_points
from gpda_cli.model.markers.significance import SMALLEST_P, shrunk_variances
from gpda_cli.signal.windows import slice_means

#: The textbook's prior may have any degrees of freedom. The last of these is as good as infinite.
_PRIOR_DFS = np.geomspace(0.01, 1e7, 4000)
#: A variance below this share of the mean square is rounding error.
_ROUNDING = 1e-12


class PlainTest(NamedTuple):
    """The p-values (P,), and the class differences (P, K - 1) along the design's contrasts."""

    p_value: Array
    difference: Array


def own_heights(spectra: Array, measured: Heights) -> Array:
    """The heights (N, P) of the subjects' `spectra` (N, T) at the `measured` peaks, with no size factor.

    Before a logarithm is taken, an absent peak gets half of that peak's smallest height.
    """
    heights = slice_means(spectra, *top_points(measured.peaks, spectra.shape[1]))
    if measured.scale != "logarithms":
        return heights
    smallest = np.where(heights > 0, heights, np.inf).min(axis=0)
    return np.log(np.maximum(heights, smallest / 2))


def plain_test(heights: Array, design: Design) -> PlainTest:
    """Test for a difference between the classes in the subjects' `heights` (N, P)."""
    residuals = design.residuals(heights)
    difference = design.contrasts.T @ residuals
    errors = residuals - design.contrasts @ difference
    class_df, error_df = design.contrasts.shape[1], design.residual_df
    class_variances = (difference**2).sum(axis=0) / class_df
    error_variances = (errors**2).sum(axis=0) / error_df

    peaks = heights.shape[1]
    moderated, total_df = shrunk_variances(error_variances, np.full(peaks, error_df), _PRIOR_DFS)
    total_df = np.minimum(total_df, peaks * error_df)  # No more can be borrowed than all the peaks have.
    least_variance = _ROUNDING * (heights**2).mean(axis=0) + TINY
    f_ratio = class_variances / np.maximum(moderated, least_variance)
    return PlainTest(np.maximum(special.fdtrc(class_df, total_df, f_ratio), SMALLEST_P), difference.T)
