"""Tests of a class difference at each peak. Values have a row for each of N subjects and a column a peak."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gpda_cli.data import TINY, Array
from gpda_cli.model.design import Design, indicators
from gpda_cli.parallel.blocks import blocks
from gpda_cli.signal.noise import DEVIATION_PER_MEDIAN

#: Where most values are equal, their robust standard deviation is taken as this share of the plain one.
_LEAST_ROBUST_SHARE = 0.1
#: In robust standard deviations: where asinh starts to draw values in, and where a value lies far out.
_COMPRESSED_FROM = 2.0
_FAR = 3.0
#: Fewer far values cannot gather in one class beyond chance.
_FEWEST_FAR = 4
#: Fewer peaks do not show how alike their variances are.
_FEWEST_TO_MODERATE = 20
#: The degrees of freedom that the other peaks may lend to a variance.
_PRIOR_DFS = np.geomspace(0.1, 20, 60)
#: No p-value is 0, so that each has a z-score.
SMALLEST_P = 1e-300


@dataclass(frozen=True, eq=False)
class FTest:
    """The outcome of `f_test`.

    p_value (P,)
    difference (P, K - 1)   the fitted class difference, along the design's contrasts
    variance_left (P,)      the share of the peak's variance that its covariates leave
    errors (P, N)           what neither the classes nor the covariates explain
    """

    p_value: Array
    difference: Array
    variance_left: Array
    errors: Array

    def partial_residuals(self, design: Design) -> Array:
        """The values (P, N) as this test saw them: their class effects and their errors."""
        return self.difference @ design.contrasts.T + self.errors

    @property
    def z(self) -> Array:
        return _z_scores(self.p_value)


@dataclass(frozen=True, eq=False)
class SubsetTest:
    """The outcome of `subset_test`.

    is_far (N, P)           the subjects that lie far out, on the side where more do
    is_tested (P,)          whether there are enough of those
    leading_class (P,)      the class that has most of them beyond its share
    p_value (P,)            1 if not tested
    """

    is_far: Array
    is_tested: Array
    leading_class: Array
    p_value: Array


def robust_scores(values: Array) -> Array:
    """Distances (N, P) from each column's median, in robust standard deviations."""
    centred, deviation = _centred_and_deviation(values)
    return centred / deviation


def _centred_and_deviation(values: Array) -> tuple[Array, Array]:
    centred = values - np.median(values, axis=0)
    deviation = DEVIATION_PER_MEDIAN * np.median(np.abs(centred), axis=0)
    return centred, np.maximum(deviation, _LEAST_ROBUST_SHARE * values.std(axis=0) + 1e-30)


def asinh_compressed(values: Array, design: Design) -> Array:
    """The design's residuals of `values` (N, ...), with far ones drawn in so that none can make a marker.

    They keep their units, so that the variances of different peaks can be compared.
    """
    residuals = design.residuals(values)
    is_more_than_rounding = residuals.std(axis=0) > 1e-6 * np.abs(values).max(axis=0)
    centred, deviation = _centred_and_deviation(residuals * is_more_than_rounding)
    knee = _COMPRESSED_FROM * deviation
    return design.residuals(knee * np.arcsinh(centred / knee))


def standardised(residuals: Array) -> Array:
    """The `residuals` (N, ...) over their standard deviation. Constant ones stay 0."""
    return residuals / (residuals.std(axis=0) + 1e-30)


