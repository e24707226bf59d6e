"""How far to trust each point's Bayes factor. This is the default method's own, and not the paper's.

The Ising chain adds up log Bayes factors as if the points were independent, which they are not. So each is
multiplied by a discount between 0 and 1 first, as in a power likelihood.
"""

import numpy as np

from gpda_cli import kernels
from gpda_cli.data import Array
from gpda_cli.model.anova import (
    Slab,
    log_bayes_factors,
    log_prior_odds_against,
    r_squared_from_sums,
    shrunken_class_means,
)
from gpda_cli.parallel.blocks import CACHED_CELLS, blocks, evenly
from gpda_cli.signal.windows import moving_average

#: The share of permutations that must show no region.
_NULL_QUANTILE = 0.9
#: This many subjects give a squared correlation to about 0.01 where it is small, which is all that is needed.
_MOST_CORRELATED_SUBJECTS = 128
#: Correlations change slowly along the axis, so each is averaged with this many on either side.
_SMOOTHING = 2
#: They also fall smoothly with the lag, so each lag that is measured is this many times the last.
_LAG_GROWTH = 1.5
#: Gives a constant point no correlation, in place of 0 / 0.
_TINY = 1e-12


def discounts(values: Array, labels: Array, slabs: tuple[Slab, ...], permutations: Array) -> Array:
    """The discounts (slabs, T) for the log Bayes factors of `values` (N, T), which have one row a subject.

    Each point's evidence is divided by its redundancy. It is then scaled down until few of the
    `permutations` (count, subjects) of the labels give any stretch enough evidence to outweigh the prior.
    Differences that are certain are taken out first, so that they do not count against themselves.
    """
    sample = evenly(len(values), permutations.shape[1])
    residuals = values[sample] - shrunken_class_means(values, labels)[labels[sample]]
    weight = 1 / redundancy(residuals[evenly(len(sample), _MOST_CORRELATED_SUBJECTS)])

    by_chance = _permuted_stretches(residuals, labels[sample], weight, slabs, permutations)
    inflation = np.quantile(by_chance, _NULL_QUANTILE, axis=0) / log_prior_odds_against(values.shape[1])
    return weight / np.maximum(inflation, 1)[:, None]


def redundancy(residuals: Array) -> Array:
    """From `residuals` (N, T), how many points (T,) carry each point's evidence, itself included.

    A log Bayes factor is nearly a squared statistic, so this is the sum of the squared correlations ρ².
    """
    subjects, points = residuals.shape
    unit = (residuals / (np.linalg.norm(residuals, axis=0) + _TINY)).astype(np.float32)
    total = np.ones(points)
    # The least ρ² so far, to the right and to the left. Only an unbroken stretch of correlation counts
    # here; the permutations allow for correlations between distant peaks.
    envelope = np.ones((2, points))
    previous_lag, lag = 0, 1
    while lag < points and envelope.any():
        squared = np.einsum("ij,ij->j", unit[:, lag:], unit[:, :-lag]) ** 2
        # Chance alone gives a ρ² of 1 / N.
        adjusted = np.maximum((subjects * moving_average(squared, _SMOOTHING) - 1) / (subjects - 1), 0)
        envelope = np.minimum(envelope, [np.pad(adjusted, (0, lag)), np.pad(adjusted, (lag, 0))])
        total += (lag - previous_lag) * envelope.sum(axis=0)
        previous_lag, lag = lag, max(lag + 1, int(lag * _LAG_GROWTH))
    return total


def best_stretch(evidence: Array) -> float:
    """The largest sum of `evidence` (T,) over consecutive points, or 0 if all are negative."""
    if kernels.compiled:
        return kernels.compiled.best_stretch(np.ascontiguousarray(evidence, float))
    running_sum = np.append(0, np.cumsum(evidence, dtype=float))
    return float((running_sum - np.minimum.accumulate(running_sum)).max())


def _permuted_stretches(
    residuals: Array, labels: Array, weight: Array, slabs: tuple[Slab, ...], permutations: Array
) -> Array:
    """The best stretch of weighted evidence under each permutation of the labels: shape (count, slabs)."""
    codes = np.unique(labels, return_inverse=True)[1]
    sizes = np.bincount(codes).astype(residuals.dtype)
    subjects, classes = len(codes), len(sizes)
    squares = np.einsum("ij,ij->j", residuals, residuals)

    stretches = []
    # More classes get more batches, so that a batch's class sums take about the same memory.
    for batch in np.array_split(permutations, min(len(permutations), 2 * classes)):
        is_member = codes[batch][:, None] == np.arange(classes)[:, None]
        sums = is_member.reshape(-1, subjects).astype(residuals.dtype) @ residuals
        sums = sums.reshape(len(batch), classes, -1)
        for block in blocks(len(batch), squares.size, CACHED_CELLS // 4):
            explained = r_squared_from_sums(sums[block], sizes, squares)
            evidence = weight * log_bayes_factors(explained, subjects, classes, slabs)  # (slabs, block, T)
            stretches += [list(map(best_stretch, by_slab)) for by_slab in evidence.swapaxes(0, 1)]
    return np.array(stretches)
