"""Means over windows of a spectrum, from its running sum: each costs the same at any width."""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.blocks import blocks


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
