"""The default method's regions: the posterior of γ under the Ising prior of section 2.2.

The paper approximates that posterior by independent factors q(γ[j]). Given the evidence at each point, it is
a hidden Markov chain, which forward-backward solves exactly. But that evidence is discounted, and what is
reported is the lower of two penalised passes. So it is a cautious probability, and no model's own posterior.
"""

from typing import NamedTuple

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.variational.chain import Marginals, forward_backward
from gpda_cli.model.variational.evidence import CLEAR_SHAPE, EDGE, MEAN_STATES, OUTSIDE, SPREAD, Evidence
from gpda_cli.model.variational.ising import RegionChain

_KINDS_OF_REGION = [*MEAN_STATES, SPREAD]
#: The chain's states are the first columns of the evidence. EDGE is no state, but belongs to transitions.
_STATES = 1 + len(_KINDS_OF_REGION)
#: Cycles of EM. The rates matter only by their logarithms, and each cycle is a pass over the whole axis.
_CYCLES = 5
#: In nats: the most that one point can tell against a state. exp(-300) can be squared and stay above 0.
_STRONGEST_EVIDENCE = 300.0


class Inclusions(NamedTuple):
    """Posterior probabilities that the classes differ at each point: the paper's w.

    reported (T,)                  from all the subjects, for the tables and figures
    by_split (splits, T)           from the subjects of each split, for the classifier
    spread_by_split (splits, T)    the part of that which is a difference in spread
    """

    reported: Array
    by_split: Array
    spread_by_split: Array


def inclusion_probabilities(evidence: Evidence) -> Inclusions:
    """Fit the prior's rates to the last split, which holds every subject, and give the posteriors of γ."""
    chain = fit_chain(evidence.up[-1])
    by_split = np.array([posterior(chain, split).states[:, [OUTSIDE, SPREAD]] for split in evidence.up])
    outside_by_split, spread_by_split = by_split[..., 0], by_split[..., 1]

    # The innovations go on differing for a while after a region ends. That helps to classify but is no part
    # of the region, so a point is reported only as far as both directions agree.
    penalty = evidence.correlation_penalty
    outside_up = posterior(chain, evidence.up[-1] - penalty).states[:, OUTSIDE]
    outside_down = posterior(chain, evidence.down[-1] - penalty[::-1]).states[::-1, OUTSIDE]
    return Inclusions(
        reported=np.clip(1 - np.maximum(outside_up, outside_down), 0, 1),
        by_split=np.clip(1 - outside_by_split, 0, 1),
        spread_by_split=spread_by_split,
    )


def fit_chain(log_factors: Array) -> RegionChain:
    """The prior's rates, which stand for α and β, by EM on the log Bayes factors (T, 6)."""
    points = len(log_factors)
    chain = RegionChain.initial(points, kinds=len(_KINDS_OF_REGION))
    for _ in range(_CYCLES):
        chain = RegionChain.estimated(posterior(chain, log_factors).transition_counts, points)
    return chain


def posterior(chain: RegionChain, log_factors: Array) -> Marginals:
    """The posterior of the states, given the log Bayes factors (T, 6). It replaces section 3.1's q(γ)."""
    log_factors = log_factors.T.astype(float, order="C")
    # Where the variance differs, the mean is as likely to differ as not.
    log_factors[SPREAD] += np.logaddexp(log_factors[CLEAR_SHAPE], 0) - np.log(2)
    relative = log_factors - log_factors.max(axis=0)
    likelihoods = np.exp(np.maximum(relative, -_STRONGEST_EVIDENCE))

    transitions = chain.transitions()[..., None]
    potentials = transitions * likelihoods[:_STATES]
    # A difference that starts or stops abruptly shows as one large innovation. One of spread needs no such
    # start, since all its innovations are large, but it may stop like any other, as its mean may differ too.
    potentials[OUTSIDE, MEAN_STATES] = transitions[OUTSIDE, MEAN_STATES] * likelihoods[EDGE]
    potentials[_KINDS_OF_REGION, OUTSIDE] = chain.closing * likelihoods[EDGE]
    return forward_backward(chain.stationary(), potentials)
