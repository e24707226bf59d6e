"""What counts as a profile, and what is mended in one."""

import numpy as np
import pytest
from helpers import MZ, profile, write_mzml, write_spectrum
from numpy.testing import assert_allclose

from gpda_cli.data import Spectrum
from gpda_cli.preprocess.faults import BadSpectrum
from gpda_cli.preprocess.profile.mend import as_profile
from gpda_cli.preprocess.profile.resample import resample


def test_left_out_zeros_count_as_zero():
    mz = np.linspace(40, 70, 4000) ** 2
    whole = np.round(
        100 * np.exp(-0.5 * ((mz - np.array([[1600], [2500], [3000], [4900]])) / 8) ** 2).sum(axis=0)
    )
    found = as_profile(Spectrum(mz[whole > 0], whole[whole > 0]), False)
    assert_allclose(resample(found, mz), whole, atol=0.5)  # of peaks 100 high


def test_a_rounded_axis_has_no_gaps():
    mz = np.round(np.linspace(45, 50, 4000) ** 2, 1)
    assert as_profile(Spectrum(mz, 1 + mz), False).intensity.min() > 0


@pytest.mark.parametrize("seed", range(10))
def test_a_list_of_isotopes_is_no_profile(seed):
    rng = np.random.default_rng(seed)
    first = rng.choice(np.arange(800, 3000, 7), rng.integers(10, 200), replace=False) * 1.0005
    mz = np.sort(np.concatenate([m + 1.003 * np.arange(rng.integers(1, 6)) for m in first]))
    with pytest.raises(BadSpectrum, match="peak list"):
        as_profile(Spectrum(mz + rng.normal(0, 0.005, mz.size), rng.lognormal(5, 1, mz.size)), False)


def test_a_recipe_for_profiles_refuses_peak_lists_unless_overruled(gpda):
    mz = np.sort(np.random.default_rng(0).uniform(2000, 9000, 80))
    for path in (write_spectrum("a.csv", mz, mz), write_mzml("b.mzML", [(MZ, profile())], kind="MS:1000127")):
        message = gpda("preprocess", path, "-c", "maldi", code=3).err
        assert "peak list" in message and "-c peaks" in message
        assert len(gpda("preprocess", path, "--set", "preprocess.assume_profile=true").rows) == 1
