"""The transform that turns a standardised profile into the features of one view.

This runs at prediction too, so it keeps to numpy.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.variational.whitening import Whitening
from gpda_cli.parallel.blocks import CACHED_CELLS, blocks
from gpda_cli.signal.bands import band_pass


@dataclass(frozen=True, eq=False)
class FeatureMap:
    """Takes standardised spectra (n, T) to features (n, P). Each stage is optional; they run in this order.

    First a linear filter, which is one of:

    whitening                 take the innovations of the paper's process
    scale (T,), bands         restore the spectrum's own proportions, and split it into bands

    Then the rescaling:

    median, deviation (P,)    asinh((x - median) / deviation), which draws heavy tails in
    absolute                  take the absolute value, so that a difference in variance becomes one in mean
    centre (P,)               subtract this
    weight (P,)               multiply by this
    unit_length               divide each row by its length, so that a spectrum that is far from all the
                              others counts for less, as under a Student-t process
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

    def apply(self, standardised: Array) -> Array:
        """The features (n, P) of standardised spectra (n, T)."""
        filtered = standardised
        if self.whitening:
            filtered = self.whitening.apply(standardised)
        elif self.bands:
            filtered = band_pass(standardised * self.scale, self.bands)
        return self.rescale(filtered)

    def rescale(self, filtered: Array) -> Array:
        """The features (n, P) of spectra that have been through the linear filter already."""
        features = np.empty_like(filtered)
        for block in blocks(len(filtered), filtered.shape[1], cells=CACHED_CELLS):
            self._rescale_block(filtered[block], out=features[block])
        return features

    def _rescale_block(self, filtered: Array, out: Array) -> None:
        if self.median is None:
            out[:] = filtered
        else:
            np.subtract(filtered, self.median, out=out)
            out /= self.deviation
            _asinh_in_place(out)
        if self.absolute:
            np.abs(out, out=out)
        if self.centre is not None:
            out -= self.centre
        if self.weight is not None:
            out *= self.weight
        if self.unit_length:
            out /= (np.sqrt(np.vecdot(out, out)) + 1e-12)[:, None]

    def in_single_precision(self) -> "FeatureMap":
        """The same map, as it is applied in training and stored in a model."""
        arrays: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                arrays[field.name] = value.astype(np.float32)
        return replace(self, **arrays)


def _asinh_in_place(values: Array) -> None:
    if values.dtype != np.float32:
        np.arcsinh(values, out=values)
        return
    # asinh |x| = log(|x| + √(x² + 1)). In single precision, numpy's logarithm is several times as fast as
    # its asinh on most processors.
    magnitudes = np.square(values)
    magnitudes += 1
    np.sqrt(magnitudes, out=magnitudes)
    magnitudes += np.abs(values)
    np.log(magnitudes, out=magnitudes)
    np.copysign(magnitudes, values, out=values)
