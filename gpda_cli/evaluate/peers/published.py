"""The paper's comparison methods that scikit-learn lacks, written from their published models."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import expit, gammaln, ndtr
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import ElasticNet

from gpda_cli.data import TINY, Array
from gpda_cli.evaluate.peers.scorer import Scored, Split, decisions
from gpda_cli.model.design import indicators, means_by


def _inclusion(log_factors: Array, sparsity: float) -> Array:
    """Collapsed variational inclusion, under a Beta(1, T^sparsity) prior on the share of selected points."""
    size = log_factors.size
    inclusion = np.full(size, 0.5)
    for _ in range(50):
        others = inclusion.sum() - inclusion
        inclusion = expit(log_factors + np.log((1 + others) / (float(size) ** sparsity + size - 1 - others)))
    return inclusion


def _means_and_variance(split: Split) -> tuple[Array, Array]:
    means = means_by(split.labels, split.train)
    variance = ((split.train - means[split.labels]) ** 2).mean(axis=0)
    return means, variance + 1e-9 * variance.mean() + TINY


def vlda(split: Split, sparsities: list[float]) -> Iterator[Scored]:
    """Yu, Ormerod and Stewart (2020): independent Gaussian points, each weighted by its inclusion."""
    (means, variance), count = _means_and_variance(split), len(split.train)
    ratios = np.log(np.maximum(split.train.var(axis=0) / variance, 1))
    log_factors = ((count + 1) * ratios - (len(means) - 1) * np.log(count + 1)) / 2
    for sparsity in sparsities:
        inclusion = _inclusion(log_factors, sparsity)
        weights = means * inclusion / variance
        scores = split.test @ weights.T - np.vecdot(weights, means) / 2
        yield Scored(scores + np.log(np.bincount(split.labels)), inclusion > 0.5)


def vnpda(split: Split, settings: list[tuple[float, float]]) -> Iterator[Scored]:
    """Yu, Azizi and Ormerod (2020): as `vlda`, but each density is a Pólya tree about a Gaussian."""
    classes, size = split.labels.max() + 1, split.train.shape[1]
    depth = int(np.clip(np.log2(len(split.train)) - 1, 1, 6))
    centre, spread = split.train.mean(axis=0), split.train.std(axis=0) + TINY
    known, new = (
        np.minimum(ndtr((rows - centre) / spread) * 2**depth, 2**depth - 1).astype(int)
        for rows in (split.train, split.test)
    )
    cells = (split.labels[:, None] * size + np.arange(size)) * 2**depth + known
    counts = np.bincount(cells.ravel(), minlength=classes * size * 2**depth).reshape(classes, size, -1)
    trees = {}
    for smoothing, sparsity in settings:
        if smoothing not in trees:
            log_factors, log_leaves = polya_tree(counts, smoothing)
            trees[smoothing] = log_factors, log_leaves[:, np.arange(size), new]
        log_factors, log_densities = trees[smoothing]
        inclusion = _inclusion(log_factors, sparsity)
        yield Scored((log_densities @ inclusion).T + np.log(np.bincount(split.labels)), inclusion > 0.5)


def polya_tree(counts: Array, smoothing: float) -> tuple[Array, Array]:
    """From leaf counts (K, T, leaves): each point's log Bayes factor for separate trees, and each leaf's
    predictive log probability. A split at level l has the prior Beta(c l², c l²)."""
    classes, size, leaves = counts.shape
    log_factors, log_leaves = np.zeros(size), np.zeros((classes, size, 1))
    possible = np.arange(counts.sum(axis=(0, 2)).max() + 1)
    for level in range(1, int(np.log2(leaves)) + 1):
        prior = smoothing * level**2
        halves = counts.reshape(classes, size, 2 ** (level - 1), 2, -1).sum(axis=4)
        one, two = (gammaln(a + possible) - gammaln(a) for a in (prior, 2 * prior))
        for sign, table in ((1, halves), (-1, halves.sum(axis=0, keepdims=True))):
            left, right = table[..., 0], table[..., 1]
            log_factors += sign * (one[left] + one[right] - two[left + right]).sum(axis=(0, 2))
        shares = np.log((prior + halves) / (2 * prior + halves[..., :1] + halves[..., 1:]))
        log_leaves = (log_leaves[..., None] + shares).reshape(classes, size, -1)
    return log_factors, log_leaves


def fuse(values: Array, penalty: float) -> Array:
    """argmin ½‖x - values‖² + penalty Σ|x[j+1] - x[j]|, by active sets on the dual, which is tridiagonal."""
    steps, bound = np.diff(values), np.zeros(values.size - 1)
    for _ in range(500):
        free = bound == 0
        bands = np.array([np.append(0, -1.0 * free[:-1]), 1.0 + free, np.append(-1.0 * free[1:], 0)])
        dual = solve_banded((1, 1), bands, np.where(free, steps, bound * penalty), check_finite=False)
        fused = values + np.diff(dual, prepend=0, append=0)
        trial = dual + np.diff(fused) * ~free
        before, bound = bound, np.sign(trial) * (np.abs(trial) > penalty * (1 + 1e-12))
        bound[bound * before < 0] = 0
        if np.array_equal(before, bound):
            break
    return fused


def penlda_fl(split: Split, settings: list[tuple[float, float]]) -> Iterator[Scored]:
    """Witten and Tibshirani (2011): Fisher's directions for a diagonal covariance, under the fused lasso."""
    (means, variance), shares = _means_and_variance(split), np.bincount(split.labels) / len(split.labels)
    means, test = means / np.sqrt(variance), split.test / np.sqrt(variance)
    for sparsity, fusion in settings:
        between, directions = np.sqrt(shares)[:, None] * (means - shares @ means), []
        for _ in range(len(means) - 1):
            direction = np.linalg.eigh(between @ between.T)[1][:, -1] @ between
            for _ in range(1 if len(means) == 2 else 3):
                gradient = between.T @ (between @ direction)
                unit = np.sqrt(np.mean(gradient**2))
                fused = fuse(gradient, fusion * unit)
                direction = np.sign(fused) * np.maximum(np.abs(fused) - sparsity * unit, 0)
                direction /= np.linalg.norm(direction) or 1
            directions.append(direction)
            explained = between @ direction
            between = between - np.outer(explained, explained @ between) / (explained @ explained or 1)
        basis = np.array(directions).T
        centres = means @ basis
        yield Scored(
            test @ basis @ centres.T - np.vecdot(centres, centres) / 2 + np.log(shares),
            np.count_nonzero(basis, axis=1) > 0,
        )


