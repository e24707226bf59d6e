"""Loops in C, built if pip finds a compiler. Otherwise numpy does their work, alike up to rounding."""

import importlib
import logging
from typing import Protocol, cast

from gpda_cli.data import Array


class Kernels(Protocol):
    """Each array must be contiguous, and of float64."""

    def read_rows(
        self, text: bytes, start: int, width: int, delimiter: bytes, mark: bytes, target: Array, /
    ) -> int:
        """Put the rows of numbers from `start` on in `target`, and count them. 0 if any line is odd."""

    def snip(self, values: Array, half_window: int, /) -> None:
        """Replace the values by their baseline."""

    def interpolate(self, mz: Array, intensity: Array, grid: Array, widest: float, values: Array, /) -> bool:
        """Fill `values` as `np.interp` would, and say whether they may be used.

        They may not if an axis has only one point, or if a cell of the grid spans `widest` steps of `mz`.
        """

    def best_stretch(self, values: Array, /) -> float:
        """The largest sum of consecutive values, and at least 0."""

    def solve_rows(self, pivots: Array, multipliers: Array, rows: Array, /) -> int:
        """LAPACK's `dpttrs` in place, on the first rows. Gives their number, which leaves at most 3."""

    def forward_backward(self, start: Array, potentials: Array, states: Array, moves: Array, /) -> bool:
        """Fill `states` and add to `moves`, as in variational/chain.py. False unless it has five states."""

    def biweight_round(
        self, design: Array, values: Array, fitted: Array, least_scale: float, roots: Array, found: Array, /
    ) -> bool:
        """Fill `roots` and the coefficients `found`, as in profile/warp.py. False if ill-conditioned."""


def _load() -> Kernels | None:
    try:
        return cast(Kernels, importlib.import_module("gpda_cli.kernels._compiled"))
    except ImportError:
        logging.getLogger("gpda").debug("Installed without a C compiler, so gpda is slower.")
        return None


compiled = _load()
