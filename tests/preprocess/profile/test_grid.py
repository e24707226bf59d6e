"""Bringing a spectrum onto the grid."""

import numpy as np
import pytest
from helpers import MZ, profile
from numpy.testing import assert_allclose

from gpda_cli import InputError, Preprocessor
from gpda_cli.data import Spectrum
from gpda_cli.preprocess.outcome import Notes
from gpda_cli.preprocess.profile.grid import GridStep, check_coverage
from gpda_cli.preprocess.profile.resample import resample, sum_in_bins
from gpda_cli.settings import Grid


def test_a_coarser_grid_keeps_the_area_of_a_narrow_peak_wherever_it_lies():
    coarse = MZ[5::10]
    for place in range(1000, 1010):
        spike = Spectrum(MZ, 1.0 * (np.arange(MZ.size) == place))
        assert_allclose([10 * resample(spike, coarse).sum(), sum_in_bins(spike, coarse).sum()], 1)


def test_a_short_spectrum_is_never_padded_in_silence():
    fitted = Preprocessor("none").fit([(MZ, profile())])
    with pytest.raises(InputError, match="short of the range"):
        fitted.transform([(MZ[:-100], profile()[:-100])])
    assert "short of the range" in check_coverage(MZ[:-5], MZ)


@pytest.mark.parametrize(("method", "words", "last"), [("resample", "repeat", 1), ("bin", "are empty", 0)])
def test_the_warning_says_what_fills_a_short_spectrum(method, words, last):
    notes, step = Notes(), GridStep(Grid(method=method, step_mz=1), MZ)
    on_grid = step.apply(Spectrum(MZ[:-5], np.ones(MZ.size - 5)), notes)
    assert words in notes.warnings[0]
    assert on_grid.intensity[-1] == pytest.approx(last)
