"""The exact posterior of a hidden Markov chain of S states at T points: the forward-backward algorithm."""

from dataclasses import dataclass

import numpy as np

from gpda_cli import kernels
from gpda_cli.data import Array


@dataclass(frozen=True, eq=False)
class Marginals:
    """The posterior of a chain.

    states (T, S)              the probability of each state at each point
    transition_counts (S, S)   the expected number of steps from the state of the row to that of the column
    """

    states: Array
    transition_counts: Array


def forward_backward(start: Array, potentials: Array) -> Marginals:
    """The marginals of a chain in which a path's probability is proportional to the product of its weights.

    start (S,)             the weight of each state before the first point
    potentials (S, S, T)   `[r, s, j]` is the weight of the step from r to s at the point j: a transition
                           probability times a likelihood. All must be above 0.
    """
    state_count, _, points = potentials.shape
    start, potentials = np.ascontiguousarray(start, float), np.ascontiguousarray(potentials, float)
    states, counts = np.empty((points, state_count)), np.zeros((state_count, state_count))
    if kernels.compiled and kernels.compiled.forward_backward(start, potentials, states, counts):
        return Marginals(states, counts)

    forward, backward = _messages(start, potentials)
    states = np.einsum("rj,rsj->sj", forward, potentials) * backward
    totals = states.sum(axis=0)
    counts = np.einsum("rj,rsj,sj->rs", forward / totals, potentials, backward)
    return Marginals((states / totals).T, counts)


def _messages(start: Array, potentials: Array) -> tuple[Array, Array]:
    """For each step, the weight (S, T) of all that lies before it, and that of all that lies after it.

    A loop over the points would be slow in Python, so this is a parallel scan. Neighbouring steps are
    multiplied in pairs, and those in pairs again, up to one product; the messages then pass down that tree.
    The points are the last axis throughout, because numpy is slow along a short one.
    """
    state_count, _, points = potentials.shape
    levels = [potentials]
    while (steps := levels[-1].shape[2]) > 1:
        if steps % 2:
            levels[-1] = np.dstack([levels[-1], np.eye(state_count)])
        products = np.einsum("rkj,ksj->rsj", levels[-1][..., 0::2], levels[-1][..., 1::2])
        levels.append(products / products.sum(axis=(0, 1)))

    forward, backward = start[:, None], np.ones((state_count, 1))
    for level in reversed(levels[:-1]):
        pairs = level.shape[2] // 2
        before_pair, after_pair = forward[:, :pairs], backward[:, :pairs]
        before_second = np.einsum("rj,rsj->sj", before_pair, level[..., 0::2])
        after_first = np.einsum("rsj,sj->rj", level[..., 1::2], after_pair)
        forward = _interleaved(before_pair, before_second / before_second.sum(axis=0))
        backward = _interleaved(after_first / after_first.sum(axis=0), after_pair)
    return forward[:, :points], backward[:, :points]


def _interleaved(even: Array, odd: Array) -> Array:
    return np.stack([even, odd], axis=2).reshape(len(even), -1)
