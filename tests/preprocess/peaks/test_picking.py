"""Picking the peaks of a profile."""

import numpy as np
from helpers import MZ, PEAKS, profile
from numpy.testing import assert_allclose

from gpda_cli.data import Spectrum
from gpda_cli.preprocess.peaks.picking import pick
from gpda_cli.settings import Peaks


def test_picked_peaks_have_their_masses_and_their_heights_above_the_baseline(rng):
    heights = np.linspace(2000, 6000, PEAKS.size)
    curve = 200 + heights @ np.exp(-0.5 * ((MZ - PEAKS[:, None]) / 5) ** 2)
    picked = pick(Spectrum(MZ, rng.poisson(curve).astype(float)), Peaks(min_snr=6))
    assert_allclose(picked.mz, PEAKS, atol=0.5)
    assert_allclose(picked.intensity, heights, rtol=0.05)


def test_a_blank_has_no_peaks():
    assert pick(Spectrum(MZ, profile(peaks=[])), Peaks()).mz.size == 0
