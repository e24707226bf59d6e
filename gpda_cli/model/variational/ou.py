"""The non-stationary Ornstein-Uhlenbeck prior, on a grid of unit steps.

With magnitude τ and length scale ℓ[j], z[0] ~ N(0, τ) and z[j+1] ~ N((1 - 1/ℓ[j]) z[j], 2τ/ℓ[j]).
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.variational.banded import Factor, Tridiagonal

LOG_2PI = float(np.log(2 * np.pi))


def unit_precision(length: Array, rate: Array) -> Tridiagonal:
    """The expected precision at magnitude 1, given E[ℓ] and E[1/ℓ] for each of the T - 1 steps."""
    diagonal = np.empty((*length.shape[:-1], length.shape[-1] + 1))
    diagonal[..., 0] = 1
    np.multiply(length, 0.5, out=diagonal[..., 1:])
    diagonal[..., :-1] += 0.5 * (length + rate) - 1
    return Tridiagonal(diagonal, 0.5 - 0.5 * length)


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A Gaussian with tridiagonal precision, or a stack of them: all that the updates need to know."""

    mean: Array
    variance: Array
    covariance: Array
    entropy: Array

    @classmethod
    def of(cls, mean: Array, precision: Factor) -> "Gaussian":
        entropy = 0.5 * (mean.shape[-1] * (1 + LOG_2PI) - precision.log_determinant())
        return cls(mean, *precision.inverse_bands(), entropy)

    @classmethod
    def posterior(cls, prior: Tridiagonal, weight: Array, weighted_data: Array) -> "Gaussian":
        """The posterior of a zero-mean process observed with the noise precision `weight`."""
        precision = prior.plus(weight).factor()
        return cls.of(precision.solve(weighted_data), precision)

    def moments(self, centre: float = 0.0) -> tuple[Array, Array]:
        """E[(z[j] - centre)²] and E[(z[j+1] - z[j])²]."""
        step = np.diff(self.mean)
        step *= step
        step += self.variance[..., 1:] + self.variance[..., :-1] - 2 * self.covariance
        return (self.mean - centre if centre else self.mean) ** 2 + self.variance, step


@dataclass(frozen=True, eq=False)
class Roughness:
    """Sufficient statistics of `count` paths whose log length scales are ν + offset[i]."""

    count: int
    steps: Array
    squares: Array
    rest: float
    offsets: float

    @classmethod
    def of(cls, square: Array, step: Array, offset: Array | None = None) -> "Roughness":
        square, step = np.atleast_2d(square), np.atleast_2d(step)
        offset = np.zeros(len(square)) if offset is None else offset
        # The cross terms 2 z Δz sum to z[-1]² - z[0]² - Σ Δz², and the first point adds 2 z[0]².
        rest = float(square[:, 0].sum() + square[:, -1].sum() - step.sum())
        return cls(
            len(square), np.exp(offset) @ step, np.exp(-offset) @ square[:, :-1], rest, float(offset.sum())
        )

    def __add__(self, other: "Roughness") -> "Roughness":
        return Roughness(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def points(self) -> int:
        return self.count * (self.steps.size + 1)

    def energy(self, length: Array, rate: Array) -> float:
        """The expected sum of z' C z / 2, with C the precision at magnitude 1."""
        return float(length @ self.steps + rate @ self.squares + self.rest) / 4

    def log_density(self, log_length: Gaussian, inverse_magnitude: float, log_magnitude: float) -> float:
        """The expected log prior density of the paths, given E[1/τ] and E[log τ]."""
        steps = self.steps.size
        logs = self.count * (log_length.mean.sum() - steps * np.log(2)) + steps * self.offsets
        logs -= self.points * (LOG_2PI + log_magnitude)
        return float(logs / 2 - inverse_magnitude * self.energy(*length_and_rate(log_length)))


def length_and_rate(log_length: Gaussian) -> tuple[Array, Array]:
    """E[ℓ] and E[1/ℓ]."""
    mean, half_variance = log_length.mean, log_length.variance / 2
    return np.exp(mean + half_variance), np.exp(half_variance - mean)
