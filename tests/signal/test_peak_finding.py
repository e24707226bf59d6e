"""Finding, placing and measuring peaks, against scipy and known curves."""

import numpy as np
import pytest
from helpers import MZ, PEAKS
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from gpda_cli.data import Spectrum
from gpda_cli.signal.peaks import detect_peaks, find_peaks, nearest, peak_width


def test_peaks_are_placed_between_grid_points():
    heights = np.exp(-0.5 * ((MZ - PEAKS[:, None] - 0.3) / 4) ** 2).sum(axis=0)
    assert_allclose(detect_peaks(Spectrum(MZ, heights), 20, 3).mz, PEAKS + 0.3, atol=0.01)


def test_tops_against_scipy(rng):
    height = rng.normal(size=500)
    (expected,) = signal.argrelmax(height, order=4)
    assert_array_equal(find_peaks(height, 4, threshold=1.5), expected[height[expected] > 1.5])


def test_a_flat_top_counts_once_and_an_end_never():
    assert find_peaks(np.array([9.0, 0, 0, 5, 5, 0, 0, 9]), 1, threshold=1).tolist() == [3]


def test_the_width_of_a_gaussian_peak():
    heights = np.exp(-0.5 * ((MZ - PEAKS[:, None]) / 4) ** 2).sum(axis=0)
    width = peak_width(Spectrum(MZ / 2, heights))
    assert (width.points, width.mz) == (9, 4.5)  # 2.355 deviations are 9.4 points
    assert width.ppm == pytest.approx(np.median(9e6 / PEAKS))


def test_the_nearest_against_every_pair(rng):
    positions, others = rng.uniform(-1, 2, (3, 40)), np.sort(rng.random(9))
    index, error = nearest(positions, others)
    assert_array_equal(index, np.abs(positions[..., None] - others).argmin(axis=-1))
    assert_allclose(others[index] + error, positions)
