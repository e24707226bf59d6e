"""Choose the points of a spectrum that are worth keeping, where there is no room for all.

Bins would blunt each peak and move it. These are points of the spectrum itself, dense on its peaks and sparse
on its baseline.
"""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.signal.windows import is_local_maximum

#: One kept point in so many is set aside for the tops of the tallest peaks.
_POINTS_FOR_A_TOP = 10
#: A top is the highest of so many points to each side.
_HALF_WINDOW_OF_A_TOP = 3


def telling_points(curve: Array, count: int) -> Array:
    """The places, in ascending order, of the `count` points whose joining lines follow a `curve` best."""
    if count >= curve.size:
        return np.arange(curve.size)
    importance = _importance(curve)
    tops = np.flatnonzero(is_local_maximum(curve, _HALF_WINDOW_OF_A_TOP))
    tallest_tops = tops[_largest(curve[tops], count // _POINTS_FOR_A_TOP)]
    importance[tallest_tops] = np.inf
    return _largest(importance, count)


def tallest_sticks(heights: Array, count: int) -> Array:
    """The places, in ascending order, of up to `count` peaks. One of no height is absent."""
    present = np.flatnonzero(heights)
    return present[_largest(np.abs(heights[present]), count)]


def _importance(curve: Array) -> Array:
    """What is lost with each point: the size of its coefficient in a basis of ever wider hat functions.

    Every other point is compared with the line between its neighbours, then every other one of the rest, and
    so on. Those neighbours count as at least as important, since the comparison relies on them.
    """
    importance = np.zeros(curve.size)
    importance[0] = np.inf
    left, middle, right = np.s_[:-2:2], np.s_[1:-1:2], np.s_[2::2]
    stride = 1
    while stride < curve.size:
        heights, of_these = curve[::stride], importance[::stride]
        of_these[-1] = np.inf  # The last point has no neighbour to stand in for it.
        on_the_line = (heights[left] + heights[right]) / 2
        # A miss that extends over many points weighs more, so a low, broad peak outranks noise.
        miss = np.abs(heights[middle] - on_the_line) * np.sqrt(stride)
        of_these[middle] = np.maximum(of_these[middle], miss)
        for neighbours in (left, right):
            of_these[neighbours] = np.maximum(of_these[neighbours], of_these[middle])
        stride *= 2
    return importance


def _largest(values: Array, count: int) -> Array:
    """The places of the `count` largest `values`, in ascending order."""
    if count >= values.size:
        return np.arange(values.size)
    return np.sort(np.argpartition(-values, count)[:count])
