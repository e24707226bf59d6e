"""Exact marginals of a Markov chain, by products along a binary tree instead of a loop over its sites."""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array


@dataclass(frozen=True, eq=False)
class Marginals:
    """`states[j, s]` is P(state s at site j), and `moves[r, s]` the expected number of steps from r to s."""

    states: Array
    moves: Array
    log_evidence: float


def forward_backward(start: Array, potentials: Array) -> Marginals:
    """`potentials[r, s, j] > 0` weighs the step from r to s at site j; `start` weighs r before site 0.

    Sites are the last axis throughout, because numpy is slow along a short one.
    """
    size, _, sites = potentials.shape
    levels, log_scale = [potentials], 0.0
    while (count := levels[-1].shape[2]) > 1:
        if count % 2:
            levels[-1] = np.dstack([levels[-1], np.eye(size)])
        products = np.einsum("rkj,ksj->rsj", levels[-1][..., 0::2], levels[-1][..., 1::2])
        scales = products.sum(axis=(0, 1))
        products /= scales
        log_scale += np.log(scales).sum()
        levels.append(products)
    log_evidence = log_scale + np.log(start @ levels.pop().sum(axis=(1, 2)))

    # Each node receives the weight of all that lies before it, and of all that lies after it.
    before, after = start[:, None], np.ones((size, 1))
    for level in reversed(levels):
        pairs = level.shape[2] // 2
        onward = np.einsum("rj,rsj->sj", before[:, :pairs], level[..., 0::2])
        backward = np.einsum("rsj,sj->rj", level[..., 1::2], after[:, :pairs])
        before = _interleaved(before[:, :pairs], onward / onward.sum(axis=0))
        after = _interleaved(backward / backward.sum(axis=0), after[:, :pairs])
    before, after = before[:, :sites], after[:, :sites]
    states = np.einsum("rj,rsj->sj", before, potentials) * after
    totals = states.sum(axis=0)
    moves = np.einsum("rj,rsj,sj->rs", before / totals, potentials, after)
    return Marginals((states / totals).T, moves, float(log_evidence))


def _interleaved(even: Array, odd: Array) -> Array:
    return np.stack([even, odd], axis=2).reshape(len(even), -1)
