"""Bands against scipy's filters."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import ndimage

from gpda_cli.signal import bands


def test_bands_against_scipys_filters(rng):
    rows, expected = rng.normal(size=(3, 101)), []
    level = rows
    for _ in range(4):
        smooth = ndimage.correlate1d(level, np.array([1, 4, 6, 4, 1]) / 16, mode="nearest")
        expected, level = [*expected, level - smooth], smooth[:, ::2]
    assert_allclose(bands.band_pass(rows, range(1, 4)), np.hstack(expected[1:]), atol=1e-12)
    assert bands.band_sizes(101, range(4)) == [band.shape[1] for band in expected]
