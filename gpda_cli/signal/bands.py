"""A spectrum at several length scales, in time linear in its size.

This is the pyramid of Burt and Adelson (1983), "The Laplacian pyramid as a compact image code". A spectrum is
smoothed and every other point dropped, again and again. Band j is what the smoothing removes at the step that
starts with one value for every 2^j points, so it holds the detail of about that width.
"""

import numpy as np

from gpda_cli.data import Array

#: On a longer axis, the finest band is noise and is left out.
_LONG_AXIS = 4096
_MOST_OCTAVES = 8
#: The smoothing stops before it would leave fewer values than this.
_FEWEST_VALUES = 8


def octaves(size: int) -> range:
    """The bands that an axis of `size` points is split into."""
    finest = 1 if size > _LONG_AXIS else 0
    return range(finest, int(np.clip(np.log2(size / _FEWEST_VALUES), 1, _MOST_OCTAVES)))


def band_sizes(size: int, bands: range) -> list[int]:
    """How many values each band has, for an axis of `size` points."""
    return [-(-size // 2**octave) for octave in bands]


def band_pass(rows: Array, bands: range) -> Array:
    """These bands of `rows` (n, T), end to end: shape (n, the sum of their `band_sizes`)."""
    details = []
    for octave in range(bands.stop):
        if octave in bands:
            smooth = _smoothed(rows, step=1)
            details.append(rows - smooth)
            rows = smooth[:, ::2]
        else:
            rows = _smoothed(rows, step=2)
    return np.hstack(details)


def split_bands(values: Array, size: int, bands: range) -> list[Array]:
    """Cut the last axis of `values`, laid out as by `band_pass` for `size` points, into its bands."""
    return np.split(values, np.cumsum(band_sizes(size, bands))[:-1], axis=-1)


def within_bands(values: Array, held: range, wanted: range, size: int) -> Array:
    """The part of `band_pass(rows, held)` that is `band_pass(rows, wanted)`, for rows of `size` points."""
    start = sum(band_sizes(size, range(held.start, wanted.start)))
    return values[:, start : start + sum(band_sizes(size, wanted))]


def _smoothed(rows: Array, step: int) -> Array:
    """Under the binomial filter 1 4 6 4 1, which is nearly a Gaussian of σ 1, at every `step`th point."""
    size = rows.shape[1]
    first, last = rows[:, :1], rows[:, -1:]
    padded = np.concatenate([first, first, rows, last, last], axis=1)
    far_left, left, middle, right, far_right = (padded[:, shift : shift + size : step] for shift in range(5))
    total = far_left + far_right
    term = left + right
    total += np.multiply(term, 4, out=term)
    total += np.multiply(middle, 6, out=term)
    return np.multiply(total, 1 / 16, out=total)
