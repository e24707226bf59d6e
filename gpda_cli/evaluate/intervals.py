"""95% intervals that keep their width at a perfect score and with a handful of subjects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpda_cli import rounding
from gpda_cli.data import Array

Z = 1.959964


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    def percent(self) -> str:
        return "{} ({} to {})".format(*map(rounding.percent, self))

    def proportion(self) -> str:
        return "{} ({} to {})".format(*map(rounding.proportion, self))


def effective_count(subjects: Array) -> float:
    """Kish's: how many equal subjects these rows are worth, if replicates add nothing."""
    sizes = np.bincount(subjects)
    return float(sizes.sum() ** 2 / (sizes**2).sum())


def for_share(share: float, count: float) -> Interval:
    """Wilson's."""
    pull = Z**2 / count
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = (share + pull / 2 + np.array([-half, half])) / (1 + pull)
    return Interval(share, float(np.clip(low, 0, share)), float(np.clip(high, share, 1)))


def for_auc(auc: float, positives: float, negatives: float) -> Interval:
    """Newcombe's (2006): the true values from which `auc` is within Hanley and McNeil's error."""
    true, others = np.linspace(0, 1, 4001), max((positives + negatives) / 2 - 1, 0)
    shape = (1 - true) / (2 - true) + true / (1 + true)
    variance = true * (1 - true) * (1 + others * shape) / (positives * negatives)
    plausible = np.append(true[(true - auc) ** 2 <= Z**2 * variance], auc)
    return Interval(auc, float(plausible.min()), float(plausible.max()))


def for_mean(parts: Sequence[Interval], independent: bool = True) -> Interval:
    """Of the mean of several measures, from their own intervals (Zou and Donner 2008)."""
    value, low, high = np.array(parts).T
    down, up = (
        np.linalg.norm(reach, 2 if independent else 1) / len(parts) for reach in (value - low, high - value)
    )
    return Interval(float(value.mean()), float(value.mean() - down), float(value.mean() + up))
