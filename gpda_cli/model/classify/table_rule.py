"""The fitted classifier of a peak table, as a model stores it and `predict` applies it.

Each term turns a row of P peak heights into features x, and adds to the score of class k

    weights[k] · x  +  sum over the training rows a of  duals[a, k] exp(-|x - a|² / 2)

The first part is the linear kernel's. The second is the radial one's, which lets a class be several kinds
of spectrum, such as the lineages of a resistant species. This runs at prediction, so it keeps to numpy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array

#: The midpoint rule's nodes for an integral from 0 to 1.
_PATH_NODES = np.array([0.125, 0.375, 0.625, 0.875])


@dataclass(frozen=True, eq=False)
class HeightTransform:
    """A transform of peak heights. An absent peak gives 0, unless the `origin` is a median.

    With a `power` of 0.5 or 0.25, it is that power of each height. The row is then scaled to unit length, so
    that the amount of sample does not matter. With None, it is asinh((height - origin) / unit), which is a
    logarithm for tall peaks, and in which the amount counts.
    """

    power: float | None
    origin: Array
    unit: Array

    @classmethod
    def asinh(cls, origin: Array, unit: Array) -> "HeightTransform":
        return cls(None, origin, unit)

    @classmethod
    def standard_scores(cls, heights: Array) -> "HeightTransform":
        """Fitted to `heights` (n, P), with far scores drawn in. Each depends on its own peak alone."""
        return cls.asinh(origin=np.median(heights, axis=0), unit=heights.std(axis=0) + 1e-30)

    def apply(self, heights: Array) -> Array:
        """From heights (n, P), values (n, P) in the same precision."""
        if self.power is None:
            return np.arcsinh((heights - self.origin.astype(heights.dtype)) / self.unit.astype(heights.dtype))
        roots = np.sqrt(np.maximum(heights, 0))
        if self.power == 0.25:
            np.sqrt(roots, out=roots)
        roots /= (np.sqrt(np.vecdot(roots, roots)) + 1e-30)[:, None]
        return roots


def radial_kernel(first: Array, second: Array, second_squares: Array | None = None) -> Array:
    """exp(-|x - y|² / 2) between the rows of `first` (n, P) and of `second` (m, P): shape (n, m).

    `second_squares` (m,) are the squared lengths of the second's rows, if they are known already.
    """
    if second_squares is None:
        second_squares = np.vecdot(second, second)
    exponent = first @ second.T  # It may have millions of values, so the rest is done in place.
    exponent -= np.vecdot(first, first)[:, None] / 2
    exponent -= second_squares / 2
    return np.exp(exponent, out=exponent)


@dataclass(frozen=True, eq=False)
class TableTerm:
    """One form's part of the scores.

    centre, scale (P,)   the features are (form - centre) * scale, and have a mean squared length of 1
    weights (K, P)       of the linear kernel
    duals (n, K)         of the radial kernel, or None if it has no share
    """

    form: HeightTransform
    centre: Array
    scale: Array
    weights: Array
    duals: Array | None

    def features(self, heights: Array) -> Array:
        return (self.form.apply(heights) - self.centre) * self.scale

    def linear_scores(self, values: Array) -> Array:
        """The linear kernel's part (n, K), from the `values` (n, P) of the form."""
        slopes, at_centre = self._on_values
        return values @ slopes - at_centre

    @cached_property
    def _on_values(self) -> tuple[Array, Array]:
        slopes = (self.weights * self.scale.astype(float)).T
        return slopes, self.centre @ slopes


@dataclass(frozen=True, eq=False)
class TableRule:
    """A `Classifier` of peak tables. `training_rows` (n, P) are heights, and empty if no term has duals."""

    terms: list[TableTerm]
    training_rows: Array
    bias: Array

    @cached_property
    def _training_features(self) -> list[tuple[Array, Array]]:
        """For each term, the features of the rows that its duals weigh, and their squared lengths."""
        features_and_squares = []
        for term in self.terms:
            rows = self.training_rows[:0] if term.duals is None else self.training_rows
            features = term.features(rows.astype(float))
            features_and_squares.append((features, np.vecdot(features, features)))
        return features_and_squares

    def scores(self, rows: Array) -> Array:
        """From peak heights (n, P), the classes' calibrated log likelihoods (n, K), up to a constant."""
        scores = np.tile(self.bias, (len(rows), 1))
        by_power: dict[float | None, Array] = {}  # Terms of one power share their roots.
        for term, (training_features, squares) in zip(self.terms, self._training_features, strict=True):
            if term.form.power is None or term.form.power not in by_power:
                by_power[term.form.power] = term.form.apply(rows)
            values = by_power[term.form.power]
            scores += term.linear_scores(values)
            if term.duals is not None:
                features = (values - term.centre) * term.scale
                scores += radial_kernel(features, training_features, squares) @ term.duals
        return scores

    def contributions(self, spectrum: Array) -> tuple[Array, Array]:
        """One row's scores split by peak (K, P), and the constants (K,) that complete them.

        A peak's part is its feature times the score's mean gradient on the way from the average row: the
        integrated gradients of Sundararajan, Taly and Yan (2017), "Axiomatic attribution for deep networks".
        """
        by_peak = np.zeros((len(self.bias), spectrum.size))
        for term, (training_features, squares) in zip(self.terms, self._training_features, strict=True):
            features = term.features(spectrum[None])
            gradients = term.weights
            if term.duals is not None:
                # The kernel's gradient at x is the kernel times (a - x).
                path = _PATH_NODES[:, None] * features
                kernel = radial_kernel(path, training_features, squares) / len(path)
                towards_rows = (kernel.sum(axis=0)[:, None] * term.duals).T @ training_features
                gradients = gradients + towards_rows - (kernel @ term.duals).T @ path
            by_peak += gradients * features
        return by_peak, self.scores(spectrum[None])[0] - by_peak.sum(axis=1)
