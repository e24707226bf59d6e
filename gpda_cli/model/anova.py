"""One-way analysis of variance at every location, and its Bayes factors."""

import functools

import numpy as np

from gpda_cli.data import Array
from gpda_cli.parallel.blocks import weighted_sums

#: Prior variances of a class difference, in units of its sampling variance. Each tuple is an even mixture.
FAINT = (0.25, 1.0, 4.0)
CLEAR = (4.0, 16.0, 100.0, 1000.0)
JUMP = (0.0, 10.0, 100.0, 1000.0)

_TABLE_SIZE = 4096


def explained_share(values: Array, labels: Array) -> Array:
    """R² of the one-way analysis of variance at each location."""
    member = (labels == np.unique(labels)[:, None]) * 1.0
    return share_from_sums(
        weighted_sums(member, values), member.sum(axis=1), weighted_sums(member, values, 2).sum(axis=0)
    )


def share_from_sums(sums: Array, sizes: Array, squares: Array) -> Array:
    centring = sums.sum(axis=0) ** 2 / sizes.sum()
    between, total = (1 / sizes) @ sums**2 - centring, squares - centring
    return np.clip(between / (total + 1e-5 * squares + 1e-12), 0, 1)


def log_bayes_factors(
    share: Array, subjects: int, classes: int, slabs: tuple[tuple[float, ...], ...]
) -> Array:
    """For class means that differ, under Zellner's g-prior with unknown variance. One row a slab."""
    position = np.sqrt(share) * _TABLE_SIZE
    index = np.minimum(position.astype(int), _TABLE_SIZE - 1)
    position -= index.astype(position.dtype)
    found = np.empty((len(slabs), *share.shape), position.dtype)
    for row, slab in zip(found, slabs, strict=True):
        logs, steps = _table(subjects, classes, slab, position.dtype)
        np.add(logs.take(index), position * steps.take(index), out=row)
    return found


@functools.lru_cache(maxsize=64)
def _table(subjects: int, classes: int, slab: tuple[float, ...], dtype: np.dtype) -> tuple[Array, Array]:
    """The factor is a smooth function of R alone, so a table of it and its steps saves most logarithms."""
    g, share = np.array(slab)[:, None], np.linspace(0, 1, _TABLE_SIZE + 1) ** 2
    logs = -(classes - 1) / 2 * np.log1p(g) - (subjects - 1) / 2 * np.log1p(-g / (1 + g) * share)
    table = np.logaddexp.reduce(logs) - np.log(len(slab))
    return table.astype(dtype), np.diff(table).astype(dtype)


def certain_means(values: Array, labels: Array) -> Array:
    """Class means where the classes differ beyond doubt, and the overall mean elsewhere.

    Residuals from plain class means would do harm: whatever is fitted to them makes the true labels look
    special, and a study of twenty spectra with no difference at all would then show regions.
    """
    member = labels == np.arange(labels.max() + 1)[:, None]
    sums, sizes = weighted_sums(member, values), member.sum(axis=1)
    share = share_from_sums(sums, sizes, weighted_sums(np.ones((1, len(labels))), values, 2)[0])
    excess = log_bayes_factors(share, len(labels), len(sizes), (CLEAR,))[0] - np.log(max(values.shape[1], 20))
    overall = sums.sum(axis=0) / len(labels)
    return (overall + np.clip(excess / 3, 0, 1) * (sums / sizes[:, None] - overall)).astype(values.dtype)
