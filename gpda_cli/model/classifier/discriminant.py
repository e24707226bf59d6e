"""Gaussian discriminants whose covariance is a low-rank sample term plus a ridge.

Everything is worked out from inner products of the rows, so no T×T matrix appears. The low-rank term
uses a bounded number of rows, which keeps the cost linear in n; the class means use every row.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.blocks import blocks, evenly, weighted_sums

#: In units of the rows' mean square length.
RIDGES = 10 ** np.arange(-3.5, 2.1, 0.5)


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


@dataclass(frozen=True, eq=False)
class Split:
    """Features and their Gram matrix on `basis`, with the rows `kept` for training and their class means."""

    features: Array
    labels: Array
    kept: Array
    means: Array
    emphasis: Array
    basis: Array
    products: Array


class Discriminants:
    """One split's discriminant at every ridge.

    With m the centred class means and Σ the covariance, `slopes` are (x - centre)' Σ⁻¹ m,
    and `separation` is m' Σ⁻¹ m. Both have the ridge on their first axis.
    """

    def __init__(self, split: Split) -> None:
        self.split, count, classes = split, int(split.kept.sum()), len(split.means)
        self.priors = np.bincount(split.labels[split.kept], minlength=classes) / count
        self.anchors = np.flatnonzero(split.kept[split.basis])
        self.anchor_labels = own = split.labels[split.basis[self.anchors]]
        weighted = split.means * split.emphasis
        self.with_means = weighted_sums(weighted, split.features[_index(split.basis, split.features)].T).T
        self.between = split.means @ weighted.T
        self.centring = (np.eye(classes) - self.priors) * (self.priors > 0)[:, None]

        mixed = self.with_means[self.anchors]
        within = split.products[np.ix_(self.anchors, self.anchors)] - mixed[:, own] - mixed[:, own].T
        within += self.between[np.ix_(own, own)]
        self.residual_with_means = mixed - self.between[own]
        pull = self.residual_with_means @ self.centring.T
        spread = self.centring @ self.between @ self.centring.T
        unit = max(np.trace(within) / len(within) + self.priors @ np.diag(spread), 1e-12)

        values, vectors = np.linalg.eigh(within)
        shifted = np.maximum(values, 0) + RIDGES[:, None] * unit * len(within) / count
        self.duals = vectors @ (vectors.T @ pull / shifted[:, :, None])
        self.gain = (count / (RIDGES * unit))[:, None, None]
        self.separation = self.gain * (spread - pull.T @ self.duals)

    def held_out_slopes(self) -> Array:
        """For the basis rows that were not kept: shape (ridges, rows, classes)."""
        rows = np.flatnonzero(~self.split.kept[self.split.basis])
        with_means = self.with_means[rows]
        direct = (with_means - self.priors @ self.between) @ self.centring.T
        with_residuals = self.split.products[np.ix_(rows, self.anchors)] - with_means[:, self.anchor_labels]
        return self.gain * (direct - (with_residuals - self.residual_with_means @ self.priors) @ self.duals)

    def regression_readout(self) -> Array:
        """The matrices that turn slopes into ridge regression's estimates of the centred class indicators."""
        return np.linalg.solve(
            np.eye(len(self.priors)) + self.priors[:, None] * self.separation, np.diag(self.priors)
        )

    def weights(self, mixture: Array) -> tuple[Array, Array]:
        """Weights and bias of the scores `sum(slopes[r] @ mixture[r])`."""
        split, scaled = self.split, self.gain * mixture
        on_anchors = (self.duals @ scaled).sum(axis=0).T
        on_rows = np.zeros((len(split.means), len(split.features)))
        on_rows[:, split.basis[self.anchors]] = on_anchors
        on_means = (
            scaled.sum(axis=0).T @ self.centring + on_anchors @ np.eye(len(split.means))[self.anchor_labels]
        )
        weights = (on_means @ split.means - weighted_sums(on_rows, split.features)) * split.emphasis
        return weights, -weights @ (self.priors @ split.means)
