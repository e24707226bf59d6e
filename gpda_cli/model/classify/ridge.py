"""The one linear solve that every discriminant rests on."""

import numpy as np

from gpda_cli.data import Array

#: Ten times, so many times over, outgrows any rounding error. Only a matrix that holds a NaN gets further.
_MOST_INCREASES = 20


def solve_ridge(matrix: Array, ridge: Array | float, right: Array) -> tuple[Array, float]:
    """(matrix + diag(ridge))⁻¹ right by Cholesky's factorisation, and the factor that raised the ridge.

    `matrix` (A, A) is a Gram or covariance matrix, of which only the upper triangle is read. `ridge` is one
    positive number or (A,) of them, and `right` is (A, K).

    Such a matrix has no negative eigenvalue, but one that was summed in single precision may. A ridge that
    is lost in that rounding is raised tenfold until it is not. The factor is otherwise 1.
    """
    from scipy.linalg import get_lapack_funcs

    # scipy's own wrappers take longer than the solves of a small study do.
    (cholesky_solve,) = get_lapack_funcs(["posv"], [matrix])
    right = right.astype(matrix.dtype, copy=False)
    for increases in range(_MOST_INCREASES):
        raised_by = 10.0**increases
        shifted = matrix.copy()
        shifted.flat[:: len(shifted) + 1] += ridge * raised_by
        # The transpose is in LAPACK's own order, and so is not copied again.
        _, solution, failure = cholesky_solve(shifted.T, right, lower=True, overwrite_a=True)
        if not failure:
            return solution, raised_by
    raise np.linalg.LinAlgError("no ridge makes the matrix positive definite")
