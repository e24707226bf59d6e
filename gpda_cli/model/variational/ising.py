"""The Ising prior p(γ) ∝ exp(-α Σ γ[j] + β Σ γ[j] γ[j+1]), and its mean-field updates."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import entr, expit

from gpda_cli.data import Array

_BOUNDS = [(-30.0, 60.0), (0.01, 60.0)]


def log_partition(alpha: float, beta: float, size: int) -> float:
    """Exact, from the two eigenvalues of the transfer matrix [[1, u], [u, d]]. Needs β ≥ 0."""
    u, d = math.exp(-alpha / 2), math.exp(beta - alpha)
    large = (1 + d) / 2 + math.hypot((1 - d) / 2, u)
    small = (d - u * u) / large
    angle = math.atan2(2 * u, 1 - d) / 2
    along, across = math.cos(angle) + u * math.sin(angle), u * math.cos(angle) - math.sin(angle)
    return (size - 1) * math.log(large) + math.log(along**2 + across**2 * (small / large) ** (size - 1))


@dataclass(frozen=True)
class Ising:
    alpha: float
    beta: float

    def log_density(self, inclusion: Array) -> float:
        """The expected log prior of γ, plus the log hyperprior."""
        return _objective(self.alpha, self.beta, *_counts(inclusion))

    def updated(self, inclusion: Array) -> "Ising":
        counts = _counts(inclusion)
        start = [self.alpha, self.beta]
        best = minimize(
            lambda x: -_objective(x[0], x[1], *counts), start, method="Nelder-Mead", bounds=_BOUNDS
        )
        return Ising(*map(float, best.x))

    def sweep(self, inclusion: Array, evidence: Array) -> Array:
        """Update the even sites and then the odd: all at once could lower the ELBO."""
        padded = np.pad(inclusion, 1)
        for first in (0, 1):
            neighbours = (padded[:-2] + padded[2:])[first::2]
            padded[1:-1][first::2] = expit(evidence[first::2] - self.alpha + self.beta * neighbours)
        return padded[1:-1]


def entropy(inclusion: Array) -> float:
    return float((entr(inclusion) + entr(1 - inclusion)).sum())


def _counts(inclusion: Array) -> tuple[int, float, float]:
    return inclusion.size, float(inclusion.sum()), float(inclusion[1:] @ inclusion[:-1])


def _objective(alpha: float, beta: float, size: int, sites: float, pairs: float) -> float:
    hyperprior = -((alpha - math.log(size)) ** 2 + (beta - 3) ** 2) / 50  # both have standard deviation 5
    return -alpha * sites + beta * pairs - log_partition(alpha, beta, size) + hyperprior
