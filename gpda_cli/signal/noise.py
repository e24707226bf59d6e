"""Estimates of the noise in a curve whose peaks must not count as noise."""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.signal.windows import median, row_quantiles

#: A normal standard deviation, as a multiple of the median absolute deviation and of the mean one.
DEVIATION_PER_MEDIAN = 1.4826
_DEVIATION_PER_MEAN = 1.2533
#: The share of normal noise that lies more than one standard deviation below its median. Peaks only go up,
#: so the distance from this quantile to the median is a standard deviation that they hardly affect.
ONE_DEVIATION_BELOW = 0.16

#: The noise along a spectrum is measured in up to 30 stretches, each long enough for a steady quantile.
_STRETCH_POINTS = 300
_MOST_STRETCHES = 30
#: A baseline touches the noise from below, which shortens its lower side by about this factor.
_LOWER_SIDE_SHORTENED = 1.3
#: The least noise, as a share of the tallest peak, so that rounding errors among zeros are not peaks.
_LEAST_NOISE = 1e-6


def robust_deviation(centred: Array) -> float:
    """The standard deviation of values (T,) whose median is 0, from their median absolute deviation.

    That is 0 for a spectrum of mostly zeros, for which the mean absolute deviation stands in.
    """
    distance = np.abs(centred)
    deviation = DEVIATION_PER_MEDIAN * median(distance)
    if deviation == 0:
        return float(_DEVIATION_PER_MEAN * distance.mean())
    return deviation


def noise_along(height: Array, points: Array) -> tuple[Array, Array]:
    """The noise's level and standard deviation (P,) at `points` (P,) of a curve (T,) with no baseline."""
    stretches = in_stretches(height, _STRETCH_POINTS, _MOST_STRETCHES)
    low, level = row_quantiles(stretches, [ONE_DEVIATION_BELOW, 0.5])
    deviation = _LOWER_SIDE_SHORTENED * (level - low) + _LEAST_NOISE * height.max()

    count, length = stretches.shape
    centres = length * (np.arange(count) + 0.5)
    return np.interp(points, centres, level), np.interp(points, centres, deviation)


def universal_threshold(points: int) -> float:
    """A number of standard deviations that normal noise is unlikely to reach at any of so many points.

    Its highest value lies at about √(2 log T) (Donoho and Johnstone 1994). One more is a margin.
    """
    return 1 + np.sqrt(2 * np.log(points))


def in_stretches(values: Array, least_points: int, most_stretches: int) -> Array:
    """Values (T,) cut into equal stretches, one to a row, since noise changes along the m/z axis.

    The few values that are left over at the end are dropped.
    """
    count = int(np.clip(values.size // least_points, 1, most_stretches))
    length = values.size // count
    return values[: count * length].reshape(count, length)
