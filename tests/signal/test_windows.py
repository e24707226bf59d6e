"""Running means against plain ones."""

import numpy as np
from numpy.testing import assert_allclose

from gpda_cli.signal.windows import window_means


def test_window_means(rng):
    rows = rng.normal(size=(3, 20))
    found = window_means(rows, np.array([-5, 3.2, 7, 18]), np.array([1, 5.7, 7, 40]))
    assert_allclose(found.T, [rows[:, a:b].mean(axis=1) for a, b in ((0, 2), (3, 7), (7, 8), (18, 20))])
