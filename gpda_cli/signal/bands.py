"""A spectrum at several length scales, in time linear in its size."""

import numpy as np

from gpda_cli.data import Array

#: On a longer axis, the finest band is noise and is left out.
_LONG_AXIS = 4096
_MOST_OCTAVES = 8


def octaves(size: int) -> range:
    """The bands for an axis of this size. Band j has one value for every 2^j points."""
    return range(int(size > _LONG_AXIS), int(np.clip(np.log2(size / 8), 1, _MOST_OCTAVES)))


def _blurred(rows: Array, step: int) -> Array:
    """Under the binomial filter 1 4 6 4 1, which is nearly a Gaussian of σ 1, at every `step`th point."""
    first, last, size = rows[:, :1], rows[:, -1:], rows.shape[1]
    padded = np.concatenate([first, first, rows, last, last], axis=1)
    a, b, c, d, e = (padded[:, shift : shift + size : step] for shift in range(5))
    total, term = a + e, b + d
    total += np.multiply(term, 4, out=term)
    total += np.multiply(c, 6, out=term)
    return np.multiply(total, 1 / 16, out=total)


def band_pass(rows: Array, bands: range) -> Array:
    """What each doubling of the smoothing width removes (Burt and Adelson's pyramid), end to end."""
    found = []
    for octave in range(bands.stop):
        if octave in bands:
            smooth = _blurred(rows, 1)
            found.append(rows - smooth)
            rows = smooth[:, ::2]
        else:
            rows = _blurred(rows, 2)
    return np.hstack(found)


def within_bands(values: Array, held: range, wanted: range, size: int) -> Array:
    """The part of `band_pass(rows, held)` that is `band_pass(rows, wanted)`, for rows of this size."""
    start = sum(band_sizes(size, range(held.start, wanted.start)))
    return values[:, start : start + sum(band_sizes(size, wanted))]


def band_sizes(size: int, bands: range) -> list[int]:
    return [-(-size // 2**octave) for octave in bands]
