"""Inner products between spectra and class means, which are all that a discriminant needs to know of them.

So one discriminant serves for any kernel. The linear kernel is the plain inner product of two rows of
features. The radial one is `radial_kernel`, the Gaussian or RBF kernel, which `info` calls curved.

Shapes: n rows of P features, B of them basis rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.table_rule import radial_kernel
from gpda_cli.model.training import Training
from gpda_cli.parallel.blocks import blocks, evenly, weighted_sums

#: A Gram matrix of the basis rows should take about this many multiplications.
_GRAM_BUDGET = 2e10
_FEWEST_BASIS_ROWS = 500


@dataclass(frozen=True, eq=False)
class InnerProducts:
    """Those of the basis rows X (B, P) and one split's class means M (K, P).

    rows_by_rows (B, B)     X X'
    rows_by_means (B, K)    X M'
    means_by_means (K, K)   M M'
    """

    rows_by_rows: Array
    rows_by_means: Array
    means_by_means: Array

    @classmethod
    def of_kernel(cls, kernel: Array, mean_weights: Array, basis: Array) -> "InnerProducts":
        """From the products (n, n) of all the rows, of which the class means are sums by `mean_weights`."""
        rows_by_means = weighted_sums(mean_weights, kernel).T
        of_basis = kernel if len(basis) == len(kernel) else kernel[np.ix_(basis, basis)]
        return cls(
            rows_by_rows=of_basis.astype(float, copy=False),
            rows_by_means=rows_by_means[basis],
            means_by_means=mean_weights @ rows_by_means,
        )


def basis_rows(training: Training, most: int) -> Array:
    """The rows (B,) that give the covariance, and that the inner folds test. Most studies use all of theirs.

    The class means always use every row, so the bound of `most` keeps the time of a fit linear in n.
    """
    count, points = training.standardised.shape
    affordable = np.sqrt(_GRAM_BUDGET / points)
    return evenly(count, int(np.clip(affordable, _FEWEST_BASIS_ROWS, most)))


def linear_products(
    features: Array, basis: Array, mean_weights: list[Array], emphasis: Array | None
) -> Iterator[InnerProducts]:
    """Each split's products under x · y = Σ emphasis x y, for `features` (n, P).

    `mean_weights` has each split's weights (K, n) of the rows in the class means. `emphasis` is (splits, P),
    or None where every feature weighs 1.
    """
    is_all_rows = len(basis) == len(features)
    rows = features if is_all_rows else features[basis]
    for split, weights in enumerate(mean_weights):
        if emphasis is not None:
            gram = _gram(rows, emphasis[split])
        elif split == 0:  # With no emphasis, one Gram matrix serves every split.
            gram = _gram(rows, np.ones(rows.shape[1]))
        if is_all_rows:
            yield InnerProducts.of_kernel(gram, weights, basis)
            continue
        means = weighted_sums(weights, features)
        weighted_means = means if emphasis is None else means * emphasis[split]
        yield InnerProducts(
            rows_by_rows=gram,
            rows_by_means=weighted_sums(weighted_means, rows.T).T,
            means_by_means=weighted_means @ means.T,
        )


def radial_products(
    features: Array, basis: Array, mean_weights: list[Array], emphasis: Array
) -> Iterator[InnerProducts]:
    """As `linear_products`, under the radial kernel.

    A class mean then lies in the kernel's own space. Its product with a row is the mean of that row's kernel
    with the class's members.
    """
    for weights, split_emphasis in zip(mean_weights, emphasis, strict=True):
        scaled = features * np.sqrt(split_emphasis).astype(features.dtype)
        yield InnerProducts.of_kernel(radial_kernel(scaled, scaled), weights, basis)


def _gram(rows: Array, emphasis: Array) -> Array:
    """X diag(emphasis) X', a block of columns at a time, so that X is never copied whole."""
    gram = np.zeros((len(rows), len(rows)))
    root = np.sqrt(emphasis).astype(rows.dtype)
    for block in blocks(rows.shape[1], len(rows), cells=1 << 20):
        scaled = rows[:, block] * root[block]
        gram += scaled @ scaled.T
    return gram