def sparse_lda(split: Split, fractions: list[float]) -> Iterator[Scored]:
    """Clemmensen, Hastie, Witten and Ersbøll (2011): optimal scoring with the elastic net, and then LDA."""
    member, spread = indicators(split.labels), np.sqrt(np.mean(split.train**2))
    train, shares = np.asfortranarray(split.train / spread, np.float32), member.mean(axis=0)
    between = np.sqrt(shares)[:, None] * means_by(split.labels, train)
    starts = np.linalg.eigh(between @ between.T)[1].T[:0:-1] / np.sqrt(shares)
    models = [
        ElasticNet(l1_ratio=0.8, fit_intercept=False, tol=3e-3, max_iter=100, warm_start=True) for _ in starts
    ]
    for fraction in fractions:
        used = np.ones((1, len(shares)))
        for scoring, model in zip(starts, models, strict=True):
            for _ in range(1 if len(shares) == 2 else 2):
                scoring = scoring - used.T @ (used @ (shares * scoring))
                scoring /= np.sqrt(shares @ scoring**2) or 1
                target, last = (member @ scoring).astype(np.float32), scoring
                model.set_params(alpha=fraction * np.abs(target @ train).max() / len(train) / 0.8).fit(
                    train, target
                )
                scoring = member.T @ (train @ model.coef_) / member.sum(axis=0)
            used = np.vstack([used, last])
        basis = np.array([model.coef_ for model in models], float).T
        reduced = Split(split.train @ basis, split.labels, split.test @ basis, split.seed, split.final)
        analysis = LinearDiscriminantAnalysis(solver="eigen", shrinkage=1e-3)
        yield Scored(decisions(analysis, reduced), np.count_nonzero(basis, axis=1) > 0)
