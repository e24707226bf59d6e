"""The families that the factors q of section 3.1 belong to, and the expectations that the updates need."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln

from gpda_cli.data import Array
from gpda_cli.model.variational.banded import Cholesky

LOG_2PI = float(np.log(2 * np.pi))


class SecondMoments(NamedTuple):
    """Of paths z: the `squares` E z[j]² (..., T), and the `squared_steps` E (z[j+1] - z[j])² (..., T - 1)."""

    squares: Array
    squared_steps: Array


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A Gaussian path with a tridiagonal precision matrix, or a stack of such paths.

    mean, variance (..., T)   at each point
    covariance (..., T - 1)   of each point with the next. No update needs more of the covariance matrix.
    entropy (...)             -E log q of each path

    Paths that share a precision matrix have a `mean` each, and the rest only once.
    """

    mean: Array
    variance: Array
    covariance: Array
    entropy: Array

    @classmethod
    def of(cls, mean: Array, precision: Cholesky) -> "Gaussian":
        """N(mean, precision⁻¹)."""
        variance, covariance = precision.inverse_bands()
        entropy = 0.5 * (mean.shape[-1] * (1 + LOG_2PI) - precision.log_determinant())
        return cls(mean, variance, covariance, entropy)

    def second_moments(self, centre: float = 0.0) -> SecondMoments:
        """Those of the paths less `centre`."""
        squared_steps = np.diff(self.mean)
        squared_steps *= squared_steps
        squared_steps += self.variance[..., 1:] + self.variance[..., :-1] - 2 * self.covariance
        squares = np.square(self.mean - centre if centre else self.mean)
        squares += self.variance
        return SecondMoments(squares, squared_steps)


@dataclass(frozen=True, eq=False)
class InverseGamma:
    """The paper's InvGa(shape, scale), for a variance v. With arrays, one independent variance each."""

    shape: Array | float
    scale: Array | float

    @property
    def expected_inverse(self) -> Array:
        """E 1/v."""
        return np.asarray(self.shape / self.scale)

    @property
    def expected_log(self) -> Array:
        """E log v."""
        return np.log(self.scale) - digamma(self.shape)

    def given(self, count: Array | float, sum_of_squares: Array | float) -> "InverseGamma":
        """The conjugate posterior, after `count` values from N(0, v) with this `sum_of_squares`."""
        return InverseGamma(self.shape + count / 2, self.scale + sum_of_squares / 2)

    def divergence_from(self, prior: "InverseGamma") -> float:
        """The Kullback-Leibler divergence E log q(v) - E log p(v), summed over the variances."""
        terms = (self.shape - prior.shape) * digamma(self.shape) - gammaln(self.shape) + gammaln(prior.shape)
        terms = terms + prior.shape * np.log(self.scale / prior.scale)
        terms = terms + self.shape * (prior.scale / self.scale - 1)
        return float(np.sum(terms))


@dataclass(frozen=True)
class PointMass:
    """A variance that is taken as known, where an `InverseGamma` would otherwise stand."""

    value: float

    @property
    def expected_inverse(self) -> float:
        return 1 / self.value

    @property
    def expected_log(self) -> float:
        return np.log(self.value)
