"""Which locations differ between the classes: the posterior of the Ising chain.

Inside a region the difference is of one of four kinds, and can change kind. All kinds end at the same
rate, so being in a region is a two-state Markov chain, which is what the Ising prior on a line is.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.anova import CLEAR, FAINT, JUMP, certain_means
from gpda_cli.model.training import Training
from gpda_cli.model.variational.chain import Marginals, forward_backward
from gpda_cli.model.variational.evidence import weigh_evidence
from gpda_cli.model.variational.whitening import Whitening
from gpda_cli.parallel.blocks import blocks, weighted_sums
from gpda_cli.parallel.cores import in_threads

# The columns of the evidence. All but the last are the chain's states.
OUTSIDE, LEVEL, FAINT_SHAPE, CLEAR_SHAPE, SPREAD, EDGE = range(6)
MEAN_STATES = [LEVEL, FAINT_SHAPE, CLEAR_SHAPE]

_STRONGEST = 300.0
_PRIOR_REGIONS = 0.1
_PRIOR_WIDTH = 20.0
_CYCLES = 5
#: In nats: for each independent stretch of level, and for each point of faint shape that repeats another.
_LEVEL_TOLL, _FAINT_TOLL = 1.2, 0.1


@dataclass(frozen=True, eq=False)
class Evidence:
    """Log Bayes factors of shape (splits, T, 6), reading `up` the axis and `down` it.

    Where neighbours repeat each other, their discounted evidence says little against a region, and the
    chain would coast across whole peaks on which the classes agree. So a reported region pays `toll`
    (T, 6) at each location, which is nothing where locations are independent.
    """

    up: Array
    down: Array
    toll: Array


def gather_evidence(
    training: Training, forward: Whitening, backward: Whitening, splits: list[Array]
) -> Evidence:
    design, kept = training.design, [split[training.cohort.first_rows] for split in splits]
    if design.is_nested:  # The batches would take the classes' differences with them.
        design = design.without_batches()
    up, down = np.zeros((2, len(splits), training.centre.size, 6), np.float32)

    def weigh(channel: int, values: Array, *slabs: tuple[float, ...]) -> tuple[Array, Array]:
        return weigh_evidence(values, design, kept, slabs, training.permutations[channel])

    def level_and_shape_down() -> list[tuple[Array, Array]]:
        white = training.by_subject(backward.apply(training.standardised[:, ::-1]))
        return [weigh(0, training.subject_means, CLEAR), weigh(1, white, FAINT, CLEAR, JUMP)]

    def shape_and_spread() -> list[tuple[Array, Array]]:
        white = forward.apply(training.standardised)
        return [
            weigh(2, training.by_subject(white), FAINT, CLEAR, JUMP),
            weigh(3, _spread(training, white), CLEAR),
        ]

    shapes = [FAINT_SHAPE, CLEAR_SHAPE, EDGE]
    first, second = in_threads(level_and_shape_down, shape_and_spread)
    (up[..., [LEVEL]], (level,)), (down[..., shapes], _) = first
    (up[..., shapes], (faint, _, _)), (up[..., [SPREAD]], _) = second
    down[..., [LEVEL, SPREAD]] = up[:, ::-1, [LEVEL, SPREAD]]
    toll = np.zeros(up.shape[1:], np.float32)
    toll[:, LEVEL], toll[:, FAINT_SHAPE] = _LEVEL_TOLL * level * (1 - level), _FAINT_TOLL * (1 - faint)
    return Evidence(up, down, toll)


def _spread(training: Training, white: Array) -> Array:
    """Each subject's mean distance from its class mean, as in Levene's test. Overwrites `white`."""
    # A small class lies closer to its own mean, which must not pass for less variance.
    means = certain_means(training.by_subject(white), training.cohort.subject_labels)
    sizes = np.bincount(training.labels, training.cohort.weights)
    for block in blocks(*white.shape):
        white[block] = np.abs(white[block] - means[training.labels[block]])
    spread = training.by_subject(white)
    # Fewer than five subjects show no variance worth comparing.
    few = sizes[training.cohort.subject_labels] < 4.5
    if few.any():
        spread[few] = weighted_sums(~few[None] / max((~few).sum(), 1), spread)
    return spread


@dataclass(frozen=True, eq=False)
class RegionPrior:
    """The chance, at each step, that a region opens, closes or draws its kind anew, and each kind's share."""

    opening: float
    closing: float
    switching: float
    kinds: Array

    @classmethod
    def from_moves(cls, moves: Array, size: int) -> "RegionPrior":
        entered = moves[:, 1:].sum(axis=0) - np.diag(moves)[1:] + _PRIOR_REGIONS
        switched = moves[1:, 1:].sum() - np.trace(moves[1:, 1:])
        inside = moves[1:].sum() + min(_PRIOR_WIDTH, size / 10 + 2)
        opening = (moves[0, 1:].sum() + 4 * _PRIOR_REGIONS) / (moves[0].sum() + size / 10 + 1)
        return cls(
            opening, (moves[1:, 0].sum() + 1) / inside, (switched + 0.1) / inside, entered / entered.sum()
        )

    def transitions(self) -> Array:
        within = (1 - self.closing - self.switching) * np.eye(4) + self.switching * self.kinds
        return np.vstack(
            [np.append(1 - self.opening, self.opening * self.kinds), np.insert(within, 0, self.closing, 1)]
        )

    def posterior(self, evidence: Array) -> Marginals:
        logs = evidence.T.astype(float, order="C")
        # Where the variance differs, the mean may differ too.
        logs[SPREAD] += np.logaddexp(logs[CLEAR_SHAPE], 0) - np.log(2)
        factors = np.exp(np.maximum(logs - logs.max(axis=0), -_STRONGEST))
        transitions = self.transitions()[..., None]
        potentials = transitions * factors[:EDGE]
        # A difference that starts or stops abruptly shows as one large step in the whitened spectrum.
        potentials[OUTSIDE, LEVEL:SPREAD] = transitions[OUTSIDE, LEVEL:SPREAD] * factors[EDGE]
        potentials[LEVEL:, OUTSIDE] = self.closing * factors[EDGE]
        stationary = np.append(self.closing, self.opening * self.kinds)
        return forward_backward(stationary / stationary.sum(), potentials)


def fit_prior(evidence: Array) -> RegionPrior:
    """The rates of the chain, by EM from a sparse start."""
    size = len(evidence)
    closing = 1 / min(100, size / 10 + 2)
    prior = RegionPrior(2 / (size + 4), closing, closing / 2, np.full(4, 0.25))
    for _ in range(_CYCLES):
        prior = RegionPrior.from_moves(prior.posterior(evidence).moves, size)
    return prior


def inclusion_probabilities(found: Evidence) -> tuple[Array, Array, Array]:
    """The inclusion to report; and for the classifier, each split's inclusion and that of its variances."""
    prior = fit_prior(found.up[-1])
    states = np.array([prior.posterior(evidence).states[:, [OUTSIDE, SPREAD]] for evidence in found.up])
    inclusion = np.clip(1 - states[..., 0], 0, 1)
    # A filter goes on being surprised for a while after a region ends. That helps to classify but is no
    # part of the region, so the reported inclusion is the lower of the two directions.
    up = prior.posterior(found.up[-1] - found.toll).states
    down = prior.posterior(found.down[-1] - found.toll[::-1]).states[::-1]
    return np.clip(1 - np.maximum(up, down)[:, OUTSIDE], 0, 1), inclusion, states[..., 1]
