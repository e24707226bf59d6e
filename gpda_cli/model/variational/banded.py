"""Symmetric positive definite tridiagonal matrices, in time linear in their size."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from gpda_cli import kernels
from gpda_cli.data import Array


@dataclass(frozen=True, eq=False)
class Tridiagonal:
    """A matrix with `diagonal` of shape (..., T) and `off` of shape (..., T - 1), or a stack of them."""

    diagonal: Array
    off: Array

    def plus(self, diagonal: Array) -> "Tridiagonal":
        return Tridiagonal(self.diagonal + diagonal, self.off)

    def times(self, vector: Array) -> Array:
        product = self.diagonal * vector
        product[..., :-1] += self.off * vector[..., 1:]
        product[..., 1:] += self.off * vector[..., :-1]
        return product

    def factor(self) -> "Factor":
        # A stack is one long matrix whose blocks do not touch, so LAPACK is called once.
        off = np.zeros(self.diagonal.shape)
        off[..., :-1] = self.off
        pivots, multipliers, failed = lapack.dpttrf(self.diagonal.ravel(), _links(off), overwrite_e=True)
        if failed:
            raise np.linalg.LinAlgError("a tridiagonal matrix is not positive definite")
        return Factor(pivots.reshape(off.shape), multipliers)


def _links(off: Array) -> Array:
    return off.ravel()[: max(off.size - 1, 1)]


@dataclass(frozen=True, eq=False)
class Factor:
    """L D L', where D holds the pivots and the unit bidiagonal L the multipliers."""

    pivots: Array
    multipliers: Array

    def log_determinant(self) -> Array:
        return np.log(self.pivots).sum(axis=-1)

    def solve(self, rows: Array) -> Array:
        """Solve for each row: with one matrix for all of them, or with a stack of one matrix a row."""
        pivots, solved = self.pivots.ravel(), np.array(rows, float, order="C").reshape(-1, self.pivots.size)
        done = kernels.compiled.solve_rows(pivots, self.multipliers, solved) if kernels.compiled else 0
        if done < len(solved):
            solved[done:] = lapack.dpttrs(pivots, self.multipliers, solved[done:].T, overwrite_b=True)[0].T
        return solved.reshape(rows.shape)

    def inverse_bands(self) -> tuple[Array, Array]:
        """The diagonal and first off-diagonal of the inverse, by Takahashi's recursion."""
        # v[j] = 1 / pivot[j] + multiplier[j]**2 * v[j + 1] is itself a bidiagonal system.
        bands = np.zeros((self.pivots.size, 2))
        bands[:-1, 1] = -(self.multipliers[: self.pivots.size - 1] ** 2)
        right = 1 / self.pivots.reshape(-1, 1)
        variance = lapack.dtbtrs(bands.T, right, uplo="L", trans="T", diag="U")[0][:, 0]
        covariance = np.empty_like(variance)
        np.multiply(self.multipliers[: variance.size - 1], variance[1:], out=covariance[:-1])
        return variance.reshape(self.pivots.shape), -covariance.reshape(self.pivots.shape)[..., :-1]
