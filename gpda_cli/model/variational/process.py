"""The first level: the non-stationary Ornstein-Uhlenbeck process of equations (2) and (4).

It is the prior of each spectrum's z and, in the published scheme, of each mean function. With steps of δ = 1,
the magnitude τ and the length scale ℓ[j] = exp(ν[j]), equation (4) is

    z[j+1] | z[j] ~ N((1 - 1/ℓ[j]) z[j], 2τ/ℓ[j]),

and the path starts at z[0] ~ N(0, τ). So there is a length scale for each of the T - 1 steps. The precision
matrix, the paper's Q_NS, is C / τ with a tridiagonal C, for which

    z' C z = z[0]² + Σ (ℓ[j] (z[j+1] - z[j])² + 2 z[j] (z[j+1] - z[j]) + z[j]² / ℓ[j]) / 2.

That is linear in ℓ and in 1/ℓ, so its expectation under a Gaussian ν has a closed form.
"""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.variational.banded import Tridiagonal
from gpda_cli.model.variational.distributions import LOG_2PI, Gaussian, InverseGamma, PointMass, SecondMoments

Magnitude = TypeVar("Magnitude", InverseGamma, PointMass)


def unit_precision(length: Array, inverse_length: Array) -> Tridiagonal:
    """E C, the precision of equation (4) at magnitude 1, from E ℓ and E 1/ℓ (..., T - 1)."""
    diagonal = np.empty((*length.shape[:-1], length.shape[-1] + 1))
    # Each point has a term from the step that leads to it, and one from the step that leaves it.
    diagonal[..., 0] = 1
    np.multiply(length, 0.5, out=diagonal[..., 1:])
    diagonal[..., :-1] += 0.5 * (length + inverse_length) - 1
    return Tridiagonal(diagonal, off=0.5 - 0.5 * length)


def expected_lengths(log_length: Gaussian) -> tuple[Array, Array]:
    """E ℓ and E 1/ℓ (T - 1,), which are means of log-normal variables."""
    half_variance = log_length.variance / 2
    return np.exp(log_length.mean + half_variance), np.exp(half_variance - log_length.mean)


@dataclass(frozen=True, eq=False)
class Roughness:
    """The sufficient statistics of some paths, of which the ith has the log length scale ν + ζ[i].

    paths                    how many there are
    squared_steps (T - 1,)   Σ exp(ζ[i]) E (z[i,j+1] - z[i,j])², which multiplies exp(ν[j]) in 2 z' C z
    squares (T - 1,)         Σ exp(-ζ[i]) E z[i,j]², which multiplies exp(-ν[j])
    remainder                the terms of 2 z' C z that hold no length scale
    offset_sum               Σ ζ[i]
    """

    paths: int
    squared_steps: Array
    squares: Array
    remainder: float
    offset_sum: float

    @classmethod
    def of(cls, moments: SecondMoments, offsets: Array | None = None) -> "Roughness":
        """From the moments of one path or of n, and their `offsets` ζ (n,), which are 0 if not given."""
        squares, squared_steps = np.atleast_2d(moments.squares), np.atleast_2d(moments.squared_steps)
        if offsets is None:
            offsets = np.zeros(len(squares))
        return cls(
            paths=len(squares),
            squared_steps=np.exp(offsets) @ squared_steps,
            squares=np.exp(-offsets) @ squares[:, :-1],
            # The cross terms 2 z Δz sum to z[-1]² - z[0]² - Σ Δz², and the first point adds 2 z[0]².
            remainder=float(squares[:, 0].sum() + squares[:, -1].sum() - squared_steps.sum()),
            offset_sum=float(offsets.sum()),
        )

    def __add__(self, other: "Roughness") -> "Roughness":
        return Roughness(
            paths=self.paths + other.paths,
            squared_steps=self.squared_steps + other.squared_steps,
            squares=self.squares + other.squares,
            remainder=self.remainder + other.remainder,
            offset_sum=self.offset_sum + other.offset_sum,
        )

    @property
    def steps(self) -> int:
        """T - 1."""
        return self.squared_steps.size

    @property
    def values(self) -> int:
        """The number of values on all the paths: nT."""
        return self.paths * (self.steps + 1)

    def quadratic_form(self, log_length: Gaussian) -> float:
        """Σ E z' C z over the paths: the trace tr(E[z z'] E[C]) in section 3.1's updates of τ and τ̃."""
        length, inverse_length = expected_lengths(log_length)
        return float(length @ self.squared_steps + inverse_length @ self.squares + self.remainder) / 2


@dataclass(frozen=True, eq=False)
class Process(Generic[Magnitude]):
    """The posterior of the process's parameters: q(τ) and q(R) for z, or q(τ̃) and q(ν̃) for a mean."""

    magnitude: Magnitude
    log_length: Gaussian

    def precision(self, offsets: Array | float = 0.0) -> Tridiagonal:
        """E Q_NS, the precision of equation (4): one matrix, or one for each of the `offsets` ζ (n,)."""
        length, inverse_length = expected_lengths(self.log_length)
        stretch = np.exp(offsets)[..., None]
        precision = unit_precision(length * stretch, inverse_length / stretch)
        precision.diagonal[...] *= self.magnitude.expected_inverse
        precision.off[...] *= self.magnitude.expected_inverse
        return precision

    def log_density(self, roughness: Roughness) -> float:
        """Σ E log φ(z; 0, Q_NS⁻¹) over the paths: their prior's term in the ELBO, equation (6)."""
        # The determinant of C is the product of ℓ[j] / 2 over the steps.
        log_determinants = roughness.paths * (self.log_length.mean.sum() - roughness.steps * np.log(2))
        log_determinants += roughness.steps * roughness.offset_sum
        log_normalisers = log_determinants - roughness.values * (LOG_2PI + self.magnitude.expected_log)
        quadratic = self.magnitude.expected_inverse * roughness.quadratic_form(self.log_length)
        return float(log_normalisers - quadratic) / 2
