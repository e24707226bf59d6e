"""Running means, extremes and the median against plain ones."""

import numpy as np
import pytest
from helpers import profile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from gpda_cli.signal.sampling import coarse
from gpda_cli.signal.windows import median, moving_average, opening, row_quantiles, window_means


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


@pytest.mark.parametrize("size", [1, 2, 7, 40])
def test_quantiles_moving_averages_and_coarse_rows(size, rng):
    rows, shares = rng.normal(size=(3, size)), [0, 0.16, 0.5, 1]
    assert_allclose(row_quantiles(rows, shares), np.quantile(rows, shares, axis=1))
    for reach in (0, 1, 5, 50):
        plain = [rows[:, max(j - reach, 0) : j + reach + 1].mean(axis=1) for j in range(size)]
        assert_allclose(moving_average(rows, reach).T, plain)
    for step in (2, 3, 7):
        plain = [rows[:, j : j + step].mean(axis=1) for j in range(0, size, step)]
        assert_allclose(coarse(rows, step).T, plain)
        assert_array_equal(coarse(rows[1], step), coarse(rows, step)[1])
