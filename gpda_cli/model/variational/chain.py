"""Exact marginals of a Markov chain."""

from dataclasses import dataclass

import numpy as np

from gpda_cli import kernels
from gpda_cli.data import Array


@dataclass(frozen=True, eq=False)
class Marginals:
    """`states[j, s]` is P(state s at site j), and `moves[r, s]` the expected number of steps from r to s."""

    states: Array
    moves: Array


def forward_backward(start: Array, potentials: Array) -> Marginals:
    """`potentials[r, s, j] > 0` weighs the step from r to s at site j; `start` weighs r before site 0."""
    size, _, sites = potentials.shape
    found = Marginals(np.empty((sites, size)), np.zeros((size, size)))
    start, potentials = (np.ascontiguousarray(values, float) for values in (start, potentials))
    if kernels.compiled and kernels.compiled.forward_backward(start, potentials, found.states, found.moves):
        return found
    return _along_a_tree(start, potentials)


def _along_a_tree(start: Array, potentials: Array) -> Marginals:
    """Products of neighbouring pairs, level by level, need no loop over the sites.

    Sites are the last axis throughout, because numpy is slow along a short one.
    """
    size, _, sites = potentials.shape
    levels = [potentials]
    while (count := levels[-1].shape[2]) > 1:
        if count % 2:
            levels[-1] = np.dstack([levels[-1], np.eye(size)])
        products = np.einsum("rkj,ksj->rsj", levels[-1][..., 0::2], levels[-1][..., 1::2])
        levels.append(products / products.sum(axis=(0, 1)))

    # Each node receives the weight of all that lies before it, and of all that lies after it.
    before, after = start[:, None], np.ones((size, 1))
    for level in reversed(levels[:-1]):
        pairs = level.shape[2] // 2
        onward = np.einsum("rj,rsj->sj", before[:, :pairs], level[..., 0::2])
        backward = np.einsum("rsj,sj->rj", level[..., 1::2], after[:, :pairs])
        before = _interleaved(before[:, :pairs], onward / onward.sum(axis=0))
        after = _interleaved(backward / backward.sum(axis=0), after[:, :pairs])
    before, after = before[:, :sites], after[:, :sites]
    states = np.einsum("rj,rsj->sj", before, potentials) * after
    totals = states.sum(axis=0)
    moves = np.einsum("rj,rsj,sj->rs", before / totals, potentials, after)
    return Marginals((states / totals).T, moves)


def _interleaved(even: Array, odd: Array) -> Array:
    return np.stack([even, odd], axis=2).reshape(len(even), -1)
