"""Dense versions of the model's algebra, written from the definitions and sharing no code with it."""

import numpy as np


def matrix(diagonal, off):
    return np.diag(diagonal) + np.diag(off, 1) + np.diag(off, -1)


def ou_precision(magnitude, length):
    """From z[0] ~ N(0, τ) and z[j+1] ~ N((1 - 1/ℓ) z[j], 2τ/ℓ)."""
    steps = np.eye(len(length) + 1) - np.diag(1 - 1 / length, -1)
    return steps.T @ np.diag(1 / (magnitude * np.append(1, 2 / length))) @ steps


def expected_ou_precision(inverse_magnitude, mean, variance):
    """Averaged over a Gaussian log length scale, by quadrature: each entry is a sum of one-site terms."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    total = sum(
        w * ou_precision(1, np.exp(mean + x * np.sqrt(variance))) for x, w in zip(nodes, weights, strict=True)
    )
    return inverse_magnitude * total / weights.sum()


def markov_covariance(gaussian):
    """The full covariance of a Gaussian with tridiagonal precision, from its two bands."""
    full = np.diag(gaussian.variance)
    for j in range(1, len(full)):
        full[:j, j] = full[j, :j] = full[:j, j - 1] * gaussian.covariance[j - 1] / gaussian.variance[j - 1]
    return full
