"""How many times as high a peak is in one class as in another, with Fieller's interval."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from gpda_cli.data import TINY, Array
from gpda_cli.model.design import Design, indicators, means_by


class _Mean(NamedTuple):
    """For each of P peaks, one class's mean intensity, that mean's variance, and its degrees of freedom."""

    value: Array
    variance: Array
    df: Array


def class_intensities(intensities: Array, design: Design, labels: Array) -> Array:
    """The classes' means (K, P) of `intensities` (N, P), in an average batch and at average covariates.

    A mean is 0 where the class lies at or under the baseline, and where none of its subjects has the peak.
    """
    means = means_by(labels, design.adjusted(intensities))
    has_peak = means_by(labels, np.abs(intensities)) > 0
    return np.maximum(means, 0) * has_peak


def fold_changes(intensities: Array, design: Design, labels: Array, tested_means: Array) -> Array:
    """The highest class's mean intensity over the lowest's, and its 95% interval: shape (P, 3).

    The `tested_means` (K, P) say which classes those are. NaN stands for what the data cannot bound: where
    the lowest class may have none of the peak, there is a lower end at the most. A class of one subject
    gives no interval.
    """
    adjusted = design.adjusted(intensities)
    sizes = np.bincount(labels)
    class_df = np.maximum(sizes - 1, 1)
    mean_squares = means_by(labels, (adjusted - means_by(labels, adjusted)[labels]) ** 2)
    variances = _variance_inflation(design, labels) * mean_squares / class_df[:, None]
    means = class_intensities(intensities, design, labels)

    peaks = np.arange(means.shape[1])
    highest, lowest = tested_means.argmax(axis=0), tested_means.argmin(axis=0)
    high, low = (
        _Mean(means[classes, peaks], variances[classes, peaks], class_df[classes])
        for classes in (highest, lowest)
    )
    df = np.minimum(_satterthwaite_df(high, low), design.residual_df)
    folds = _fieller(high, low, df)
    has_no_variance = (sizes[highest] < 2) | (sizes[lowest] < 2)
    folds[has_no_variance, 1:] = np.nan
    agrees_with_test = high.value >= low.value  # A few far values can turn the means against it.
    return np.where(agrees_with_test[:, None] & np.isfinite(folds), folds, np.nan)


def _variance_inflation(design: Design, labels: Array) -> float:
    """The variance inflation factor of the class contrasts, times the ratio for the error that was lost."""
    is_member = indicators(labels)
    total_squares = np.sum((is_member - is_member.mean(axis=0)) ** 2)
    squares_beyond_nuisance = np.sum(design.residuals(is_member) ** 2)
    return total_squares / squares_beyond_nuisance * design.df_ratio


def _satterthwaite_df(high: _Mean, low: _Mean) -> Array:
    """The degrees of freedom (P,) of the variance of high - ratio * low.

    That variance mostly comes from the smaller class, and is then known no better than that class's own.
    """
    # Both parts are multiplied by the square of the lower mean, which may be 0.
    of_high, of_low = high.variance * low.value**2, low.variance * high.value**2
    share_of_low = of_low / (of_high + of_low + TINY)
    return 1 / ((1 - share_of_low) ** 2 / high.df + share_of_low**2 / low.df)


def _fieller(numerator: _Mean, denominator: _Mean, df: Array) -> Array:
    """The ratio of two independent means, and the ends of its 95% interval by Fieller's theorem: (P, 3).

    The ends are the roots of a r² - 2 b r + c. If the denominator may be 0, only the lower is given.
    """
    t_squared = stdtrit(df, 0.975) ** 2
    a = denominator.value**2 - t_squared * denominator.variance
    b = numerator.value * denominator.value
    c = numerator.value**2 - t_squared * numerator.variance
    with np.errstate(all="ignore"):
        root = np.sqrt(b**2 - a * c)
        ratio, lower, upper = numerator.value / denominator.value, (b - root) / a, (b + root) / a
    is_bounded = a > 0
    lower = np.where(lower > 0, lower, np.where(is_bounded, 0, np.nan))
    return np.column_stack([np.where(is_bounded, ratio, np.nan), lower, np.where(is_bounded, upper, np.nan)])
