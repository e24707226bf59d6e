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
    """`potentials[j, r, s] > 0` weighs the step from r to s at site j; `start` weighs r before site 0."""
    size = potentials.shape[-1]
    ones = np.ones(size)
    levels, log_scale = [potentials], 0.0
    while len(levels[-1]) > 1:
        if len(levels[-1]) % 2:
            levels[-1] = np.concatenate([levels[-1], np.eye(size)[None]])
        products = levels[-1][0::2] @ levels[-1][1::2]
        scales = products.reshape(len(products), -1) @ np.ones(size**2)
        products /= scales[:, None, None]
        log_scale += np.log(scales).sum()
        levels.append(products)
    log_evidence = log_scale + np.log(start @ levels.pop()[0] @ ones)

    # Each node receives the weight of all that lies before it, and of all that lies after it.
    before, after = start[None], ones[None]
    for level in reversed(levels):
        pairs = len(level) // 2
        before, after = np.repeat(before[:pairs], 2, axis=0), np.repeat(after[:pairs], 2, axis=0)
        onward = np.einsum("jr,jrs->js", before[0::2], level[0::2])
        backward = np.einsum("jrs,js->jr", level[1::2], after[1::2])
        before[1::2] = onward / (onward @ ones)[:, None]
        after[0::2] = backward / (backward @ ones)[:, None]
    before, after = before[: len(potentials)], after[: len(potentials)]
    states = np.einsum("jr,jrs->js", before, potentials) * after
    totals = (states @ ones)[:, None]
    moves = np.einsum("jr,jrs,js->rs", before / totals, potentials, after)
    return Marginals(states / totals, moves, float(log_evidence))
