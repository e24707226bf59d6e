"""Areas and shapes against scipy and numpy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from gpda_cli.signal.curves import cumulative_area, row_correlations, unit_shape


def test_the_cumulative_area(rng):
    mz, intensity = np.sort(rng.random(30)), rng.random(30)
    assert_allclose(cumulative_area(mz, intensity), integrate.cumulative_trapezoid(intensity, mz, initial=0))


def test_the_product_of_shapes_is_their_correlation(rng):
    first, second = rng.random((2, 30))
    assert unit_shape(first) @ unit_shape(second) == pytest.approx(np.corrcoef(first, second)[0, 1])
    assert not unit_shape(np.ones(5)).any()


def test_rows_correlate_as_in_numpy_and_a_flat_one_not_at_all(rng):
    first, second = rng.normal(size=(2, 3, 20)).astype(np.float32)
    first[2] = 0
    expected = [np.corrcoef(first[row], second[row])[0, 1] for row in range(2)]
    assert_allclose(row_correlations(first, second), [*expected, 0], atol=1e-6)
