"""Gaussian discriminants whose covariance is a low-rank sample term plus a ridge.

Everything is worked out from inner products of the rows, so no T×T matrix appears. The low-rank term
uses a bounded number of rows, which keeps the cost linear in n; the class means use every row.

With n training rows, A of which are anchors, K classes, T locations and R ridges:

    M (K, T)  the class means          π (K,)    the class shares
    m (K, T)  C M, the means less π'M  E (A, T)  the anchors, each less its class mean

    Σ = E'E / A + λ I
    Σ⁻¹ m' = (m' - E' D) / λ,  where  D = (E E' + A λ I)⁻¹ E m'   (Woodbury)

Every inner product weighs the locations by the split's `emphasis`.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.parallel.blocks import blocks, evenly, weighted_sums

#: In units of the rows' mean square length.
RIDGES = 10 ** np.arange(-3.0, 2.1)
#: The relative error of a long inner product in single precision, with room to spare.
_ROUNDING = 1e-4


def basis_rows(count: int, size: int) -> Array:
    return evenly(count, int(np.clip(np.sqrt(2e10 / size), 500, 1000)))


def _index(rows: Array, features: Array) -> Array | slice:
    return slice(None) if len(rows) == len(features) else rows  # A slice makes no copy.


def gram(features: Array, rows: Array, emphasis: Array) -> Array:
    """Inner products of the given rows, with each location weighted by `emphasis`."""
    products, root = np.zeros((len(rows), len(rows))), np.sqrt(emphasis).astype(features.dtype)
    for block in blocks(features.shape[1], len(rows), cells=1 << 20):
        scaled = features[_index(rows, features), block] * root[block]
        products += scaled @ scaled.T
    return products


def by_means(features: Array, rows: Array, means: Array, emphases: Array) -> Array:
    """X M' of the given rows in every split, in one pass over the features: shape (splits, rows, K)."""
    weighted = np.multiply(means, emphases[:, None], dtype=features.dtype).reshape(-1, features.shape[1])
    found = weighted_sums(weighted, features[_index(rows, features)].T)
    return found.reshape(*means.shape[:2], len(rows)).mT


@dataclass(frozen=True, eq=False)
class Split:
    """The rows `kept` for training, their class `means` (K, T), and `emphasis` (T,).

    `products` is the Gram matrix of the `basis` rows, and `rows_by_means` their X M'. The kept ones among
    them are the anchors.
    """

    labels: Array
    kept: Array
    means: Array
    emphasis: Array
    basis: Array
    products: Array
    rows_by_means: Array


