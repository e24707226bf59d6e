"""The one linear solve that every discriminant rests on."""

import numpy as np

from gpda_cli.data import Array

#: Ten times, so many times over, outgrows any rounding error. Only a matrix that holds a NaN gets further.
_MOST_INCREASES = 20


def solve_ridge(matrix: Array, ridge: Array | float, right: Array) -> Array:
    """(matrix + diag(ridge))⁻¹ right, by Cholesky's factorisation.

    `matrix` (A, A) is a Gram or covariance matrix, of which only the upper triangle is read. `ridge` is one
    positive number or (A,) of them, and `right` is (A, K).

    Such a matrix has no negative eigenvalue, but one that was summed in single precision may. A ridge that
    is lost in that rounding is raised tenfold until it is not.
    """
    from scipy.linalg import cho_factor, cho_solve

    for increases in range(_MOST_INCREASES):
        shifted = matrix.copy("F")
        shifted[np.diag_indices_from(shifted)] += ridge * 10.0**increases
        try:
            factor = cho_factor(shifted, overwrite_a=True, check_finite=False)
        except np.linalg.LinAlgError:
            continue
        return cho_solve(factor, right.astype(matrix.dtype, copy=False), check_finite=False)
    raise np.linalg.LinAlgError("no ridge makes the matrix positive definite")
