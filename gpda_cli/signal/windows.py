"""Running means and extremes, in plain numpy because scipy.ndimage takes longer to import than to use."""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.parallel.blocks import blocks


def running_max(values: Array, half_window: int) -> Array:
    return _running(np.maximum, values, half_window)


def running_min(values: Array, half_window: int) -> Array:
    return _running(np.minimum, values, half_window)


def _running(extreme: np.ufunc, values: Array, half_window: int) -> Array:
    width = 2 * half_window + 1
    result = np.concatenate([np.full(half_window, values[0]), values, np.full(half_window, values[-1])])
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        result = extreme(result[:-shift], result[shift:])
        covered += shift
    return result


def opening(values: Array, half_window: int) -> Array:
    """The values with every bump narrower than the window cut off."""
    return running_max(running_min(values, half_window), half_window)


def median(values: Array) -> float:
    """The same as numpy's, in a fraction of its time."""
    middle, is_odd = divmod(values.size, 2)
    if values.size > 8000:  # A sample brackets the median, nearly always, and leaves far fewer to search.
        sample = np.sort(values[:: values.size // 500])
        low, high = sample[[sample.size // 2 - 35, sample.size // 2 + 35]]
        too_low = values < low
        inside, below = values.compress(~too_low & (values <= high)), int(np.count_nonzero(too_low))
        if 0 < middle - below < inside.size:
            values, middle = inside, middle - below
    parted = np.partition(values, middle)
    return float(parted[middle] if is_odd else (parted[middle] + parted[:middle].max()) / 2)


def moving_average(values: Array, half_window: int) -> Array:
    """Along the last axis; the window shrinks at the ends."""
    size = values.shape[-1]
    sums = np.zeros((*values.shape[:-1], size + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    low = np.maximum(np.arange(-half_window, size - half_window), 0)
    high = np.minimum(np.arange(half_window + 1, size + half_window + 1), size)
    return (sums.take(high, axis=-1) - sums.take(low, axis=-1)) / (high - low)


def window_means(rows: Array, low: Array, high: Array) -> Array:
    """Each row's mean from `low` to `high`, in grid points: shape (rows, *low.shape).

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


def is_local_maximum(values: Array, half_window: int) -> Array:
    """Whether each value is the highest within `half_window` points to either side."""
    return values == running_max(values, half_window)
