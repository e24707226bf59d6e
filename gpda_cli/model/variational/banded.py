"""Symmetric positive definite tridiagonal matrices, in time linear in their size.

These are the two operations to which section 4 reduces every update: a solve, and two bands of the inverse.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from gpda_cli import kernels
from gpda_cli.data import Array


@dataclass(frozen=True, eq=False)
class Tridiagonal:
    """A matrix with a `diagonal` (T,) and an `off` diagonal (T - 1,), or a stack of them: (..., T)."""

    diagonal: Array
    off: Array

    def plus(self, diagonal: Array) -> "Tridiagonal":
        """The sum of this and a diagonal matrix (..., T)."""
        return Tridiagonal(self.diagonal + diagonal, self.off)

    def times(self, vector: Array) -> Array:
        """The product with a vector (..., T)."""
        product = self.diagonal * vector
        product[..., :-1] += self.off * vector[..., 1:]
        product[..., 1:] += self.off * vector[..., :-1]
        return product

    def factor(self) -> "Cholesky":
        """The Cholesky factor. Raises LinAlgError unless the matrix is positive definite."""
        # A stack is one long matrix with a 0 between its blocks, so LAPACK is called once.
        padded = np.zeros(self.diagonal.shape)
        padded[..., :-1] = self.off
        off = padded.ravel()[: max(padded.size - 1, 1)]  # SciPy refuses an empty array.
        pivots, multipliers, failed = lapack.dpttrf(self.diagonal.ravel(), off, overwrite_e=True)
        if failed:
            raise np.linalg.LinAlgError("a tridiagonal matrix is not positive definite")
        return Cholesky(pivots.reshape(padded.shape), multipliers)


@dataclass(frozen=True, eq=False)
class Cholesky:
    """A tridiagonal matrix, or a stack of them, as L D L'.

    pivots (..., T)   the diagonal of D
    multipliers       the band below the unit diagonal of L, for the whole stack in one row
    """

    pivots: Array
    multipliers: Array

    def log_determinant(self) -> Array:
        """One for each matrix."""
        return np.log(self.pivots).sum(axis=-1)

    def solve(self, rows: Array) -> Array:
        """Thomas' algorithm (section 4) on `rows` (..., T), with one matrix for them all or one a row."""
        pivots = self.pivots.ravel()
        solved = np.array(rows, float, order="C").reshape(-1, pivots.size)
        done = kernels.compiled.solve_rows(pivots, self.multipliers, solved) if kernels.compiled else 0
        if done < len(solved):
            columns, _ = lapack.dpttrs(pivots, self.multipliers, solved[done:].T, overwrite_b=True)
            solved[done:] = columns.T
        return solved.reshape(rows.shape)

    def inverse_bands(self) -> tuple[Array, Array]:
        """The diagonal (..., T) and first off-diagonal (..., T - 1) of the inverse.

        This is the sparse inverse subset of section 4, after Takahashi. The diagonal obeys
        v[j] = 1 / pivot[j] + multiplier[j]² v[j+1], which is itself a bidiagonal system.
        The off-diagonal is -multiplier[j] v[j+1].
        """
        size, shape = self.pivots.size, self.pivots.shape
        multipliers = self.multipliers[: size - 1]
        system = np.zeros((size, 2))
        system[:-1, 1] = -(multipliers**2)
        solution, _ = lapack.dtbtrs(system.T, 1 / self.pivots.reshape(-1, 1), uplo="L", trans="T", diag="U")
        diagonal = solution[:, 0]

        off = np.zeros(size)
        np.multiply(multipliers, diagonal[1:], out=off[:-1])
        return diagonal.reshape(shape), -off.reshape(shape)[..., :-1]
