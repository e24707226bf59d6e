"""One-way analysis of variance at every point, and its Bayes factors."""

import functools

import numpy as np

from gpda_cli.data import Array
from gpda_cli.parallel.blocks import weighted_sums

#: A prior on the differences between class means: an even mixture of Zellner's g-priors with these values
#: of g. Each g is the prior variance of a difference, in units of its sampling variance.
Slab = tuple[float, ...]
#: Differences of 0.5 to 2 standard errors, which show only when many points add up.
FAINT: Slab = (0.25, 1.0, 4.0)
#: Differences of 2 to 30 standard errors, which one point can show.
CLEAR: Slab = (4.0, 16.0, 100.0, 1000.0)
#: A clear difference or none, as at the edge of a region, which may be abrupt or gradual.
JUMP: Slab = (0.0, 10.0, 100.0, 1000.0)

#: Sums of squares in single precision are rounded by about this share of their size. Adding it to the total
#: keeps a constant point from showing a ratio of rounding errors, and `_TINY` a point of zeros from 0 / 0.
_ROUNDING = 1e-5
_TINY = 1e-12
#: Intervals in the table of Bayes factors.
_TABLE_SIZE = 4096
#: However short the axis, a difference needs odds of 20 to 1.
_LEAST_ODDS = 20
#: In nats: the evidence, beyond the prior odds, at which a difference is certain. That is 20 to 1 again.
_CERTAIN = 3


def r_squared(values: Array, labels: Array) -> Array:
    """R² (T,): the share of the variance of `values` (N, T) that lies between the classes `labels` (N,)."""
    is_member = labels == np.unique(labels)[:, None]
    sums = weighted_sums(is_member, values)
    squares = weighted_sums(is_member, values, power=2).sum(axis=0)
    return r_squared_from_sums(sums, is_member.sum(axis=1), squares)


def r_squared_from_sums(sums: Array, sizes: Array, squares: Array) -> Array:
    """R² (..., T) from each class's `sums` (..., K, T) and `sizes` (K,), and the total of `squares` (T,).

    It is always below 1, so that an F statistic is finite.
    """
    correction_for_mean = sums.sum(axis=-2) ** 2 / sizes.sum()
    between = (1 / sizes) @ sums**2 - correction_for_mean
    total = squares - correction_for_mean
    return np.clip(between / (total + _ROUNDING * squares + _TINY), 0, 1)


def log_bayes_factors(explained: Array, subjects: int, classes: int, slabs: tuple[Slab, ...]) -> Array:
    """From R² (..., T), log Bayes factors (slabs, ..., T) for class means that differ, against equal ones.

    Under Zellner's g-prior, with a flat prior on the overall mean and Jeffreys' on the variance, each is

        (1 + g)^(-(K - 1)/2) (1 - R² g / (1 + g))^(-(N - 1)/2).

    That is a smooth function of R alone, so it is interpolated in a table, which saves most logarithms.
    """
    position = np.sqrt(explained) * _TABLE_SIZE
    interval = np.minimum(position.astype(int), _TABLE_SIZE - 1)
    fraction = position - interval.astype(position.dtype)
    log_factors = np.empty((len(slabs), *explained.shape), position.dtype)
    for row, slab in zip(log_factors, slabs, strict=True):
        table, slopes = _table(subjects, classes, slab, position.dtype)
        np.add(table.take(interval), fraction * slopes.take(interval), out=row)
    return log_factors


@functools.lru_cache(maxsize=64)
def _table(subjects: int, classes: int, slab: Slab, dtype: np.dtype) -> tuple[Array, Array]:
    """The log Bayes factor at evenly spaced values of R, and its change over each interval."""
    g = np.array(slab)[:, None]
    explained = np.linspace(0, 1, _TABLE_SIZE + 1) ** 2
    for_each_g = -(classes - 1) / 2 * np.log1p(g) - (subjects - 1) / 2 * np.log1p(-g / (1 + g) * explained)
    table = np.logaddexp.reduce(for_each_g) - np.log(len(slab))
    return table.astype(dtype), np.diff(table).astype(dtype)


def log_prior_odds_against(points: int) -> float:
    """The evidence, in nats, that a difference must outweigh if about one is expected among `points`."""
    return np.log(max(points, _LEAST_ODDS))


def shrunken_class_means(values: Array, labels: Array) -> Array:
    """Means (K, T) of `values` (N, T): each class's where they differ beyond doubt, and elsewhere of all.

    In between, the one passes linearly into the other as the posterior log odds rise from 0 to 3.
    This is the paper's γ μ̃_k + (1 - γ) μ̃_∅ of section 2, with sample means and a cautious guess at γ.
    Residuals from plain class means would do harm: whatever is fitted to them makes the true labels look
    special, and a study of twenty spectra with no difference at all would then show regions.
    """
    subjects, points = values.shape
    is_member = labels == np.arange(labels.max() + 1)[:, None]
    sums, sizes = weighted_sums(is_member, values), is_member.sum(axis=1)
    squares = weighted_sums(np.ones((1, subjects)), values, power=2)[0]

    explained = r_squared_from_sums(sums, sizes, squares)
    (log_factors,) = log_bayes_factors(explained, subjects, len(sizes), (CLEAR,))
    log_odds = log_factors - log_prior_odds_against(points)
    certainty = np.clip(log_odds / _CERTAIN, 0, 1)

    class_means, overall_mean = sums / sizes[:, None], sums.sum(axis=0) / subjects
    return (overall_mean + certainty * (class_means - overall_mean)).astype(values.dtype)
