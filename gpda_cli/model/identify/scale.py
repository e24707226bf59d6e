"""The scale of the training spectra's heights. A classifier knows no other, whatever the pattern says.

Two numbers describe a row. Its *level* is the mean size of its heights, which a change of units multiplies.
Its *contrast* is how uneven they are, which a change of units leaves as it is, and a root or a logarithm
lowers.
"""

from dataclasses import dataclass

import numpy as np

from gpda_cli.data import TINY, Array
from gpda_cli.model.identify.limits import upper_limits

#: However alike the training rows were, a level or a contrast within this factor of the median is usual.
#: A curve's level also depends on how many peaks it has.
_ALWAYS_USUAL = 1.3
_ALWAYS_USUAL_OF_CURVES = 3.0
#: The share of the outlier rate that each limit gets. That on the lowest contrast gets the whole of it, since
#: noise, flat rows and roots are all too even, and in a faint study nothing else shows them up.
_SHARE_OF_RATE = 0.1
#: A row is saturated if its ties at the top exceed twice the most of any training row, plus this.
_TIES_BY_CHANCE = 2
_LEAST_CONTRAST = 0.01
#: The quantiles of the training levels that stand for a low, a usual and a high one.
_LOW_USUAL_HIGH = (0.1, 0.5, 0.9)


@dataclass(frozen=True, eq=False)
class Scale:
    """What the training rows' heights were like.

    levels (3,)            a low, the usual and a high level
    level_limits (2,)      the lowest and highest that a new row may have
    contrast_limits (2,)   the same for the contrast, if the rows are a table's plain heights, or else None
    most_tied              how many of a row's heights may equal its tallest, before it counts as saturated
    """

    levels: Array
    level_limits: Array
    contrast_limits: Array | None
    most_tied: int

    @classmethod
    def of_curves(cls, levels: Array, subjects: int, rate: float) -> "Scale":
        """From the training rows' `levels` (n,), and the outlier `rate`."""
        limits = _limits(levels, subjects, _SHARE_OF_RATE * rate, _ALWAYS_USUAL_OF_CURVES)
        return cls(np.quantile(levels, _LOW_USUAL_HIGH), limits, contrast_limits=None, most_tied=0)

    @classmethod
    def of_table(cls, heights: Array, are_plain: bool, subjects: int, rate: float) -> "Scale":
        """From the training `heights` (n, P), which `are_plain` unless they are logarithms or scores."""
        heights = heights[heights.any(axis=1)]
        levels = level(heights)
        contrast_limits = None
        if are_plain:
            contrasts = _contrast(heights)
            lowest, _ = _limits(contrasts, subjects, rate, _ALWAYS_USUAL)
            _, highest = _limits(contrasts, subjects, _SHARE_OF_RATE * rate, _ALWAYS_USUAL)
            contrast_limits = np.array([lowest, highest])
        return cls(
            levels=np.quantile(levels, _LOW_USUAL_HIGH),
            level_limits=_limits(levels, subjects, _SHARE_OF_RATE * rate, _ALWAYS_USUAL),
            contrast_limits=contrast_limits,
            most_tied=2 * int(_tied_at_top(heights).max()) + _TIES_BY_CHANCE,
        )

    def unit_factors(self, rows: Array) -> Array:
        """For each of the `rows` (n, P), how many times the usual level it has, if only its units differ.

        Every other row gets 1.
        """
        factors = np.ones(len(rows))
        if self.contrast_limits is not None:
            levels = level(rows)
            for row in np.flatnonzero(~_is_within(levels, self.level_limits) & (levels > 0)):
                if not self._shape_differences(rows[row : row + 1])[0]:
                    factors[row] = levels[row] / self.levels[1]
        return factors

    def differences(self, rows: Array) -> list[str]:
        """For each of the `rows` (n, P), how its scale differs from that of training, or else nothing."""
        differences, levels = self._shape_differences(rows), level(rows)
        for row in np.flatnonzero(~_is_within(levels, self.level_limits) & (levels > 0)):
            differences[row] = differences[row] or size_in_words(levels[row] / (self.levels[1] + TINY))
        return differences

    def _shape_differences(self, rows: Array) -> list[str]:
        """What no change of units could explain."""
        if self.contrast_limits is None:
            return [""] * len(rows)
        contrasts, (lowest, highest) = _contrast(rows), self.contrast_limits
        is_too_even = (contrasts < lowest) & rows.any(axis=1)
        return np.select(
            [rows.min(axis=1) < 0, _tied_at_top(rows) > self.most_tied, is_too_even, contrasts > highest],
            [
                "Some of its heights are negative, as standard scores or logarithms are, and the training "
                "spectra's were not.",
                "Many of its peaks have the very same height, as in a flat row or from a saturated detector.",
                "Its heights are far more even than the training spectra's, as roots or logarithms are.",
                "Its heights are far more uneven than the training spectra's, which may have been roots or "
                "logarithms.",
            ],
            default="",
        ).tolist()


def size_in_words(factor: float) -> str:
    """A sentence on a row whose level is `factor` times the usual one."""
    rounded = float(f"{max(factor, 1 / factor):.2g}")
    direction = "larger" if factor > 1 else "smaller"
    return f"Its heights are about {rounded:,.12g} times {direction} than the training spectra's."


def level(rows: Array) -> Array:
    """The mean size (n,) of the heights in `rows` (n, P)."""
    return np.abs(rows).mean(axis=1, dtype=float)


def _contrast(rows: Array) -> Array:
    """How uneven (n,) each row's positive heights are: 0 if all are equal, and about halved by a square root.

    It compares their mean with the mean of their roots, which heights near 0 hardly move. A little is added,
    so that a table of presence alone has a contrast with a logarithm too.
    """
    heights = np.maximum(rows, 0, dtype=float)
    counts, totals = np.count_nonzero(heights, axis=1), heights.sum(axis=1)
    roots = np.sqrt(heights, out=heights)
    ratios = counts * totals / (roots.sum(axis=1) ** 2 + TINY)
    return np.sqrt(np.log(np.maximum(ratios, 1))) + _LEAST_CONTRAST


def _tied_at_top(rows: Array) -> Array:
    """How many (n,) of each row's positive heights equal its tallest."""
    tallest = rows.max(axis=1)
    return np.count_nonzero(rows == tallest[:, None], axis=1) * (tallest > 0)


def _limits(values: Array, subjects: int, rate: float, always_usual: float) -> Array:
    """The lowest and the highest (2,) of the positive values that new ones are expected to have."""
    logs = np.log(values + TINY)
    both_ways = np.column_stack([-logs, logs])
    limits = upper_limits(both_ways, subjects, rate)
    limits = np.maximum(limits, np.median(both_ways, axis=0) + np.log(always_usual))
    return np.exp(np.clip([-limits[0], limits[1]], -600, 600))


def _is_within(values: Array, limits: Array) -> Array:
    return (limits[0] <= values) & (values <= limits[1])
