"""The fitted classifier of profiles, as a model stores it and `predict` applies it.

    scores = bias + sum over the views of  weights @ features(spectrum)  + the subtypes' scores

This runs at prediction, so it keeps to numpy.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.features import FeatureMap
from gpda_cli.model.classify.subtypes import Subtypes
from gpda_cli.signal.bands import band_pass, split_bands, within_bands

#: More weights than this are kept in half precision. Three digits are plenty, and a large library's model
#: is mostly these weights.
_MANY_WEIGHTS = 500_000


@dataclass(frozen=True, eq=False)
class LinearTerm:
    """One view's part of the scores: `unit * weights` (K, P), times the P features of `feature_map`."""

    feature_map: FeatureMap
    weights: Array
    unit: float = 1.0

    @classmethod
    def compact(cls, feature_map: FeatureMap, weights: Array) -> "LinearTerm":
        """The term with these weights, in no more digits than it needs."""
        feature_map = feature_map.in_single_precision()
        if weights.size <= _MANY_WEIGHTS:
            return cls(feature_map, weights.astype(np.float32))
        unit = np.abs(weights).max() + 1e-30  # Half precision has a narrow range.
        return cls(feature_map, (weights / unit).astype(np.float16), float(unit))

    @cached_property
    def full_weights(self) -> Array:
        """`unit * weights`, in double precision."""
        return self.unit * self.weights.astype(float)


@dataclass(frozen=True, eq=False)
class ProfileRule:
    """A `Classifier` of profiles. `centre` and `scale` (T,) standardise a spectrum, and `bias` is (K,)."""

    centre: Array
    scale: Array
    terms: list[LinearTerm]
    bias: Array
    subtypes: Subtypes | None = None

    def plus(self, term: LinearTerm, bias: Array) -> "ProfileRule":
        """The rule with one more term, and that term's bias (K,)."""
        return replace(self, terms=[*self.terms, term], bias=self.bias + bias)

    def scores(self, rows: Array) -> Array:
        """From spectra (n, T), the classes' calibrated log likelihoods (n, K), up to a constant."""
        standardised = (rows - self.centre) / self.scale
        scores = np.tile(self.bias, (len(rows), 1))
        for term, features in zip(self.terms, self._features(standardised), strict=True):
            scores += features @ term.full_weights.T
        if self.subtypes:
            scores += self.subtypes.scores(self.subtypes.heights(standardised), len(self.bias))
        return scores

    def contributions(self, spectrum: Array) -> tuple[Array, Array]:
        """One spectrum's scores split by location (K, T), and the constants (K,) that complete them."""
        standardised = ((spectrum - self.centre) / self.scale)[None]
        by_location = np.zeros((len(self.bias), spectrum.size))
        for term, features in zip(self.terms, self._features(standardised), strict=True):
            by_feature = term.full_weights * features
            bands = term.feature_map.bands
            if bands:
                for octave, band in zip(bands, split_bands(by_feature, spectrum.size, bands), strict=True):
                    by_location[:, :: 2**octave] += band
            else:
                by_location += by_feature
        if self.subtypes:
            by_location += self.subtypes.contributions(standardised[0], len(self.bias))
        return by_location, self.bias

    def _features(self, standardised: Array) -> Iterator[Array]:
        """Each term's `feature_map.apply(standardised)`.

        All the terms of a rule have the same whitening and the same scale, so each filter runs only once.
        """
        maps = [term.feature_map for term in self.terms]
        octaves = [octave for feature_map in maps for octave in feature_map.bands or ()]
        all_bands = range(min(octaves, default=0), max(octaves, default=0) + 1)
        innovations = None
        in_all_bands = None
        for feature_map in maps:
            filtered = standardised
            if feature_map.whitening:
                if innovations is None:
                    innovations = feature_map.whitening.apply(standardised)
                filtered = innovations
            elif feature_map.bands:
                if in_all_bands is None:
                    in_all_bands = band_pass(standardised * feature_map.scale, all_bands)
                filtered = within_bands(in_all_bands, all_bands, feature_map.bands, standardised.shape[1])
            yield feature_map.rescale(filtered)
