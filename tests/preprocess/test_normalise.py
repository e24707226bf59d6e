"""The sizes that spectra are scaled by."""

import numpy as np
import pytest
from helpers import MZ, profile
from numpy.testing import assert_allclose

from gpda_cli import Preprocessor


def normaliser(setting):
    return Preprocessor("maldi", ["preprocess.steps=[normalise]", f"preprocess.normalise.{setting}"])


def test_total_ion_current_is_the_area():
    found = normaliser("scale_to=one").fit_transform([([1, 2, 10], [1, 1, 1])])
    assert_allclose(found, [[1 / 9] * 3])


@pytest.mark.parametrize("method", ["median", "pqn"])
def test_robust_normalisation_ignores_one_huge_peak(method):
    base = profile()
    spectra = [(MZ, base), (MZ, 2 * base), (MZ, 5 * base + 1e7 * (np.abs(MZ - 2200) < 5))]
    found = normaliser(f"method={method}").fit_transform(spectra).to_numpy()
    assert_allclose(found[:, 1000:], found[[0, 0, 0], 1000:])
