"""A Potts prior on an image's classes: the Ising prior of the regions along m/z, in two dimensions.

Two pixels that share an edge are exp(strength) times as likely to be of one class as the spectra alone say.
A pixel has four neighbours, so one whose own log odds exceed four times the strength always keeps its class.
"""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import softmax

#: For a model that has seen no image.
USUAL_STRENGTH = 0.5
#: An annotator leaves the borders out, so at least this share of neighbours is taken to differ.
_FEWEST_BORDERS = 0.005
_ROUNDS = 12


def neighbours(places: Array) -> Array:
    """The pairs (2, edges) of rows that share an edge. `places` (rows, 3) are image codes, x and y."""
    pairs = []
    for along, across in ((1, 2), (2, 1)):
        order = np.lexsort((places[:, along], places[:, across], places[:, 0]))
        steps = np.diff(places[order], axis=0)
        touch = (steps[:, 0] == 0) & (steps[:, across] == 0) & (steps[:, along] == 1)
        pairs.append([order[:-1][touch], order[1:][touch]])
    return np.hstack(pairs)


def learn_strength(labels: Array, edges: Array) -> float:
    """The strength at which neighbours would differ about as often as they do in these labels."""
    shares = np.bincount(labels) / len(labels)
    by_chance = 1 - shares @ shares
    differing = max(
        (np.sum(labels[edges[0]] != labels[edges[1]]) + by_chance) / (edges.shape[1] + 1), _FEWEST_BORDERS
    )
    return max(float(np.log((1 - differing) / differing * by_chance / (1 - by_chance))) / 4, 0.0)


def support(log_probabilities: Array, edges: Array, strength: float) -> Array:
    """What the neighbours add to each pixel's log probabilities (rows, K), by belief propagation."""
    senders, receivers = np.hstack([edges, edges[::-1]])
    messages, total = np.zeros((len(senders), log_probabilities.shape[1])), np.zeros_like(log_probabilities)
    for _ in range(_ROUNDS):
        # A pixel must not be told back what it said itself.
        beliefs = (log_probabilities + total)[senders] - np.roll(messages, edges.shape[1], axis=0)
        messages = np.log1p(np.expm1(strength) * softmax(beliefs))
        total = np.column_stack([np.bincount(receivers, own, len(total)) for own in messages.T])
    return total
