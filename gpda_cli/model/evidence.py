"""Evidence, at each location, that the classes differ there.

Three channels look at the same spectra. `level` is the intensity. `shape` is what is left after common
factors and the latent process are taken out. `spread` is the size of that remainder about its class mean.
"""

import functools

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.blocks import evenly, moving_average, weighted_sums

#: Prior variances of a class difference, in units of its sampling variance. Each tuple is an even mixture.
FAINT = (0.25, 1.0, 4.0)
CLEAR = (4.0, 16.0, 100.0, 1000.0)
JUMP = (0.0, 10.0, 100.0, 1000.0)

_PERMUTATIONS = 60
_NULL_QUANTILE = 0.9
_MOST_SUBJECTS = 256
_TABLE_SIZE = 4096


def explained_share(values: Array, labels: Array) -> Array:
    """R² of the one-way analysis of variance at each location."""
    member = (labels == np.unique(labels)[:, None]) * 1.0
    return _share(
        weighted_sums(member, values), member.sum(axis=1), weighted_sums(member, values, 2).sum(axis=0)
    )


def _share(sums: Array, sizes: Array, squares: Array) -> Array:
    centring = sums.sum(axis=0) ** 2 / sizes.sum()
    between, total = (1 / sizes) @ sums**2 - centring, squares - centring
    return np.clip(between / (total + 1e-5 * squares + 1e-12), 0, 1)


def log_bayes_factors(
    share: Array, subjects: int, classes: int, slabs: tuple[tuple[float, ...], ...]
) -> Array:
    """For class means that differ, under Zellner's g-prior with unknown variance. One row a slab."""
    position = np.sqrt(share) * _TABLE_SIZE
    index = np.minimum(position.astype(int), _TABLE_SIZE - 1)
    position -= index
    tables = (_table(subjects, classes, slab) for slab in slabs)
    return np.array([logs[index] + position * np.diff(logs)[index] for logs in tables])


@functools.lru_cache(maxsize=64)
def _table(subjects: int, classes: int, slab: tuple[float, ...]) -> Array:
    """The factor is a smooth function of R alone, so a table saves nearly all the logarithms."""
    g, share = np.array(slab)[:, None], np.linspace(0, 1, _TABLE_SIZE + 1) ** 2
    logs = -(classes - 1) / 2 * np.log1p(g) - (subjects - 1) / 2 * np.log1p(-g / (1 + g) * share)
    return np.logaddexp.reduce(logs) - np.log(len(slab))


def certain_means(values: Array, labels: Array) -> Array:
    """Class means where the classes differ beyond doubt, and the overall mean elsewhere.

    Residuals from plain class means would do harm: whatever is fitted to them makes the true labels look
    special, and a study of twenty spectra with no difference at all would then show regions.
    """
    member = labels == np.arange(labels.max() + 1)[:, None]
    sums, sizes = weighted_sums(member, values), member.sum(axis=1)
    share = _share(sums, sizes, weighted_sums(np.ones((1, len(labels))), values, 2)[0])
    excess = log_bayes_factors(share, len(labels), len(sizes), (CLEAR,))[0] - np.log(max(values.shape[1], 20))
    overall = sums.sum(axis=0) / len(labels)
    return (overall + np.clip(excess / 3, 0, 1) * (sums / sizes[:, None] - overall)).astype(values.dtype)


def redundancy(residuals: Array) -> Array:
    """How many neighbouring locations repeat each location's evidence: the sum of their ρ²."""
    count, size = residuals.shape
    unit = (residuals / (np.linalg.norm(residuals, axis=0) + 1e-12)).astype(np.float32)
    total, envelope, previous, lag = np.ones(size), np.ones((2, size)), 0, 1
    while lag < size and envelope.any():
        squared = np.einsum("ij,ij->j", unit[:, lag:], unit[:, :-lag]) ** 2
        squared = np.maximum((count * moving_average(squared, 2) - 1) / max(count - 1, 1), 0)
        # Only the unbroken stretch counts, since far correlations are the permutations' business.
        envelope = np.minimum(envelope, [np.pad(squared, (0, lag)), np.pad(squared, (lag, 0))])
        total += (lag - previous) * envelope.sum(axis=0)
        previous, lag = lag, max(lag + 1, int(lag * 1.5))
    return total


def best_stretch(evidence: Array) -> float:
    """The largest sum over consecutive locations."""
    running = np.append(0, np.cumsum(evidence))
    return float((running - np.minimum.accumulate(running)).max())


def weigh_evidence(
    values: Array,
    labels: Array,
    splits: list[Array],
    slabs: tuple[tuple[float, ...], ...],
    rng: np.random.Generator,
) -> Array:
    """Discounted log Bayes factors of shape (splits, T, slabs). `values` has one row a subject."""
    discounts = _discounts(values, labels, slabs, rng)
    squares = weighted_sums(np.array(splits, float), values, 2)
    member = np.array([(labels == np.arange(labels.max() + 1)[:, None]) & kept for kept in splits])
    sums = weighted_sums(member.reshape(-1, len(labels)) * 1.0, values).reshape(*member.shape[:2], -1)
    evidence = []
    for class_sums, sizes, square in zip(sums, member.sum(axis=2), squares, strict=True):
        share = _share(class_sums[sizes > 0], sizes[sizes > 0], square)
        evidence.append(discounts * log_bayes_factors(share, int(sizes.sum()), int((sizes > 0).sum()), slabs))
    return np.swapaxes(evidence, 1, 2)


def _discounts(
    values: Array, labels: Array, slabs: tuple[tuple[float, ...], ...], rng: np.random.Generator
) -> Array:
    """Discount for redundancy, and then until shuffled labels rarely show a region.

    A stretch needs evidence of about log T to outweigh the prior. The shuffles leave out certain
    differences, so that these do not count against themselves.
    """
    means = certain_means(values, labels)
    rows = evenly(len(values), _MOST_SUBJECTS)
    residuals, codes = values[rows] - means[labels[rows]], np.unique(labels[rows], return_inverse=True)[1]
    weight = 1 / redundancy(residuals[evenly(len(rows), _MOST_SUBJECTS // 2)])

    sizes, squares = np.bincount(codes), np.einsum("ij,ij->j", residuals, residuals, dtype=float)
    classes, scores = len(sizes), []
    for batch in np.array_split(np.arange(_PERMUTATIONS), min(_PERMUTATIONS, 2 * classes)):
        shuffled = np.array([rng.permutation(codes) == np.arange(classes)[:, None] for _ in batch])
        sums = shuffled.reshape(-1, len(rows)).astype(values.dtype) @ residuals
        for class_sums in sums.reshape(len(batch), classes, -1):
            share = _share(class_sums.astype(float), sizes, squares)
            scores.append(
                [best_stretch(weight * logs) for logs in log_bayes_factors(share, len(rows), classes, slabs)]
            )
    excess = np.quantile(scores, _NULL_QUANTILE, axis=0) / np.log(max(values.shape[1], 20))
    return weight / np.maximum(excess, 1)[:, None]
