"""Smoothing against scipy."""

from helpers import profile
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from gpda_cli.preprocess.profile.smooth import savitzky_golay


def test_filters_against_scipy():
    values = profile()
    assert_allclose(savitzky_golay(values, 7), signal.savgol_filter(values, 15, 3))
    assert_allclose(savitzky_golay(values, 4, degree=0)[4:-4], ndimage.uniform_filter1d(values, 9)[4:-4])
