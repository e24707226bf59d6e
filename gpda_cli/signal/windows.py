"""Running means and extremes, in plain numpy because scipy.ndimage takes longer to import than to use."""

from collections.abc import Sequence

import numpy as np

from gpda_cli.data import Array
from gpda_cli.parallel.blocks import blocks

#: The median of more values is first bracketed by a sample of about 500 of them.
_MANY_VALUES = 8000
_SAMPLE_SIZE = 500
#: The median's rank in that sample has a standard deviation of √500 / 2, and this is three of those.
_BRACKET_RANKS = 35


def running_max(values: Array, half_window: int) -> Array:
    """The highest of `values` (T,) within `half_window` points to either side of each point (T,)."""
    return _running(np.maximum, values, half_window)


def running_min(values: Array, half_window: int) -> Array:
    """The lowest of `values` (T,) within `half_window` points to either side of each point (T,)."""
    return _running(np.minimum, values, half_window)


def _running(extreme: np.ufunc, values: Array, half_window: int) -> Array:
    """Each pass joins two windows into one of up to twice the width, so the cost is T log(width)."""
    width = 2 * half_window + 1
    result = np.concatenate([np.full(half_window, values[0]), values, np.full(half_window, values[-1])])
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        result = extreme(result[:-shift], result[shift:])
        covered += shift
    return result


def is_local_maximum(values: Array, half_window: int) -> Array:
    """Whether each of `values` (T,) is the highest within `half_window` points to either side."""
    return values == running_max(values, half_window)


def opening(values: Array, half_window: int) -> Array:
    """The morphological opening: `values` (T,) with every bump narrower than the window cut off."""
    return running_max(running_min(values, half_window), half_window)


def median(values: Array) -> float:
    """The median of `values` (T,): the same as numpy's, in a fraction of its time."""
    rank, is_odd = divmod(values.size, 2)
    if values.size > _MANY_VALUES:
        values, rank = _bracketed(values, rank)
    parted = np.partition(values, rank)
    if is_odd:
        return float(parted[rank])
    return float((parted[rank] + parted[:rank].max()) / 2)


def row_quantiles(rows: Array, shares: Sequence[float]) -> Array:
    """The quantiles (shares, n) of finite `rows` (n, T). Sorting is several times as fast as numpy's own."""
    ordered = np.sort(rows, axis=1)
    below, fraction = np.divmod(np.multiply(shares, rows.shape[1] - 1), 1)
    lower = ordered[:, below.astype(int)]
    upper = ordered[:, np.ceil(below + fraction).astype(int)]
    return (lower + fraction * (upper - lower)).T


def _bracketed(values: Array, rank: int) -> tuple[Array, int]:
    """The few values about the middle one, and its rank among those. All of them, if the bracket misses."""
    sample = np.sort(values[:: values.size // _SAMPLE_SIZE])
    centre = sample.size // 2
    low, high = sample[[centre - _BRACKET_RANKS, centre + _BRACKET_RANKS]]
    is_below = values < low
    inside = values.compress(~is_below & (values <= high))
    rank_inside = rank - int(np.count_nonzero(is_below))
    if 0 < rank_inside < inside.size:
        return inside, rank_inside
    return values, rank


def moving_average(values: Array, half_window: int) -> Array:
    """The mean of `values` (..., T) within `half_window` points to either side, or as far as the ends."""
    size = values.shape[-1]
    width = 2 * half_window + 1
    # Running sums, which stay level for half a window beyond each end.
    sums = np.zeros((*values.shape[:-1], size + width))
    np.cumsum(values, axis=-1, out=sums[..., half_window + 1 : half_window + 1 + size])
    sums[..., half_window + 1 + size :] = sums[..., half_window + size, None]
    points = np.arange(size)
    counts = np.minimum(points + half_window + 1, size) - np.maximum(points - half_window, 0)
    means = sums[..., width:] - sums[..., :size]
    means /= counts
    return means


def window_means(rows: Array, low: Array, high: Array) -> Array:
    """The mean of each of `rows` (n, T) from `low` to `high`, in grid points: shape (n, *low.shape).

    Point j covers j - 1/2 to j + 1/2. A window that passes an end keeps to the part inside.
    """
    size = rows.shape[1]
    start = np.clip(np.round(low), 0, size - 1).astype(int)
    stop = np.clip(np.round(high).astype(int) + 1, start + 1, size)
    means = np.empty((len(rows), *start.shape))
    for block in blocks(*rows.shape):
        sums = np.zeros((len(rows[block]), size + 1))
        np.cumsum(rows[block], axis=1, dtype=float, out=sums[:, 1:])
        means[block] = (sums[:, stop] - sums[:, start]) / (stop - start)
    return means


def slice_means(rows: Array, starts: Array, stops: Array) -> Array:
    """The means (n, P) of `rows` (n, T) over P slices.

    Unlike the running sums of `window_means`, no other point affects even the last bit, and zeros stay 0.
    """
    means = [rows[:, start:stop].mean(axis=1, dtype=float) for start, stop in zip(starts, stops, strict=True)]
    return np.column_stack(means)
