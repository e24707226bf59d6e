"""A Potts prior on the classes of an image's pixels: the Ising prior, for several classes and on a grid.

Two pixels that share an edge are exp(strength) times as likely to be of one class as their spectra alone say.
A pixel has four neighbours, so one whose own log odds exceed four times the strength always keeps its class.
"""

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.calibration import softmax

#: For a model that has seen no image.
USUAL_STRENGTH = 0.5
#: An annotation leaves the borders out, so at least this share of neighbours is taken to differ.
_FEWEST_BORDERS = 0.005
_NEIGHBOURS = 4
#: A message travels one pixel a round, and fades quickly.
_ROUNDS = 12
_IMAGE, _X, _Y = range(3)


def neighbours(places: Array) -> Array:
    """The pairs (2, edges) of pixels that share an edge. `places` (pixels, 3) are image codes, x and y."""
    pairs = []
    for along, across in ((_X, _Y), (_Y, _X)):
        # In this order, a pixel's next neighbour along the line is the next row.
        order = np.lexsort((places[:, along], places[:, across], places[:, _IMAGE]))
        steps = np.diff(places[order], axis=0)
        is_adjacent = (steps[:, _IMAGE] == 0) & (steps[:, across] == 0) & (steps[:, along] == 1)
        pairs.append([order[:-1][is_adjacent], order[1:][is_adjacent]])
    return np.hstack(pairs)


def learn_strength(labels: Array, edges: Array) -> float:
    """The strength at which neighbours would differ about as often as they do in these `labels` (pixels,).

    That is the log odds ratio of neighbours agreeing, against chance, shared among a pixel's four neighbours.
    """
    shares = np.bincount(labels) / len(labels)
    differ_by_chance = 1 - shares @ shares
    borders = np.sum(labels[edges[0]] != labels[edges[1]])
    # One more edge, which differs as often as chance has it, serves an image with no edges.
    differ = max((borders + differ_by_chance) / (edges.shape[1] + 1), _FEWEST_BORDERS)
    odds_ratio = (1 - differ) / differ * differ_by_chance / (1 - differ_by_chance)
    return max(float(np.log(odds_ratio)) / _NEIGHBOURS, 0.0)


def support(log_probabilities: Array, edges: Array, strength: float) -> Array:
    """What the neighbours add to each pixel's `log_probabilities` (pixels, K), by loopy belief propagation.

    Each of the `edges` (2, E) carries a message each way, so the reverse of message m is message m ± E.
    """
    senders, receivers = np.hstack([edges, edges[::-1]])
    messages = np.zeros((len(senders), log_probabilities.shape[1]))
    received = np.zeros_like(log_probabilities)
    for _ in range(_ROUNDS):
        # A pixel must not be told back what it said itself.
        reverse_messages = np.roll(messages, edges.shape[1], axis=0)
        beliefs = softmax((log_probabilities + received)[senders] - reverse_messages)
        messages = np.log1p(np.expm1(strength) * beliefs)
        received = np.column_stack(
            [np.bincount(receivers, of_class, len(received)) for of_class in messages.T]
        )
    return received
