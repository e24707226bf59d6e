"""The classification rule of a peak table: Gaussian processes over whole rows.

A term's score for class k is a linear function of the row's features x, plus

    sum over the anchors a of  duals[a, k] exp(-SHARPNESS |x - a|²)

The second part lets a class be several kinds of spectrum, such as the lineages of a resistant species.
This runs at prediction, so it keeps to numpy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array

#: Features are scaled so that two rows lie at a squared distance of 2 on average.
SHARPNESS = 0.5


@dataclass(frozen=True, eq=False)
class Form:
    """How heights become features. An absent peak always gives 0, before the centring.

    With a `power` of 0.5 or 0.25, it is that of each height, and the row then has unit length, so that the
    amount of sample does not matter. Without, it is asinh((height - `origin`) / `unit`), in which the amount
    counts.
    """

    power: float | None
    origin: Array
    unit: Array

    def of(self, rows: Array) -> Array:
        if self.power is None:
            return np.arcsinh((rows - self.origin.astype(rows.dtype)) / self.unit.astype(rows.dtype))
        values = np.sqrt(np.maximum(rows, 0))
        values = values if self.power == 0.5 else np.sqrt(values)
        return values / (np.sqrt(np.vecdot(values, values)) + 1e-30)[:, None]


@dataclass(frozen=True, eq=False)
class TableTerm:
    """Features are (form - `centre`) * `emphasis`. `weights` are (K, peaks), and any `duals` (anchors, K)."""

    form: Form
    centre: Array
    emphasis: Array
    weights: Array
    duals: Array | None

    def features(self, rows: Array) -> Array:
        return (self.form.of(rows) - self.centre) * self.emphasis


def closeness(first: Array, second: Array, lengths: Array | None = None) -> Array:
    """The kernel between two sets of features. `lengths` are the second's squared ones, if they are known."""
    lengths = np.vecdot(second, second) if lengths is None else lengths
    return np.exp(-SHARPNESS * (np.vecdot(first, first)[:, None] + lengths - 2 * first @ second.T))


@dataclass(frozen=True, eq=False)
class TableRule:
    """`anchors` are training rows, kept only if a term has duals. Scores are calibrated log likelihoods."""

    terms: list[TableTerm]
    anchors: Array
    bias: Array

    @cached_property
    def _anchors(self) -> list[tuple[Array, Array]]:
        every = [
            term.features(self.anchors.astype(float)[: 0 if term.duals is None else None])
            for term in self.terms
        ]
        return [(features, np.vecdot(features, features)) for features in every]

    def scores(self, rows: Array) -> Array:
        found = np.tile(self.bias, (len(rows), 1))
        forms = {term.form.power: term.form for term in self.terms}  # Terms of one power share that work.
        values = {power: form.of(rows) for power, form in forms.items()}
        for term, anchors in zip(self.terms, self._anchors, strict=True):
            features = (values[term.form.power] - term.centre) * term.emphasis
            found += features @ term.weights.T
            if term.duals is not None:
                found += closeness(features, *anchors) @ term.duals
        return found

    def contributions(self, spectrum: Array) -> tuple[Array, Array]:
        """Each class's score by peak, and the constants that complete the scores.

        A peak's part of a curved term is its feature times the mean slope on the way from the average row.
        """
        parts = np.zeros((len(self.bias), spectrum.size))
        for term, (anchors, lengths) in zip(self.terms, self._anchors, strict=True):
            features, slopes = term.features(spectrum[None]), term.weights
            if term.duals is not None:
                way = np.array([[0.125], [0.375], [0.625], [0.875]]) * features
                near = closeness(way, anchors, lengths) * (2 * SHARPNESS / len(way))
                slopes = (
                    slopes
                    + (near.sum(axis=0)[:, None] * term.duals).T @ anchors
                    - (near @ term.duals).T @ way
                )
            parts += slopes * features
        return parts, self.scores(spectrum[None])[0] - parts.sum(axis=1)
