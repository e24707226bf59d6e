"""Work through a large matrix in pieces, so that no temporary is as large as the data."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gpda_cli.data import Array
from gpda_cli.parallel.cores import in_threads

#: Work on this many values at a time stays in the processor's cache.
CACHED_CELLS = 1 << 16


def blocks(count: int, width: int, cells: int = 1 << 19) -> Iterator[slice]:
    """Slices over `count` lines of `width` values each, about `cells` values at a time."""
    size = max(1, cells // width)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def fill(target: Array, rows_of: Callable[[slice], Array], cells: int) -> Array:
    """Set the target's rows a block at a time, on any cores that are free."""

    def set_rows(block: slice) -> None:
        target[block] = rows_of(block)

    in_threads(*(partial(set_rows, block) for block in blocks(len(target), target.shape[1], cells)))
    return target


def evenly(count: int, most: int) -> Array:
    """At most `most` of the indices below `count`, evenly spread."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def weighted_sums(weights: Array, rows: Array, power: int = 1) -> Array:
    """`weights @ rows**power`, worked out in the precision of `rows`."""
    weights = weights.astype(rows.dtype, copy=False)
    if power == 1 and len(weights) > 200 and np.count_nonzero(weights) < weights.size / 50:
        from scipy.sparse import csr_array  # As for the means of a library's many classes.

        return (csr_array(weights) @ rows).astype(float)
    if power == 1:
        return (weights @ rows).astype(float)
    return np.hstack([weights @ rows[:, block] ** power for block in blocks(*rows.T.shape)]).astype(float)
