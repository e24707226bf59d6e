"""Baselines against pybaselines and a known background."""

import numpy as np
import pybaselines
import pytest
from helpers import MZ, PEAKS, profile
from numpy.testing import assert_allclose

from gpda_cli.preprocess.profile.baseline import estimate_baseline, snip
from gpda_cli.preprocess.profile.smooth import savitzky_golay
from gpda_cli.settings import Baseline


def test_snip_against_pybaselines():
    values = profile()
    expected = pybaselines.Baseline().snip(values, 30, decreasing=True)[0]
    assert_allclose(snip(values, 30)[470:-470], expected[470:-470])


@pytest.mark.parametrize("method", ["snip", "tophat", "local", "loess", "penalised"])
def test_baselines_follow_the_background(method):
    background = 50 + 200 * np.exp(-(MZ - 2000) / 1000)
    found = estimate_baseline(savitzky_golay(profile(), 5, 0), Baseline(method=method))
    assert np.median(np.abs(found - background)) < 10
    assert np.abs(found - background)[np.searchsorted(MZ, PEAKS)].max() < 200