class Discriminants:
    """One split's discriminant at every ridge."""

    def __init__(self, split: Split) -> None:
        self.split, count, classes = split, int(split.kept.sum()), len(split.means)
        self.priors = np.bincount(split.labels[split.kept], minlength=classes) / count
        self.centring = (np.eye(classes) - self.priors) * (self.priors > 0)[:, None]  # C
        self.anchors = np.flatnonzero(split.kept[split.basis])
        self.anchor_labels = split.labels[split.basis[self.anchors]]

        scaled = split.means * np.sqrt(split.emphasis)
        self.means_by_means = scaled @ scaled.T  # M M', (K, K)
        self.residuals_by_means = split.rows_by_means[self.anchors] - self.means_by_means[self.anchor_labels]

        within = self._residual_products()
        cross = self._centred(self.residuals_by_means)  # E m', (A, K)
        between = self._centred(self._centred(self.means_by_means).T)  # m m', (K, K)
        # λ = ridge * total / n, where total is the mean square length of a centred row.
        total = np.trace(within) / len(within) + self.priors @ np.diag(between)
        # Where the rows are all alike, that length is rounding error, which must not pass for a signal.
        total = max(total, _ROUNDING * split.products.diagonal().mean(), 1e-12)
        self.duals = _solve_shifted(within, RIDGES[:, None] * total * len(within) / count, cross)  # D
        self.inverse_ridge = (count / (RIDGES * total))[:, None, None]
        self._between, self._cross = between, cross

    @property
    def separation(self) -> Array:
        """m Σ⁻¹ m', of shape (R, K, K)."""
        return self.inverse_ridge * (self._between - self._cross.T @ self.duals)

    def thresholds(self) -> Array:
        """Half the diagonal of `separation`."""
        own = np.diag(self._between) - np.einsum("ak,rak->rk", self._cross, self.duals)
        return self.inverse_ridge[:, 0] * own / 2

    def _centred(self, values: Array) -> Array:
        """`values @ C'`."""
        return (values - (values @ self.priors)[:, None]) * (self.priors > 0)

    def _residual_products(self) -> Array:
        """E E' (A, A), from (x - μ)·(y - ν) = x·y - x·ν - y·μ + μ·ν."""
        labels = self.anchor_labels
        with_means = self.split.rows_by_means[self.anchors][:, labels]
        products = self.split.products[np.ix_(self.anchors, self.anchors)] - with_means - with_means.T
        return products + self.means_by_means[np.ix_(labels, labels)]

    def held_out_slopes(self) -> Array:
        """(x - π'M) Σ⁻¹ m' for the basis rows x that were not kept: shape (R, rows, K)."""
        rows = np.flatnonzero(~self.split.kept[self.split.basis])
        with_means = self.split.rows_by_means[rows]
        along_means = self._centred(with_means - self.priors @ self.means_by_means)  # (x - π'M) m'
        along_residuals = self.split.products[np.ix_(rows, self.anchors)] - with_means[:, self.anchor_labels]
        along_residuals = along_residuals - self.residuals_by_means @ self.priors  # (x - π'M) E'
        return self.inverse_ridge * (along_means - along_residuals @ self.duals)

    def regression_readout(self) -> Array:
        """(I + diag(π) m Σ⁻¹ m')⁻¹ diag(π), of shape (R, K, K).

        Slopes times this are ridge regression's estimates of the centred class indicators. It is worked out
        in the symmetric form √π (I + √π m Σ⁻¹ m' √π)⁻¹ √π. No eigenvalue of the inner term can truly be
        negative, so those that rounding has made so are set to 0, and the inverse always exists.
        """
        root = np.sqrt(self.priors)
        values, vectors = np.linalg.eigh(root[:, None] * self.separation * root)
        vectors = root[:, None] * vectors
        return vectors / (1 + np.maximum(values, 0))[:, None] @ vectors.mT

    def weights(self, features: Array, mixture: Array) -> tuple[Array, Array]:
        """Weights (K, T) and bias (K,) of the scores `sum(slopes[r] @ mixture[r])`.

        The weights are the sum over r of mixture[r]' (m - D[r]' E) / λ[r], which is a combination of
        the class means less one of the anchor rows.
        """
        split, scaled = self.split, self.inverse_ridge * mixture
        on_anchors = (self.duals @ scaled).sum(axis=0).T  # (K, A)
        on_rows = np.zeros((len(split.means), len(features)))
        on_rows[:, split.basis[self.anchors]] = on_anchors
        on_means = (
            scaled.sum(axis=0).T @ self.centring + on_anchors @ np.eye(len(split.means))[self.anchor_labels]
        )
        weights = (on_means @ split.means - weighted_sums(on_rows, features)) * split.emphasis
        return weights, -weights @ (self.priors @ split.means)


def _solve_shifted(matrix: Array, shifts: Array, right: Array) -> Array:
    """(matrix + shift I)⁻¹ right for each of the (R, 1) shifts, where the matrix is a Gram matrix.

    One reduction to Q T Q', with T tridiagonal, serves them all, in a third of the time of the eigenvectors.
    """
    from scipy.linalg import eigvalsh_tridiagonal, lapack

    from gpda_cli.model.variational.banded import Tridiagonal

    if (size := len(matrix)) == 1:
        return right / (np.maximum(matrix, 0) + shifts[:, None])
    reflectors, diagonal, off, factors, _ = lapack.dsytrd(matrix, lower=True, lwork=32 * size)
    # The products have single precision, whose rounding can leave an eigenvalue below 0.
    diagonal -= min(eigvalsh_tridiagonal(diagonal, off, "i", (0, 0))[0], 0)

    def turned(columns: Array, transpose: str) -> Array:
        """Q leaves the first row as it is."""
        work = 64 * (columns.shape[1] + 65)
        rest = lapack.dormqr("L", transpose, reflectors[1:, :-1], factors, columns[1:], work)[0]
        return np.vstack([columns[:1], rest])

    inner = turned(right, "T").T
    solved = np.vstack([Tridiagonal(diagonal + shift, off).factor().solve(inner) for shift in shifts])
    return turned(solved.T, "N").reshape(size, len(shifts), -1).swapaxes(0, 1)
