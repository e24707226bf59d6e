"""Tests of a class difference at each peak. Values have one row a subject and one column a peak."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gpda_cli.data import Array
from gpda_cli.model.design import Design, indicators
from gpda_cli.parallel.blocks import blocks

_TAME_FROM = 2.0
_FAR = 3.0
_FEWEST_FAR = 4
_FEWEST_TO_MODERATE = 20
_PRIOR_FREEDOMS = np.geomspace(0.1, 20, 60)
_SMALLEST = 1e-300


@dataclass(frozen=True, eq=False)
class Test:
    """For each peak: the p-value, the fitted difference along the design's contrasts, and what the
    covariates leave of the variance, as a share."""

    p_value: Array
    difference: Array
    variance_left: Array

    @property
    def z(self) -> Array:
        return -special.ndtri(self.p_value / 2)


def robust_scores(values: Array) -> Array:
    """Distances from the median in robust standard deviations."""
    centred = values - np.median(values, axis=0)
    return centred / _robust_spread(values, centred)


def _robust_spread(values: Array, centred: Array) -> Array:
    return np.maximum(1.4826 * np.median(np.abs(centred), axis=0), 0.1 * values.std(axis=0) + 1e-30)


def tamed(values: Array, design: Design) -> Array:
    """The design's residuals, with far values drawn in so that no one subject can make a difference."""
    drawn_in = tamed_in_units(values, design)
    return drawn_in / (drawn_in.std(axis=0) + 1e-30)


def tamed_in_units(values: Array, design: Design) -> Array:
    """`tamed`, on the values' own scale, so that the spreads of different peaks can be compared."""
    residuals = design.residuals(values)
    # Rounding errors are no variation.
    residuals *= residuals.std(axis=0) > 1e-6 * np.abs(values).max(axis=0)
    centred = residuals - np.median(residuals, axis=0)
    scale = _TAME_FROM * _robust_spread(residuals, centred)
    return design.residuals(scale * np.arcsinh(centred / scale))


def moderated(variances: Array, freedom: Array) -> tuple[Array, Array]:
    """Variances drawn towards their common value, and their degrees of freedom then (Smyth 2004).

    The more alike the peaks' variances are, the more each can borrow from the others.
    """
    known = variances > 1e-12 * variances.max(initial=0)
    if known.sum() < _FEWEST_TO_MODERATE:
        return variances, freedom
    half = freedom[known] / 2
    logs = np.log(variances[known]) - special.digamma(half) + np.log(half)
    beyond_chance = logs.var(ddof=1) - special.polygamma(1, half).mean()
    prior = np.interp(-beyond_chance, -special.polygamma(1, _PRIOR_FREEDOMS / 2), _PRIOR_FREEDOMS)
    common = np.exp(logs.mean() + special.digamma(prior / 2) - np.log(prior / 2))
    return (prior * common + freedom * variances) / (prior + freedom), prior + freedom


def f_test(
    values: Array, design: Design, covariates: Array | None = None, units: Array | None = None
) -> Test:
    """Analysis of covariance, in which each peak has covariates of its own.

    `values` y (N, P) and `covariates` Z (P, C, N) are residuals of the design, and a covariate of zeros
    is not there. With Q the design's contrasts and M = I - Z'(Z Z')⁻¹Z, the difference is
    b = (Q'MQ)⁻¹ Q'My, and it explains b'Q'My of y'My.

    `units` put the peaks' values on one scale, and their variances are then moderated.
    """
    contrasts, count = design.contrasts, values.shape[1]
    if covariates is None:
        rest, used = values.T, np.zeros(count)
        difference = rest @ contrasts
        fitted = difference @ contrasts.T
    else:
        rest, fitted = np.empty((2, count, len(values)))
        difference, used = np.empty((count, contrasts.shape[1])), covariates.any(axis=2).sum(axis=1)
        for block in blocks(count, len(values) * (covariates.shape[1] + contrasts.shape[1])):
            rest[block], difference[block], fitted[block] = _partial(
                values.T[block], contrasts, covariates[block]
            )
    errors, freedom = rest - fitted, design.freedom - used
    explained, unexplained = np.vecdot(fitted, fitted), np.vecdot(errors, errors)
    variances = unexplained / freedom
    if units is not None:
        variances, freedom = moderated(variances * units**2, freedom)
        variances = variances / (units**2 + 1e-300)
    ratio = explained / contrasts.shape[1] / (variances + 1e-12)
    p_value = np.maximum(special.fdtrc(contrasts.shape[1], freedom, ratio), _SMALLEST)
    total = design.freedom + contrasts.shape[1]
    left = (explained + unexplained) / (total - used) / (np.vecdot(values.T, values.T) / total + 1e-12)
    return Test(_allow_for_skew(p_value, fitted, errors), difference, left)