def f_test(
    values: Array, design: Design, covariates: Array | None = None, scales: Array | None = None
) -> FTest:
    """Analysis of covariance, in which each peak has covariates of its own. The p-values allow for skew.

    `values` y (N, P) and `covariates` Z (P, C, N) are residuals of the design, and a covariate of zeros
    is not there. With Q the design's contrasts and M = I - Z'(Z Z')⁻¹Z, the difference is
    b = (Q'MQ)⁻¹ Q'My, and it explains b'Q'My of y'My.

    If `scales` (P,) put the peaks' values on one scale, their variances are moderated.
    """
    contrasts = design.contrasts
    class_df = contrasts.shape[1]
    if covariates is None:
        covariate_df = np.zeros(values.shape[1])
        adjusted = values.T
        difference = adjusted @ contrasts
        fitted = difference @ contrasts.T
    else:
        covariate_df = covariates.any(axis=2).sum(axis=1)
        adjusted, difference, fitted = _partial_regressions(values.T, contrasts, covariates)
    errors = adjusted - fitted
    class_squares, error_squares = np.vecdot(fitted, fitted), np.vecdot(errors, errors)

    error_df = design.residual_df - covariate_df
    variances = error_squares / error_df
    if scales is not None:
        variances, error_df = moderated(variances * scales**2, error_df)
        variances = variances / (scales**2 + TINY)
    f_ratio = class_squares / class_df / (variances + 1e-12)
    p_value = np.maximum(special.fdtrc(class_df, error_df, f_ratio), SMALLEST_P)

    total_df = design.residual_df + class_df
    variance_before = np.vecdot(values.T, values.T) / total_df
    variance_after = (class_squares + error_squares) / (total_df - covariate_df)
    return FTest(
        p_value=allow_for_skew(p_value, fitted, errors),
        difference=difference,
        variance_left=variance_after / (variance_before + 1e-12),
        errors=errors,
    )


def _partial_regressions(values: Array, contrasts: Array, covariates: Array) -> tuple[Array, Array, Array]:
    """In the terms of `f_test`, from `values` (P, N): My (P, N), b (P, K - 1) and MQb (P, N)."""
    peaks, covariate_count, subjects = covariates.shape
    class_df = contrasts.shape[1]
    adjusted, fitted = np.empty((2, peaks, subjects))
    difference = np.empty((peaks, class_df))
    for block in blocks(peaks, subjects * (covariate_count + class_df)):
        y, z = values[block, :, None], covariates[block]
        y_and_q = np.concatenate([y, np.broadcast_to(contrasts, (len(y), *contrasts.shape))], axis=2)
        # The slight ridges give a covariate of zeros, or a contrast that is hidden, a slope of 0.
        slopes = np.linalg.solve(z @ z.mT + 1e-7 * np.eye(covariate_count), z @ y_and_q)
        my, mq = np.split(y_and_q - z.mT @ slopes, [1], axis=2)
        b = np.linalg.solve(mq.mT @ mq + 1e-9 * np.eye(class_df), mq.mT @ my)
        adjusted[block], difference[block], fitted[block] = my[:, :, 0], b[:, :, 0], (mq @ b)[:, :, 0]
    return adjusted, difference, fitted


def moderated(variances: Array, df: Array) -> tuple[Array, Array]:
    """`shrunk_variances`, but cautiously: only among many peaks, and with a weak prior."""
    if _varies(variances).sum() < _FEWEST_TO_MODERATE:
        return variances, df
    return shrunk_variances(variances, df, _PRIOR_DFS)


def _varies(variances: Array) -> Array:
    return variances > 1e-12 * variances.max(initial=0)


def shrunk_variances(variances: Array, df: Array, prior_dfs: Array) -> tuple[Array, Array]:
    """The `variances` (P,) drawn towards their common value, and their degrees of freedom then (Smyth 2004).

    The more alike the peaks' variances are, the more each can borrow from the others. The prior is a scaled
    inverse chi-square, fitted to the mean and variance of their logarithms. Its degrees of freedom are sought
    along the ascending `prior_dfs`.
    """
    varies = _varies(variances)
    if varies.sum() < 2:
        return variances, df
    half = df[varies] / 2
    unbiased_logs = np.log(variances[varies]) - special.digamma(half) + np.log(half)
    beyond_chance = unbiased_logs.var(ddof=1) - special.polygamma(1, half).mean()
    # This solves trigamma(prior_df / 2) = beyond_chance. The signs make the table ascend.
    prior_df = np.interp(-beyond_chance, -special.polygamma(1, prior_dfs / 2), prior_dfs)
    prior_half = prior_df / 2
    prior_variance = np.exp(unbiased_logs.mean() + special.digamma(prior_half) - np.log(prior_half))
    total_df = prior_df + df
    return (prior_df * prior_variance + df * variances) / total_df, total_df


