"""Reduce a spectrum to its pattern of peaks, in which small peaks count nearly as much as tall ones.

Heights vary far more between the spectra of one class than the presence of its peaks does.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import Array
from gpda_cli.signal.sampling import coarse, slope_width
from gpda_cli.signal.windows import moving_average, row_quantiles

#: A longer profile is averaged down to this many points, which keeps a large library's templates small.
_MOST_POINTS = 4000
#: In points. Peaks that are wider still are treated as if they were this wide.
_WIDEST_SLOPE = 10
#: A Gaussian's standard deviation, as a multiple of its median absolute deviation.
_DEVIATIONS_IN_A_MAD = 1.48
#: Where most points are empty the median is 0, so this share of the mean size stands in for the noise.
_LEAST_NOISE = 0.2
#: Heights count in proportion up to this many times the noise, and by their logarithm above it.
_LINEAR_RANGE = 3
#: Added to a divisor, so that a row of zeros stays one.
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class ProfilePattern:
    """A profile is averaged over `step` points, and loses whatever is broader than `half_window` of those."""

    step: int
    half_window: int

    #: A profile is always seen whole.
    list_total = 0.0

    @classmethod
    def suited_to(cls, mean_spectrum: Array) -> "ProfilePattern":
        """With a window that is a little wider than the peaks of `mean_spectrum` (T,)."""
        step = -(-mean_spectrum.size // _MOST_POINTS)
        width = slope_width(coarse(mean_spectrum, step), _WIDEST_SLOPE)
        return cls(step, half_window=1 + 2 * width)

    def of(self, rows: Array) -> Array:
        """The patterns (n, T / step) of `rows` (n, T), each of unit length."""
        averaged = coarse(rows, self.step)
        background = moving_average(moving_average(averaged, self.half_window), self.half_window)
        peaks = averaged - background
        sizes = np.abs(peaks)
        (median_size,) = row_quantiles(sizes, [0.5])
        noise = np.maximum(_DEVIATIONS_IN_A_MAD * median_size, _LEAST_NOISE * sizes.mean(axis=1))
        compressed = np.arcsinh(peaks / (_LINEAR_RANGE * noise[:, None] + _TINY)).astype(np.float32)
        return _with_length(compressed, 1)


@dataclass(frozen=True, eq=False)
class PeakPattern:
    """The fourth roots of the heights above `origin` (P,) or (1,), which stands for an absent peak.

    `list_total` is that of `PeakAxis`. A list's row falls short of it by the peaks that matched none of the
    model's. Its pattern is then shorter too, so that those peaks lower its cosine with every class.
    """

    origin: Array
    list_total: float

    #: No columns are averaged.
    step = 1

    @classmethod
    def suited_to(cls, heights: Array, are_transformed: bool, list_total: float) -> "PeakPattern":
        """For rows like `heights` (n, P). Where 0 does not mean absent, a column's lowest height does."""
        zero_is_absent = not are_transformed and heights.min() >= 0
        origin = np.zeros(1) if zero_is_absent else heights.min(axis=0)
        return cls(origin.astype(np.float32), list_total)

    def of(self, rows: Array) -> Array:
        """The patterns (n, P) of `rows` (n, P), each of unit length at most."""
        heights = np.maximum(rows - self.origin, 0, dtype=np.float32)
        compressed = np.sqrt(np.sqrt(heights))
        if not self.list_total:
            return _with_length(compressed, 1)
        matched_share = np.clip(rows.sum(axis=1) / self.list_total, 0, 1)
        return _with_length(compressed, np.sqrt(matched_share))


Pattern = ProfilePattern | PeakPattern


def unit_length(rows: Array) -> Array:
    """Each of the `rows` (n, P), divided by its length."""
    return rows / _lengths(rows)[:, None]


def centred(patterns: Array) -> Array:
    """Each of the `patterns` (n, P) less its mean, at the length that it had. Cosines become correlations."""
    return _with_length(patterns - patterns.mean(axis=1, keepdims=True), _lengths(patterns))


def _with_length(rows: Array, length: Array | float) -> Array:
    return rows * (length / _lengths(rows)).astype(np.float32)[:, None]


def _lengths(rows: Array) -> Array:
    return np.sqrt(np.vecdot(rows, rows)) + _TINY