def _partial(values: Array, contrasts: Array, covariates: Array) -> tuple[Array, Array, Array]:
    """My (P, N), b (P, K - 1) and MQb (P, N)."""
    both = np.concatenate(
        [values[:, :, None], np.broadcast_to(contrasts, (len(values), *contrasts.shape))], 2
    )
    products = covariates @ covariates.mT + 1e-7 * np.eye(covariates.shape[1])
    both -= covariates.mT @ np.linalg.solve(products, covariates @ both)
    rest, seen = both[:, :, :1], both[:, :, 1:]
    difference = np.linalg.solve(seen.mT @ seen + 1e-9 * np.eye(seen.shape[2]), seen.mT @ rest)
    return rest[:, :, 0], difference[:, :, 0], (seen @ difference)[:, :, 0]


def _skewness(rows: Array) -> Array:
    squares = rows * rows
    return np.vecdot(squares, rows) / rows.shape[1] / (squares.mean(axis=1) ** 1.5 + 1e-30)


def _allow_for_skew(p_value: Array, fitted: Array, errors: Array) -> Array:
    """A small class of skewed values stands out by chance far more often than the F distribution says.

    The statistic's own skewness is that of the errors times that of the contrast, over √N. Wilson and
    Hilferty's cube root takes it out.
    """
    own, contrast = _skewness(errors), _skewness(fitted)
    skew = np.maximum(own * contrast, np.median(own) * contrast) / np.sqrt(errors.shape[1])
    skew, z = np.maximum(skew, 1e-6), -special.ndtri(p_value / 2)
    corrected = np.minimum(z, 6 / skew * (np.cbrt(1 + skew * z / 2) - 1) + skew / 6)
    return np.maximum(2 * special.ndtr(-corrected), _SMALLEST)


def spread_test(values: Array, design: Design) -> Test:
    """Levene's test about the median of all subjects, which no label has touched."""
    return f_test(tamed(np.abs(robust_scores(values)), design), design)


@dataclass(frozen=True, eq=False)
class Subsets:
    """For each peak: whether some subjects lie far out on one side, which (N, P), and in which class most."""

    tested: Array
    p_value: Array
    far: Array
    leading: Array


def subset_test(values: Array, labels: Array) -> Subsets:
    """Fisher's exact test of whether the subjects that lie far out gather in one class."""
    scores = robust_scores(values)
    high, low = scores > _FAR, scores < -_FAR
    far = np.where(high.sum(axis=0) >= low.sum(axis=0), high, low)
    tested, sizes = far.sum(axis=0) >= _FEWEST_FAR, np.bincount(labels)
    found = (indicators(labels).T @ far).astype(int)
    leading = ((found - np.outer(sizes, far.mean(axis=0))) / np.sqrt(sizes)[:, None]).argmax(axis=0)
    p_value = np.ones(len(tested))
    for peak in np.flatnonzero(tested):
        size, total = sizes[leading[peak]], far[:, peak].sum()
        hits = np.arange(found[leading[peak], peak], min(size, total) + 1)
        ways = _log_choose(size, hits) + _log_choose(len(labels) - size, total - hits)
        p_value[peak] = len(sizes) * np.exp(ways - _log_choose(len(labels), total)).sum()
    return Subsets(tested, np.clip(p_value, _SMALLEST, 1), far, leading)


def _log_choose(count: int, chosen: Array) -> Array:
    return special.gammaln(count + 1) - special.gammaln(chosen + 1) - special.gammaln(count - chosen + 1)


def q_values(p_values: Array) -> Array:
    """Benjamini and Hochberg's."""
    order = np.argsort(-p_values, kind="stable")
    found = np.empty_like(p_values)
    found[order] = np.minimum.accumulate(p_values[order] * len(order) / np.arange(len(order), 0, -1))
    return np.minimum(found, 1)
