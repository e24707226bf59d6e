"""How far a new spectrum may lie from its class, given how far the held-out ones lay."""

import numpy as np

from gpda_cli.data import Array

#: A spectrum with less than this share of the usual correlation with its class has nothing to do with it.
STRAY_SHARE_OF_CORRELATION = 0.2
#: The quantile that lies one standard deviation above the median of a Gaussian.
_ONE_DEVIATION_ABOVE = 0.8413
_LEAST_SPREAD = 0.01
#: In robust standard deviations. Training spectra beyond it are outliers themselves, and set no standard.
_FARTHEST = 8.0
#: The share of the values that counts as their tail.
_TAIL = 0.1
#: Fewer subjects than this may show no tail at all.
_FEW_SUBJECTS = 100
#: Student's limit is for at least this many, since with fewer it would turn nothing away.
_FEWEST_SUBJECTS = 3


def upper_spread(values: Array) -> Array:
    """A robust standard deviation of each column. Only the upper side matters, and it is the longer one."""
    above_median = np.quantile(values, _ONE_DEVIATION_ABOVE, axis=0) - np.median(values, axis=0)
    return np.maximum(above_median, _LEAST_SPREAD)


def upper_limits(values: Array, subjects: int, rate: float) -> Array:
    """For each column of `values` (n, D), the limit (D,) that a new value exceeds at about this `rate`.

    No study shows so rare a tail, so it is extrapolated by peaks over a threshold, with exponential excesses.
    Where the values are of few `subjects`, Student's prediction limit is a floor.
    """
    median = np.median(values, axis=0)
    spread = upper_spread(values)
    scores = np.minimum((values - median) / spread, _FARTHEST)

    threshold = np.quantile(scores, 1 - max(_TAIL, rate), axis=0)
    mean_excess = np.maximum(scores - threshold, 0).mean(axis=0) / _TAIL
    limits = threshold + mean_excess * np.log(max(_TAIL / rate, 1))
    if subjects < _FEW_SUBJECTS:
        from scipy.special import stdtrit

        subjects = max(subjects, _FEWEST_SUBJECTS)
        prediction_limit = stdtrit(subjects - 1, 1 - rate) * np.sqrt(1 + 1 / subjects)
        limits = np.maximum(limits, prediction_limit)
    return median + spread * limits
