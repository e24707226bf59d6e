"""Take out of a spectrum what varies within a class: the common factors, and then the latent process z.

Section 2.1 gives a spectrum the covariance Q⁻¹ + D once z is integrated out. The default method multiplies by
the inverse of that matrix's Cholesky factor, which leaves independent values of variance 1. covariance.py
fits it. This file runs at prediction too, so it keeps to numpy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array
from gpda_cli.parallel.blocks import CACHED_CELLS, blocks

#: A smaller coefficient is set to 0, since its products would be subnormal numbers, which are slow.
_NEGLIGIBLE = 1e-18


@dataclass(frozen=True, eq=False)
class Whitening:
    """A Kalman filter, which gives each point's innovation: what it adds to the points before it.

    Let u be the spectrum less its F factors, divided by `scale`. An AR(1) process plus white noise is an
    ARMA(1, 1) process, so the innovations are e[0] = u[0] and e[j+1] = u[j+1] - ar[j] u[j] + ma[j] e[j].

    loadings (F, T)                             the factors
    score_weights (F, T)                        a spectrum's products with these are its scores on them
    scale (T,)                                  the standard deviation within the classes
    ar_coefficients, ma_coefficients (T - 1,)   ar and ma
    innovation_sd (T,)                          the standard deviation of e
    """

    loadings: Array
    score_weights: Array
    scale: Array
    ar_coefficients: Array
    ma_coefficients: Array
    innovation_sd: Array

    def apply(self, standardised: Array) -> Array:
        """The innovations (n, T) of spectra (n, T), each over its standard deviation, in their dtype.

        The filter integrates z out, and so replaces the update of a new spectrum's q(z) in section 3.2.
        """
        innovations = np.empty_like(standardised)
        parts = (self.loadings, self.score_weights, self.scale, self.ar_coefficients, self.innovation_sd)
        loadings, score_weights, scale, ar_coefficients, innovation_sd = (
            part.astype(innovations.dtype, copy=False) for part in parts
        )
        for block in blocks(len(standardised), standardised.shape[1], cells=CACHED_CELLS):
            values = without_factors(standardised[block], loadings, score_weights) / scale
            values[:, 1:] -= ar_coefficients * values[:, :-1]
            for lag, coefficients in self._passes[innovations.dtype.type]:
                values[:, lag:] += coefficients * values[:, :-lag]
            np.divide(values, innovation_sd, out=innovations[block])
        return innovations

    @cached_property
    def _passes(self) -> dict[type, list[tuple[int, Array]]]:
        """The lags and coefficients that solve the recursion in e by doubling, for either dtype.

        A loop over the points would be slow in Python. After the pass at the lag d, each point holds the last
        2d terms of its sum, and the passes end when earlier terms would be lost in rounding.
        """
        passes: dict[type, list[tuple[int, Array]]] = {np.float32: [], np.float64: []}
        for dtype in passes:
            lag, products = 1, self.ma_coefficients
            while products.size and np.abs(products).max() > np.finfo(dtype).eps:
                coefficients = np.where(np.abs(products) > _NEGLIGIBLE, products, 0)
                passes[dtype].append((lag, coefficients.astype(dtype)))
                lag, products = 2 * lag, products[lag:] * products[:-lag]
        return passes


def without_factors(rows: Array, loadings: Array, score_weights: Array) -> Array:
    """The `rows` (n, T), less their scores times the `loadings` (F, T). With no factor, `rows` itself."""
    if not len(loadings):
        return rows
    rows, loadings = np.ascontiguousarray(rows), loadings.astype(rows.dtype, copy=False)
    scores = rows @ score_weights.T.astype(rows.dtype, copy=False)
    common = scores * loadings if len(loadings) == 1 else scores @ loadings  # BLAS is slow for one factor.
    return np.subtract(rows, common, out=common)
