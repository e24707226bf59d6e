"""Estimates of noise, on noise of a known size."""

import numpy as np
import pytest

from gpda_cli.signal.noise import noise_along, robust_deviation


def test_peaks_hardly_change_the_deviation(rng):
    values = rng.normal(0, 2, 5000) + 1000 * (np.arange(5000) % 100 == 0)
    assert robust_deviation(values) == pytest.approx(2, rel=0.05)


def test_mostly_zeros_still_have_a_deviation():
    assert robust_deviation(np.array([0.0, 0, 0, 4])) == pytest.approx(np.sqrt(np.pi / 2), rel=1e-4)


def test_the_noise_is_followed_along_the_axis(rng):
    level, deviation = noise_along(5 + rng.normal(size=9000) * np.repeat([4, 1], 4500), np.arange(9000))
    assert np.median(level) == pytest.approx(5, abs=0.1)
    assert deviation[:4000].mean() / deviation[5000:].mean() == pytest.approx(4, rel=0.1)
