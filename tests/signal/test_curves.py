"""Areas and shapes against scipy and numpy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from gpda_cli.signal.curves import cumulative_area, unit_shape


def test_the_cumulative_area(rng):
    mz, intensity = np.sort(rng.random(30)), rng.random(30)
    assert_allclose(cumulative_area(mz, intensity), integrate.cumulative_trapezoid(intensity, mz, initial=0))


def test_the_product_of_shapes_is_their_correlation(rng):
    first, second = rng.random((2, 30))
    assert unit_shape(first) @ unit_shape(second) == pytest.approx(np.corrcoef(first, second)[0, 1])
    assert not unit_shape(np.ones(5)).any()
