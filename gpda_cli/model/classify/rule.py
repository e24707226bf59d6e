"""The default method's classification rule: a sum of terms, each of which is split by location."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.classify.subtypes import Subtypes
from gpda_cli.model.variational.whitening import Whitening
from gpda_cli.parallel.blocks import blocks
from gpda_cli.signal.bands import band_pass, band_sizes, within_bands
from gpda_cli.signal.windows import window_means


def _asinh(values: Array) -> None:
    """In place.

    In single precision, numpy's logarithm is several times as fast as its asinh on most processors.
    """
    if values.dtype != np.float32:
        np.arcsinh(values, out=values)
        return
    sizes = np.square(values)
    sizes += 1
    np.sqrt(sizes, out=sizes)
    sizes += np.abs(values)
    np.copysign(np.log(sizes, out=sizes), values, out=values)


@dataclass(frozen=True, eq=False)
class Features:
    """A transform of a standardised spectrum. Its stages run in the order of these fields.

    They are: whitening; splitting into bands, on the spectrum's own scale; asinh((x - median) / deviation),
    which tames heavy tails; the absolute value, which shows variance; centring and weighting; and division
    by the spectrum's own length, which makes a far spectrum count for less, as under a Student-t process.
    """

    whitening: Whitening | None = None
    scale: Array | None = None
    bands: range | None = None
    median: Array | None = None
    deviation: Array | None = None
    absolute: bool = False
    centre: Array | None = None
    weight: Array | None = None
    unit_length: bool = False

    def apply(self, standard: Array) -> Array:
        values = self.whitening.apply(standard) if self.whitening else standard
        if self.bands:
            values = band_pass(values * self.scale, self.bands)
        return self.finish(values)

    def finish(self, values: Array) -> Array:
        """The stages after the whitening and the bands."""
        found = np.empty_like(values)
        for block in blocks(
            len(values), values.shape[1], cells=1 << 16
        ):  # All stages, while a block is in the cache
            np.subtract(values[block], 0 if self.median is None else self.median, out=found[block])
            self._after_median(found[block])
        return found

    def _after_median(self, values: Array) -> None:
        """In place."""
        if self.median is not None:
            values /= self.deviation
            _asinh(values)
        if self.absolute:
            np.abs(values, out=values)
        if self.centre is not None:
            values -= self.centre
        if self.weight is not None:
            values *= self.weight
        if self.unit_length:
            values /= (np.sqrt(np.vecdot(values, values)) + 1e-12)[:, None]

    def in_single_precision(self) -> "Features":
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: dict[str, Any] = {
            k: v.astype(np.float32) for k, v in values.items() if isinstance(v, np.ndarray)
        }
        return replace(self, **arrays)


@dataclass(frozen=True, eq=False)
class Term:
    """The weights are in this `unit`."""

    features: Features
    weights: Array
    unit: float = 1.0


@dataclass(frozen=True, eq=False)
class Rule:
    """Scores are calibrated log likelihoods of the classes, up to a constant."""

    centre: Array
    scale: Array
    terms: list[Term]
    bias: Array
    subtypes: Subtypes | None = None

    def _features(self, standard: Array) -> Iterator[Array]:
        """Each term's `features.apply`. A rule has one whitening and one scale, so terms share that work."""
        every = [term.features for term in self.terms]
        white = next((own.whitening.apply(standard) for own in every if own.whitening), standard)
        octaves = [octave for own in every for octave in own.bands or ()]
        held = range(min(octaves, default=0), max(octaves, default=0) + 1)
        passed = next((band_pass(standard * own.scale, held) for own in every if own.bands), standard)
        for own in every:
            values = white if own.whitening else standard
            yield own.finish(
                within_bands(passed, held, own.bands, standard.shape[1]) if own.bands else values
            )

    @cached_property
    def _weights(self) -> list[Array]:
        return [term.unit * term.weights.astype(float) for term in self.terms]

    def scores(self, rows: Array) -> Array:
        standard, found = (rows - self.centre) / self.scale, np.tile(self.bias, (len(rows), 1))
        for weights, values in zip(self._weights, self._features(standard), strict=True):
            found += values @ weights.T
        if self.subtypes:
            found += self.subtypes.scores(window_means(standard, *self.subtypes.windows), len(self.bias))
        return found

    def contributions(self, spectrum: Array) -> tuple[Array, Array]:
        """Each class's score by location, and the constants that complete the scores."""
        standard = ((spectrum - self.centre) / self.scale)[None]
        parts = np.zeros((len(self.bias), spectrum.size))
        for term, weights, values in zip(self.terms, self._weights, self._features(standard), strict=True):
            found = weights * values
            if bands := term.features.bands:
                edges = np.cumsum(band_sizes(spectrum.size, bands))[:-1]
                for octave, band in zip(bands, np.split(found, edges, axis=1), strict=True):
                    parts[:, :: 2**octave] += band
            else:
                parts += found
        if self.subtypes:
            self.subtypes.add_to(parts, standard)
        return parts, self.bias
