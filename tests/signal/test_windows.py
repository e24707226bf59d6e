"""Running means, extremes and the median against plain ones."""

import numpy as np
import pytest
from helpers import profile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from gpda_cli.signal.windows import median, opening, window_means


def test_window_means(rng):
    rows = rng.normal(size=(3, 20))
    found = window_means(rows, np.array([-5, 3.2, 7, 18]), np.array([1, 5.7, 7, 40]))
    assert_allclose(found.T, [rows[:, a:b].mean(axis=1) for a, b in ((0, 2), (3, 7), (7, 8), (18, 20))])


def test_the_opening_against_scipy():
    values = profile()
    assert_array_equal(opening(values, 13), ndimage.grey_opening(values, 27, mode="nearest"))


@pytest.mark.parametrize("size", [1, 2, 9000, 9001])
def test_the_median_against_numpy(size):
    noise = np.random.default_rng(size).normal(size=size)
    in_step_with_the_sample = noise + 100 * (np.arange(size) % 18 == 0)
    for values in (noise, noise.round(), np.maximum(noise, 0), np.sort(noise), in_step_with_the_sample):
        assert median(values) == np.median(values)
