"""Evidence, at each location, that the classes differ there.

Three channels look at the same spectra. `level` is the intensity. `shape` is what is left after common
factors and the latent process are taken out. `spread` is the size of that remainder about its class mean.
"""

import numpy as np

from gpda_cli import kernels
from gpda_cli.data import Array
from gpda_cli.model.anova import certain_means, log_bayes_factors, share_from_sums
from gpda_cli.model.design import Design
from gpda_cli.parallel.blocks import evenly, weighted_sums
from gpda_cli.signal.windows import moving_average

_NULL_QUANTILE = 0.9
_REDUNDANCY_SUBJECTS = 128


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
    if kernels.compiled:
        return kernels.compiled.best_stretch(np.ascontiguousarray(evidence, float))
    running = np.append(0, np.cumsum(evidence, dtype=float))
    return float((running - np.minimum.accumulate(running)).max())


def weigh_evidence(
    values: Array,
    design: Design,
    splits: list[Array],
    slabs: tuple[tuple[float, ...], ...],
    shuffles: Array,
) -> tuple[Array, Array]:
    """Discounted log Bayes factors (splits, T, slabs), and the discounts (slabs, T).

    `values` has one row a subject, and each row of `shuffles` reorders a sample of them.
    """
    labels, lost = design.labels, (design.offsets - 1) / len(design.labels)
    values = design.residuals(values) if lost else values
    discounts = _discounts(values, labels, slabs, shuffles)
    squares = weighted_sums(np.array(splits, float), values, 2)
    member = np.array([(labels == np.arange(labels.max() + 1)[:, None]) & kept for kept in splits])
    sums = weighted_sums(member.reshape(-1, len(labels)) * 1.0, values).reshape(*member.shape[:2], -1)
    evidence = []
    for class_sums, sizes, square in zip(sums, member.sum(axis=2), squares, strict=True):
        share = share_from_sums(class_sums[sizes > 0], sizes[sizes > 0], square)
        subjects = round(sizes.sum() * (1 - lost))
        evidence.append(discounts * log_bayes_factors(share, subjects, int((sizes > 0).sum()), slabs))
    return np.swapaxes(evidence, 1, 2), discounts


def _discounts(values: Array, labels: Array, slabs: tuple[tuple[float, ...], ...], shuffles: Array) -> Array:
    """Discount for redundancy, and then until shuffled labels rarely show a region.

    A stretch needs evidence of about log T to outweigh the prior. The shuffles leave out certain
    differences, so that these do not count against themselves.
    """
    means = certain_means(values, labels)
    rows = evenly(len(values), shuffles.shape[1])
    residuals, codes = values[rows] - means[labels[rows]], np.unique(labels[rows], return_inverse=True)[1]
    weight = 1 / redundancy(residuals[evenly(len(rows), _REDUNDANCY_SUBJECTS)])

    sizes, squares = np.bincount(codes).astype(values.dtype), np.einsum("ij,ij->j", residuals, residuals)
    classes, scores = len(sizes), []
    for batch in np.array_split(shuffles, min(len(shuffles), 2 * classes)):
        shuffled = codes[batch][:, None] == np.arange(classes)[:, None]
        sums = shuffled.reshape(-1, len(rows)).astype(values.dtype) @ residuals
        for class_sums in sums.reshape(len(batch), classes, -1):
            share = share_from_sums(class_sums, sizes, squares)
            scores.append(
                [best_stretch(weight * logs) for logs in log_bayes_factors(share, len(rows), classes, slabs)]
            )
    excess = np.quantile(scores, _NULL_QUANTILE, axis=0) / np.log(max(values.shape[1], 20))
    return weight / np.maximum(excess, 1)[:, None]
