"""Running extremes, in plain numpy because scipy.ndimage takes longer to import than to use."""

import numpy as np

from gpda_cli.data import Array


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
