"""The area and the shape of a curve."""

import numpy as np

from gpda_cli.data import TINY, Array


def cumulative_area(mz: Array, intensity: Array) -> Array:
    """The area under a curve (T,) from its first point up to each point (T,), by the trapezoidal rule."""
    trapezoids = np.diff(mz) * (intensity[1:] + intensity[:-1]) / 2
    return np.append(0, np.cumsum(trapezoids))


def unit_shape(values: Array) -> Array:
    """The values (T,), centred and of unit length, so that the product of two shapes is their correlation."""
    centred = values - values.mean()
    return centred / length_or_one(centred)


def length_or_one(values: Array) -> float:
    """A vector's Euclidean length, as a divisor: it is 1 for a vector of zeros."""
    length = float(np.linalg.norm(values))
    return length if length else 1.0


def row_correlations(first: Array, second: Array) -> Array:
    """Pearson's correlation (n,) of each row of `first` (n, T) with that row of `second`, or 0 if flat."""
    first = first - first.mean(axis=1, keepdims=True)
    second = second - second.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return np.vecdot(first, second) / np.maximum(lengths, TINY)
