"""What a comparison method is given, and what it gives back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from gpda_cli.data import Array


@dataclass(frozen=True, eq=False)
class Split:
    train: Array
    labels: Array
    test: Array
    seed: int
    final: bool


@dataclass(frozen=True, eq=False)
class Scored:
    """Class scores of the test rows, and the grid points that were used, if the method selects any."""

    scores: Array
    selected: Array | None = None


#: Yields test scores for each of the given settings in turn.
Scorer: TypeAlias = Callable[[Split, list[Any]], Iterator[Scored]]


def decisions(model: Any, split: Split) -> Array:
    scores = model.fit(split.train, split.labels).decision_function(split.test)
    return np.column_stack([-scores / 2, scores / 2]) if scores.ndim == 1 else scores


def scaled(train: Array, test: Array, standardise: bool) -> tuple[Array, Array]:
    """Centred, and scaled so that the training rows have a mean square length of 1."""
    centre, spread = train.mean(axis=0), train.std(axis=0)
    scale = np.where(spread > 1e-9 * spread.max(), spread, np.inf) if standardise else np.ones_like(spread)
    scale = scale * (np.linalg.norm(spread / scale) or 1)
    return (train - centre) / scale, (test - centre) / scale
