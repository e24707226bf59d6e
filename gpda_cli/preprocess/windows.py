"""Running extremes, in plain numpy because scipy.ndimage takes longer to import than to use."""

import numpy as np

from gpda_cli.data import Array


def running_max(values: Array, half_window: int) -> Array:
    width = 2 * half_window + 1
    result = np.concatenate([np.full(half_window, values[0]), values, np.full(half_window, values[-1])])
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        result = np.maximum(result[:-shift], result[shift:])
        covered += shift
    return result


def running_min(values: Array, half_window: int) -> Array:
    return -running_max(-values, half_window)


def opening(values: Array, half_window: int) -> Array:
    """The values with every bump narrower than the window cut off."""
    return running_max(running_min(values, half_window), half_window)


def median(values: Array) -> float:
    """The same as numpy's, in a fraction of its time."""
    middle = values.size // 2
    if values.size < 100:
        ordered = sorted(values.tolist())
        return (ordered[middle] + ordered[~middle]) / 2
    parted = np.partition(values, middle)
    return float(parted[middle] if values.size % 2 else (parted[middle] + parted[:middle].max()) / 2)
