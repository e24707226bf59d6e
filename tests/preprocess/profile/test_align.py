"""Alignment, at every resolution, and the spectra that it must leave alone."""

from pathlib import Path

import numpy as np
import pytest
from helpers import MZ, PEAKS, profile, read_rows, write_spectrum
from numpy.testing import assert_allclose, assert_array_equal

from gpda_cli import Preprocessor
from gpda_cli.preprocess.profile import align, offset
from gpda_cli.preprocess.profile.reference import shared_peaks
from gpda_cli.preprocess.profile.warp import Warp


@pytest.mark.parametrize("seed", range(5))
def test_shared_peaks_are_the_densest_clusters_in_turn(seed):
    lists = np.exp(np.random.default_rng(seed).uniform(7, 7.1, (12, 30)))
    left, expected = np.log(lists.ravel()), []
    while len(cluster := max((left[(left >= p) & (left <= p + 1e-3)] for p in np.sort(left)), key=len)) >= 3:
        expected.append(cluster.mean())
        left = left[np.abs(left - expected[-1]) > 1e-3]
    assert_allclose(np.log(shared_peaks(list(lists), 1e-3)), np.sort(expected), rtol=1e-12)


def test_two_plates_500_ppm_apart_align(gpda):
    for i in range(8):
        write_spectrum(f"in/{i}.csv", profile(i, 500 * (i >= 4)))
    gpda("preprocess", "in", "-o", "out.npz", "--qc", "qc.csv")
    rows, stored = read_rows(Path("qc.csv")), np.load("out.npz")
    shifts = np.array([float(row["shift_ppm"]) for row in rows])
    assert_allclose(shifts[4:] - shifts[:4], 500, atol=40)  # a grid step is 170 to 500 ppm
    assert all(
        int(row["matched_peaks"]) >= 9 and int(row["peaks"]) >= 10 and float(row["snr"]) > 50 for row in rows
    )
    near = np.abs(stored["mz"] - 5800) < 20
    assert (
        np.ptp(stored["intensity"][:, near] @ stored["mz"][near] / stored["intensity"][:, near].sum(axis=1))
        < 1
    )


@pytest.mark.parametrize("calibrants", ["[]", "[2200, 3650, 5800]"])
def test_a_later_spectrum_lands_on_the_training_grid_and_reference(calibrants):
    fitted = Preprocessor("maldi", [f"preprocess.align.calibrants_mz={calibrants}"])
    fitted.fit([(MZ, profile(i)) for i in range(4)])
    other_axis = np.linspace(1900**0.5, 6300**0.5, 6000) ** 2
    found = fitted.transform([(other_axis, profile(9, 1200, mz=other_axis))]).iloc[0]
    assert_array_equal(found.index, fitted.mz_)
    assert_allclose([found.loc[peak - 30 : peak + 30].idxmax() for peak in PEAKS], PEAKS, atol=1)


def test_a_one_peak_spectrum_stays_unwarped_and_is_flagged(gpda):
    for i in range(5):
        write_spectrum(f"in/{i}.csv", profile(i) if i else 1 + 1000 * np.exp(-0.5 * ((MZ - 4103) / 5) ** 2))
    result = gpda("preprocess", "in", "--qc", "qc.csv")
    assert [row["status"] for row in read_rows(Path("qc.csv"))] == ["warning", *["ok"] * 4]
    apex = max(list(result.rows[0].items())[2:], key=lambda cell: float(cell[1]))[0]
    assert "not aligned" in result.err and abs(float(apex) - 4103) < 0.6


def reflector(seed, shift_ppm=0):
    """Isotope clusters whose tallest peak changes from one spectrum to the next."""
    rng, mz = np.random.default_rng(seed), np.linspace(1000**0.5, 2400**0.5, 40_000) ** 2
    centres = (np.linspace(1105.58, 2231.09, 12)[:, None] + 1.003 * np.arange(4)).ravel()
    centres *= 1 + shift_ppm * 1e-6
    heights = np.tile([1, 1, 0.6, 0.2], 12) * rng.uniform(1500, 3000, 48)
    return mz, rng.poisson(20 + heights @ np.exp(-0.5 * ((mz - centres[:, None]) / 0.07) ** 2)).astype(float)


def test_isotopes_keep_their_places_and_a_small_drift_is_mended():
    fitted = Preprocessor().fit([reflector(i) for i in range(4)])
    for _, row in fitted.transform([reflector(0), reflector(5, 60)]).iterrows():
        assert_allclose(
            [row.loc[m - 0.5 : m + 0.5].idxmax() for m in (1105.58, 2231.09)], [1105.58, 2231.09], atol=0.045
        )


def sharp(masses, width_ppm, seed, shift_ppm=0.0):
    """Peaks of one resolution, with the zeros between them left out, as an Orbitrap saves them."""
    rng, step = np.random.default_rng(seed), width_ppm * 1e-6 / 4
    places = np.log(masses / 100) / step + shift_ppm * 1e-6 / step
    points = np.unique([*(np.round(places)[:, None] + np.arange(-7, 8)).ravel(), 0, 1, round(0.7 / step)])
    heights = rng.lognormal(9, 0.7, masses.size)
    return 100 * np.exp(points * step), (
        heights @ np.exp(-0.5 * ((points - places[:, None]) / 1.7) ** 2)
    ).round()


@pytest.mark.parametrize("width_ppm", [12, 60, 300])
def test_alignment_follows_the_resolution_and_leaves_a_blank_alone(width_ppm, rng):
    own = np.sort(rng.uniform(103, 195, 25))
    own = own[np.append(True, np.diff(np.log(own)) > 30e-6 * width_ppm)]
    # Each class has a neighbour that the other lacks, and the blank has only near misses.
    classes = [np.sort([*own, *own[k::4] * (1 + 4e-6 * width_ppm)]) for k in (0, 1)]
    blank = own[:10] * (1 + 1e-6 * width_ppm * np.resize([-4, 2, -2.5, 4, 3, -1.5], 10))
    drifts = [0, 0, 0, 0, 0, 0, 0, width_ppm]
    spectra = [sharp(classes[i % 2], width_ppm, i, drift) for i, drift in enumerate(drifts)]
    frame = Preprocessor().fit_transform([*spectra, sharp(blank, width_ppm, 9)])
    for (_, row), masses in zip(frame.iterrows(), [own] * 8 + [blank], strict=True):
        for mass in masses:
            peak = row.loc[mass * (1 - 1.5e-6 * width_ppm) : mass * (1 + 1.5e-6 * width_ppm)] ** 2
            assert abs(np.average(peak.index, weights=peak) / mass - 1) < 0.2e-6 * width_ppm


def test_a_warp_that_would_lower_agreement_is_not_applied(monkeypatch):
    fitted = Preprocessor().fit([(MZ, profile(i)) for i in range(4)])
    monkeypatch.setattr(align, "fit_warp", lambda *_: Warp(9, np.array([1e-3]), shift_ppm=1000))
    assert abs(fitted.transform([(MZ, profile(9))]).iloc[0].loc[5780:5820].idxmax() - 5800) <= 1


@pytest.mark.parametrize(("shift_ppm", "expected"), [(0, 0), (1000, 0), (9000, 0.009), (-20_000, -0.0202)])
def test_only_a_gross_offset_is_reported(shift_ppm, expected):
    assert offset.between(MZ, profile(1, shift_ppm), profile()) == pytest.approx(expected, abs=4e-4)
