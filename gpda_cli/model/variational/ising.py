"""The Ising prior of section 2.2, under which the points where the classes differ come in stretches.

    p(γ) ∝ exp(-α Σ γ[j] + β Σ γ[j] γ[j+1]),    each γ[j] 0 or 1

On a line this is a Markov chain with two states. If a region opens with probability p at each step, and
closes with probability q, then, apart from a term at each end of the line,

    α = log((1 - p)² / pq),    β = log((1 - p)(1 - q) / pq).

So the prior is here in two forms. The published scheme uses `Ising`, in α and β, with the mean-field updates
of section 3.1. The default method uses `RegionChain`, in p and q, whose posterior needs no approximation.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import entr, expit

from gpda_cli.data import Array

#: α ~ N(log T, 5²) and β ~ N(3, 5²). At those means about one point in all differs, and its neighbours are
#: 20 times as likely to. The standard deviation leaves the data to decide.
_PRIOR_BETA = 3.0
_PRIOR_VARIANCE = 25.0
#: The paper asks for β > 0. The other limits are far out in the hyperprior, and keep exp(β - α) finite.
_ALPHA_LIMITS = (-30.0, 60.0)
_BETA_LIMITS = (0.01, 60.0)

#: The estimates of `RegionChain` add imagined counts, which keep every rate above 0 and the chain sparse
#: where nothing differs: this many regions of each kind, and this many changes of kind,
_PRIOR_REGIONS = 0.1
_PRIOR_SWITCHES = 0.1
#: and one region that closes after this many points, about the width of a peak.
_PRIOR_WIDTH = 20.0
#: EM starts from this many regions of this width, which is wide so that faint evidence can add up.
_STARTING_REGIONS = 2
_STARTING_WIDTH = 100


@dataclass(frozen=True)
class Ising:
    """The prior in the paper's terms: a larger `alpha` selects fewer points, a larger `beta` longer runs.

    `inclusion` (T,) is always the paper's w, the mean-field probability that each γ[j] is 1.
    """

    alpha: float
    beta: float

    @classmethod
    def initial(cls, points: int) -> "Ising":
        """The mean of the hyperprior."""
        return cls(float(np.log(points)), _PRIOR_BETA)

    def updated_inclusion(self, inclusion: Array, log_likelihood_ratio: Array) -> Array:
        """The update of w in section 3.1, "Feature selection parameter".

            w[j] = expit(log_likelihood_ratio[j] - α + β (w[j-1] + w[j+1]))

        The even points are updated and then the odd. No two of either are neighbours, so each half is an
        exact step of coordinate ascent, whereas updating all at once could lower the ELBO.
        """
        padded = np.pad(inclusion, 1)
        for half in (slice(0, None, 2), slice(1, None, 2)):
            neighbours = padded[:-2] + padded[2:]
            log_odds = log_likelihood_ratio[half] - self.alpha + self.beta * neighbours[half]
            padded[1:-1][half] = expit(log_odds)
        return padded[1:-1]

    def objective(self, inclusion: Array) -> float:
        """OBJ(α, β) of section 3.1: E log p(γ | α, β) + log p(α) + log p(β), less the last two's constant."""
        return self._objective(*_expected_counts(inclusion))

    def updated(self, inclusion: Array) -> "Ising":
        """The MAP estimate of α and β, which maximises OBJ(α, β) of section 3.1."""
        from scipy.optimize import minimize  # Slow to load, and the default method does without it.

        counts = _expected_counts(inclusion)
        best = minimize(
            lambda parameters: -Ising(*parameters)._objective(*counts),
            x0=[self.alpha, self.beta],
            method="Nelder-Mead",
            bounds=[_ALPHA_LIMITS, _BETA_LIMITS],
        )
        return Ising(alpha=float(best.x[0]), beta=float(best.x[1]))

    def log_partition(self, points: int) -> float:
        """The logarithm of the normalising constant, in the closed form that section 3.1 refers to.

        The constant is v' M^(T-1) v, with v = (1, u) and the transfer matrix M = [[1, u], [u, d]], where
        u = exp(-α/2) and d = exp(β - α). The power is taken through M's eigenvalues. Needs β ≥ 0.
        """
        u, d = math.exp(-self.alpha / 2), math.exp(self.beta - self.alpha)
        larger = (1 + d) / 2 + math.hypot((1 - d) / 2, u)
        smaller = (d - u * u) / larger
        # The eigenvectors are the axes, turned by this angle. These are v's coordinates on them.
        angle = math.atan2(2 * u, 1 - d) / 2
        on_larger = math.cos(angle) + u * math.sin(angle)
        on_smaller = u * math.cos(angle) - math.sin(angle)
        remainder = on_larger**2 + on_smaller**2 * (smaller / larger) ** (points - 1)
        return (points - 1) * math.log(larger) + math.log(remainder)

    def _objective(self, points: int, selected: float, selected_pairs: float) -> float:
        log_prior = -self.alpha * selected + self.beta * selected_pairs - self.log_partition(points)
        squared_distance = (self.alpha - math.log(points)) ** 2 + (self.beta - _PRIOR_BETA) ** 2
        return log_prior - squared_distance / (2 * _PRIOR_VARIANCE)


