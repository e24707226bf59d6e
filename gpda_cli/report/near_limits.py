"""Probabilities and matches as text, which rounding must not carry across the limit that they are held to."""

import math

from gpda_cli.model.identify.matcher import LEAST_MATCH
from gpda_cli.rounding import beside_limit, proportion

#: No model is certain, so a probability that has come out as 0 or 1 is moved inside by this much.
_LEAST_DOUBT = 1e-6


def short_of(value: float, limit: float) -> str:
    """A figure from 0 to 1, with more digits where two would put it on the wrong side of the `limit`."""
    text = proportion(value)
    is_on_its_side = (float(text.lstrip("<>")) < limit) == (value < limit)
    return text if is_on_its_side else beside_limit(value, limit)


def match_text(match: float) -> str:
    return "" if math.isnan(match) else short_of(match, LEAST_MATCH)


def probability_text(probability: float, threshold: float = 0.5) -> str:
    return short_of(min(max(probability, _LEAST_DOUBT), 1 - _LEAST_DOUBT), threshold)
