"""The tolerance, the common peaks and the errors of mass of simulated lists."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpda_cli.preprocess.peaks.common import CommonPeaks, corrected
from gpda_cli.preprocess.peaks.tolerance import DEVIATIONS_PER_TOLERANCE, learn_tolerance

SCATTER = 10e-6
POSITIONS = np.log(np.sort(np.random.default_rng(1).choice(np.arange(500.0, 1900, 7), 60, replace=False)))


@pytest.fixture
def lists(rng):
    return list(POSITIONS + rng.normal(0, SCATTER, (12, POSITIONS.size)))


def test_the_tolerance_follows_the_scatter(lists):
    assert learn_tolerance(lists) == pytest.approx(DEVIATIONS_PER_TOLERANCE * SCATTER, rel=0.2)


def test_common_peaks_leave_out_a_stray_one(lists):
    lists[0] = np.append(lists[0], np.log(1990))
    common = CommonPeaks.of(lists, tolerance=4 * SCATTER, fewest=2)
    assert_allclose(common.positions, POSITIONS, rtol=0, atol=1.5 * SCATTER)
    assert common.shares.min() > 0.9


def test_a_drifted_list_is_corrected_and_a_stranger_is_not(lists, rng):
    common = CommonPeaks.of(lists, tolerance=4 * SCATTER, fewest=2)
    drifted = POSITIONS + 80e-6 + 20e-6 * (POSITIONS - np.median(POSITIONS))
    error = common.error_of(drifted, drift=100e-6)
    assert_allclose(corrected(drifted, error), POSITIONS, rtol=0, atol=SCATTER / 2)
    assert common.error_of(np.log(np.sort(rng.uniform(500, 1900, 60))), drift=100e-6) is None