def _expected_counts(inclusion: Array) -> tuple[int, float, float]:
    """T, E Σ γ[j] and E Σ γ[j] γ[j+1]."""
    return inclusion.size, float(inclusion.sum()), float(inclusion[1:] @ inclusion[:-1])


def inclusion_entropy(inclusion: Array) -> float:
    """-E log q(γ), for independent γ[j] with the probabilities `inclusion` (T,)."""
    return float((entr(inclusion) + entr(1 - inclusion)).sum())


@dataclass(frozen=True, eq=False)
class RegionChain:
    """The prior as a Markov chain, in which state 0 is γ = 0 and the other S states are kinds of γ = 1.

    opening            p: the probability, at each step outside a region, that one opens
    closing            q: the probability, at each step inside a region, that it closes
    switching          the probability, at each step inside a region, that its kind is drawn anew
    kind_shares (S,)   the probabilities with which a kind is drawn

    The kinds are not in the paper. All of them close at the same rate, so γ by itself keeps the Ising prior.
    """

    opening: float
    closing: float
    switching: float
    kind_shares: Array

    @classmethod
    def initial(cls, points: int, kinds: int) -> "RegionChain":
        """A few wide regions of any kind. However short the axis, `opening` stays below 1/2."""
        closing = 1 / _width_that_fits(_STARTING_WIDTH, points)
        return cls(
            opening=_STARTING_REGIONS / (points + 2 * _STARTING_REGIONS),
            closing=closing,
            switching=closing / 2,
            kind_shares=np.full(kinds, 1 / kinds),
        )

    @classmethod
    def estimated(cls, counts: Array, points: int) -> "RegionChain":
        """The rates that fit `counts` (1 + S, 1 + S), the expected numbers of steps from state to state.

        This is the M step of Baum and Welch, and takes the place of maximising OBJ(α, β) in section 3.1.
        A kind that is drawn again cannot be told from one that stays, and is counted as staying.
        """
        kinds = len(counts) - 1
        openings = counts[0, 1:].sum() + kinds * _PRIOR_REGIONS
        closings = counts[1:, 0].sum() + 1
        switches = counts[1:, 1:].sum() - np.trace(counts[1:, 1:]) + _PRIOR_SWITCHES
        entries_by_kind = counts[:, 1:].sum(axis=0) - np.diag(counts)[1:] + _PRIOR_REGIONS

        # The imagined steps outside keep `opening` small even where every point is in a region.
        steps_outside = counts[0].sum() + points / 10 + 1
        steps_inside = counts[1:].sum() + _width_that_fits(_PRIOR_WIDTH, points)
        return cls(
            opening=openings / steps_outside,
            closing=closings / steps_inside,
            switching=switches / steps_inside,
            kind_shares=entries_by_kind / entries_by_kind.sum(),
        )

    def transitions(self) -> Array:
        """The prior of section 2.2 as a transition matrix (1 + S, 1 + S), from each row to each column."""
        kinds = len(self.kind_shares)
        staying = 1 - self.closing - self.switching
        matrix = np.empty((1 + kinds, 1 + kinds))
        matrix[0, 0] = 1 - self.opening
        matrix[0, 1:] = self.opening * self.kind_shares
        matrix[1:, 0] = self.closing
        matrix[1:, 1:] = staying * np.eye(kinds) + self.switching * self.kind_shares
        return matrix

    def stationary(self) -> Array:
        """The stationary distribution (1 + S,), from which the chain starts."""
        weights = np.append(self.closing, self.opening * self.kind_shares)
        return weights / weights.sum()


def _width_that_fits(width: float, points: int) -> float:
    """The width, or on a short axis a tenth of it. Two points more keep the rate of closing below 1/2."""
    return min(width, points / 10 + 2)