def allow_for_skew(p_value: Array, fitted: Array, errors: Array) -> Array:
    """The p-values (P,), raised where skewed `errors` (P, N) lean the way of the `fitted` difference.

    A small class of skewed values stands out by chance far more often than the F distribution says. The
    statistic's own skewness γ is that of the errors times that of the contrast, over √N. The cube root of
    Wilson and Hilferty (1931) takes it out of the z-score, and is used only where it raises the p-value:

        z' = (6 / γ) ((1 + γ z / 2)^(1/3) - 1) + γ / 6

    """
    of_errors, of_contrast = _skewness(errors), _skewness(fitted)
    # A heuristic: far values in the small class no longer show in the errors, but other peaks' do.
    skewness = np.maximum(of_errors * of_contrast, np.median(of_errors) * of_contrast)
    skewness = np.maximum(skewness / np.sqrt(errors.shape[1]), 1e-6)
    z = _z_scores(p_value)
    normalised = 6 / skewness * (np.cbrt(1 + skewness * z / 2) - 1) + skewness / 6
    return np.maximum(2 * special.ndtr(-np.minimum(z, normalised)), SMALLEST_P)


def _skewness(rows: Array) -> Array:
    squares = rows * rows
    return np.vecdot(squares, rows) / rows.shape[1] / (squares.mean(axis=1) ** 1.5 + 1e-30)


def _z_scores(p_value: Array) -> Array:
    """The distance from 0 at which a normal variable has these two-sided p-values."""
    return -special.ndtri(p_value / 2)


def spread_test(values: Array, design: Design) -> FTest:
    """Levene's test of `values` (N, P), about the median of all subjects, which no label has touched."""
    distances = np.abs(robust_scores(values))
    return f_test(standardised(asinh_compressed(distances, design)), design)


def subset_test(values: Array, labels: Array) -> SubsetTest:
    """Fisher's exact test of whether the subjects whose `values` (N, P) lie far out gather in one class.

    It is one-sided, for the leading class against the rest, with Bonferroni's correction for that choice.
    """
    scores = robust_scores(values)
    is_high, is_low = scores > _FAR, scores < -_FAR
    is_far = np.where(is_high.sum(axis=0) >= is_low.sum(axis=0), is_high, is_low)
    far_in_all = is_far.sum(axis=0)
    is_tested = far_in_all >= _FEWEST_FAR

    sizes = np.bincount(labels)
    observed = (indicators(labels).T @ is_far).astype(int)  # (K, P)
    expected = np.outer(sizes, is_far.mean(axis=0))
    leading_class = ((observed - expected) / np.sqrt(sizes)[:, None]).argmax(axis=0)
    p_value = np.ones(len(is_tested))
    for peak in np.flatnonzero(is_tested):
        k = leading_class[peak]
        tail = _hypergeometric_tail(observed[k, peak], far_in_all[peak], sizes[k], len(labels))
        p_value[peak] = len(sizes) * tail
    return SubsetTest(is_far, is_tested, leading_class, np.clip(p_value, SMALLEST_P, 1))


def _hypergeometric_tail(least: int, drawn: int, in_class: int, in_all: int) -> float:
    """The probability that `least` or more of those drawn are of the class. scipy.stats is slow to load."""
    hits = np.arange(least, min(in_class, drawn) + 1)
    log_ways = _log_choose(in_class, hits) + _log_choose(in_all - in_class, drawn - hits)
    return np.exp(log_ways - _log_choose(in_all, drawn)).sum()


def _log_choose(count: int, chosen: Array | int) -> Array:
    return special.gammaln(count + 1) - special.gammaln(chosen + 1) - special.gammaln(count - chosen + 1)


def q_values(p_values: Array) -> Array:
    """Benjamini and Hochberg's adjusted p-values (P,)."""
    return q_values_among(p_values, p_values)


def q_values_among(candidates: Array, p_values: Array) -> Array:
    """The least rate at which Benjamini and Hochberg's cut-off for `p_values` (P,) admits each candidate."""
    ascending = np.sort(p_values)
    scaled = ascending * len(p_values) / np.arange(1, len(p_values) + 1)
    least_from_here = np.minimum.accumulate(np.append(scaled, 1)[::-1])[::-1]
    ranks = np.searchsorted(ascending, candidates, side="right")
    at_own_rank = candidates * len(p_values) / np.maximum(ranks, 1)
    return np.minimum(at_own_rank, least_from_here[ranks])
