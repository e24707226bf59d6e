"""The presets against their descriptions."""

from pathlib import Path

import numpy as np
import pytest
from helpers import MZ, profile, write_spectrum
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from gpda_cli import Preprocessor
from gpda_cli.preprocess.profile.baseline import snip


def test_the_seldi_and_driams_presets():
    mz = np.linspace(30, 142, 9000) ** 2
    spectra = [(mz, (i + 1) * profile(i, mz=mz)) for i in range(3)]
    driams = Preprocessor("driams").fit_transform(spectra)
    assert_allclose(driams.columns, 2001.5 + 3 * np.arange(6000))
    seldi = Preprocessor("seldi").fit_transform(spectra)
    assert_array_equal(seldi.columns, mz[mz >= 1000])
    areas = np.trapezoid(np.exp(seldi) - 0.5, seldi.columns)
    assert_allclose(areas, areas[1], rtol=0.02)


def test_the_driams_preset_step_by_step():
    mz = np.linspace(44, 142, 9000) ** 2
    raw = profile(mz=mz) * (np.arange(9000) % 1000 > 100)
    values = np.maximum(signal.savgol_filter(np.sqrt(raw), 21, 3), 0)
    for half_window in (20, 100):
        values = values - snip(values, half_window)
    expected = np.histogram(mz, 2000 + 3 * np.arange(6001), weights=values / np.trapezoid(values, mz))[0]
    assert_allclose(Preprocessor("driams").fit_transform([(mz, raw)]).iloc[0], expected, atol=1e-12)


@pytest.mark.parametrize("preset", ["maldi", "driams", "none"])
def test_driams_bins_get_their_masses_and_no_second_processing(gpda, preset):
    values = np.arange(6000) % 7 / 1e5
    Path("a.txt").write_text(
        "bin_index binned_intensity\n" + "".join(f"{i} {v}\n" for i, v in enumerate(values))
    )
    (row,) = gpda("preprocess", "a.txt", "-c", preset).rows
    assert (row["2001.5"], row["5400.5"]) == ("0", "6e-05")
    write_spectrum("b.csv", profile(), np.arange(MZ.size))
    assert "counts bins" in gpda("preprocess", "b.csv", "-c", preset, code=3).err
