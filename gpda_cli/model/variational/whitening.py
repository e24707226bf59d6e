"""Take out what spectra of one class share by chance: common factors, and then the latent process.

This runs at prediction too, so it keeps to numpy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array
from gpda_cli.parallel.blocks import blocks


@dataclass(frozen=True, eq=False)
class Whitening:
    """Gives each point's standardised surprise, given the points before it.

    With u the spectrum less its factors and over `scale`, the Kalman filter's innovations are
    e[j+1] = u[j+1] - memory[j] u[j] + carry[j] e[j], with standard deviations `deviation`.
    """

    loadings: Array
    reader: Array
    scale: Array
    memory: Array
    carry: Array
    deviation: Array

    @cached_property
    def _passes(self) -> dict[type, list[tuple[int, Array]]]:
        """The recursion by doubling: after the pass at distance d, each point holds its last 2d terms."""
        found: dict[type, list[tuple[int, Array]]] = {np.float32: [], np.float64: []}
        for dtype, passes in found.items():
            carry, distance = self.carry, 1
            while carry.size and np.abs(carry).max() > np.finfo(dtype).eps:
                passes.append((distance, np.where(np.abs(carry) > 1e-18, carry, 0).astype(dtype)))
                carry, distance = carry[distance:] * carry[:-distance], 2 * distance
        return found

    def apply(self, standard: Array) -> Array:
        white = np.empty_like(standard)
        loadings, reader, scale, memory, deviation = (
            values.astype(white.dtype, copy=False)
            for values in (self.loadings, self.reader, self.scale, self.memory, self.deviation)
        )
        for block in blocks(len(standard), standard.shape[1], cells=1 << 16):
            values = without_factors(standard[block], loadings, reader) / scale
            values[:, 1:] -= memory * values[:, :-1]
            for distance, carry in self._passes[white.dtype.type]:
                values[:, distance:] += carry * values[:, :-distance]
            np.divide(values, deviation, out=white[block])
        return white


def without_factors(rows: Array, loadings: Array, reader: Array) -> Array:
    if not len(loadings):
        return rows
    rows, loadings = np.ascontiguousarray(rows), loadings.astype(rows.dtype, copy=False)
    scores = rows @ reader.T.astype(rows.dtype, copy=False)
    shared = scores * loadings if len(loadings) == 1 else scores @ loadings  # BLAS is slow for one factor.
    return np.subtract(rows, shared, out=shared)
