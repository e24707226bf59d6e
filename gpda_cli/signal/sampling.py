"""How finely a spectrum's peaks are sampled, and averaging neighbouring points where that loses nothing."""

import math
from typing import TypeVar

import numpy as np

from gpda_cli.data import Array
from gpda_cli.signal.windows import moving_average

T = TypeVar("T")

#: Peaks stand on one side of a spectrum, which skews it. A curve that goes both ways has about 0.
_LEAST_SKEWNESS = 1.0
#: The trend that peaks stand on is a moving average, which reaches a fiftieth of the axis to either side.
_TREND_PARTS = 50
_LEAST_TREND_POINTS = 5
#: An axis of no more points is quick to fit as it is.
_SHORT_AXIS = 4096
_MOST_STEP = 4
#: The `slope_width` of a peak that has four points across its upper half.
_SLOPE_WIDTH_TO_KEEP = 2.4


def is_peaked(mean: Array) -> bool:
    """Whether a mean spectrum (T,) is made of peaks, as against a curve such as an infrared spectrum."""
    trend = moving_average(mean, max(mean.size // _TREND_PARTS, _LEAST_TREND_POINTS))
    residual = mean - trend
    return bool(np.mean(residual**3) > _LEAST_SKEWNESS * np.mean(residual**2) ** 1.5)


def slope_width(mean: Array, most: int) -> int:
    """The first lag, up to `most`, at which the slopes of a curve (T,) are no longer positively correlated.

    For Gaussian peaks, that is 0.6 of their width at half height.
    """
    slopes = np.diff(mean)
    for lag in range(1, most):
        if slopes[lag:] @ slopes[:-lag] <= 0:
            return lag
    return most


def step_for(mean: Array) -> int:
    """How many points can be averaged, and still leave four across the narrowest peaks' upper halves."""
    if mean.size <= _SHORT_AXIS or not is_peaked(mean):
        return 1
    narrowest = min(slope_width(half, 3 * _MOST_STEP) for half in np.array_split(mean, 2))
    return int(np.clip(narrowest / _SLOPE_WIDTH_TO_KEEP, 1, _MOST_STEP))


def coarse(rows: Array, step: int) -> Array:
    """The mean of every `step` points of `rows` (..., T). Any points left over make one more."""
    if step == 1:
        return rows
    count, left_over = divmod(rows.shape[-1], step)
    means = np.empty((*rows.shape[:-1], count + bool(left_over)), rows.dtype)
    in_steps = rows[..., : count * step].reshape(*rows.shape[:-1], count, step)
    # A product is several times as fast as a sum along so short an axis.
    np.matmul(in_steps, np.ones(step, rows.dtype), out=means[..., :count])
    means[..., :count] /= step
    if left_over:
        means[..., -1] = rows[..., -left_over:].mean(axis=-1)
    return means


def systematic_sample(items: list[T], most: int) -> list[T]:
    """Every kth item from the first, with the least k that gives at most `most` of them."""
    return items[:: math.ceil(len(items) / most)]
