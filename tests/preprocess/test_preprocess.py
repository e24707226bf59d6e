"""The steps against independent versions, and the faults that users of other tools report."""

import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pybaselines
import pytest
from helpers import (
    MZ,
    PEAKS,
    SAMPLES,
    profile,
    read_rows,
    write_matrix,
    write_mzml,
    write_rows,
    write_spectrum,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal

from gpda_cli import InputError, Preprocessor
from gpda_cli.data import Spectrum
from gpda_cli.jobs.intake import streaming
from gpda_cli.preprocess.profile import baseline, grid, smooth
from gpda_cli.preprocess.profile import mend as axis
from gpda_cli.preprocess.profile import warp as align
from gpda_cli.settings import Baseline
from gpda_cli.signal import peaks, windows


def recipe(steps, *overrides):
    return Preprocessor("maldi", [f"preprocess.steps=[{steps}]", *(f"preprocess.{o}" for o in overrides)])


def test_filters_against_scipy_and_pybaselines():
    values = profile()
    assert_allclose(smooth.smooth(values, 7, 3), signal.savgol_filter(values, 15, 3))
    assert_allclose(smooth.smooth(values, 4, 0)[4:-4], ndimage.uniform_filter1d(values, 9)[4:-4])
    assert_array_equal(windows.opening(values, 13), ndimage.grey_opening(values, 27, mode="nearest"))
    expected = pybaselines.Baseline().snip(values, 30, decreasing=True)[0]
    assert_allclose(baseline.snip(values, 30)[470:-470], expected[470:-470])


@pytest.mark.parametrize("size", [1, 2, 9000, 9001])
def test_the_median_against_numpy(size):
    noise = np.random.default_rng(size).normal(size=size)
    in_step_with_the_sample = noise + 100 * (np.arange(size) % 18 == 0)
    for values in (noise, noise.round(), np.maximum(noise, 0), np.sort(noise), in_step_with_the_sample):
        assert windows.median(values) == np.median(values)


@pytest.mark.parametrize("seed", range(5))
def test_shared_peaks_are_the_densest_clusters_in_turn(seed):
    lists = np.exp(np.random.default_rng(seed).uniform(7, 7.1, (12, 30)))
    left, expected = np.log(lists.ravel()), []
    while len(cluster := max((left[(left >= p) & (left <= p + 1e-3)] for p in np.sort(left)), key=len)) >= 3:
        expected.append(cluster.mean())
        left = left[np.abs(left - expected[-1]) > 1e-3]
    assert_allclose(np.log(align.shared_peaks(list(lists), 1e-3)), np.sort(expected), rtol=1e-12)


def test_the_shortcut_of_resampling_changes_no_value(monkeypatch):
    rng, quick, answers = np.random.default_rng(0), grid._is_nowhere_coarser, set()
    for _ in range(100):
        steps = np.ones((2, 300))
        steps[rng.integers(2), rng.integers(300)] = rng.uniform(0.5, 1.5)
        mz, onto = steps.cumsum(axis=1) + rng.random((2, 1))
        answers.add(quick(onto, mz, np.diff(mz)))
        spectrum, found = Spectrum(mz, rng.random(300)), []
        for test in (quick, lambda *_: False):
            monkeypatch.setattr(grid, "_is_nowhere_coarser", test)
            found.append(grid.resample(spectrum, onto))
        assert_array_equal(*found)
    assert answers == {True, False}


@pytest.mark.parametrize("method", ["snip", "tophat", "local", "loess", "penalised"])
def test_baselines_follow_the_background(method):
    background = 50 + 200 * np.exp(-(MZ - 2000) / 1000)
    found = baseline.estimate_baseline(smooth.smooth(profile(), 5, 0), Baseline(method=method))
    assert np.median(np.abs(found - background)) < 10
    assert np.abs(found - background)[np.searchsorted(MZ, PEAKS)].max() < 200


def test_peaks_are_placed_between_grid_points():
    heights = np.exp(-0.5 * ((MZ - PEAKS[:, None] - 0.3) / 4) ** 2).sum(axis=0)
    assert_allclose(peaks.detect_peaks(Spectrum(MZ, heights), 20, 3).mz, PEAKS + 0.3, atol=0.01)


def test_a_coarser_grid_keeps_the_area_of_a_narrow_peak_wherever_it_lies():
    coarse = MZ[5::10]
    for place in range(1000, 1010):
        spike = Spectrum(MZ, 1.0 * (np.arange(MZ.size) == place))
        assert_allclose([10 * grid.resample(spike, coarse).sum(), grid.sum_in_bins(spike, coarse).sum()], 1)


def test_total_ion_current_is_the_area():
    found = recipe("normalise", "normalise.scale_to=one").fit_transform([([1, 2, 10], [1, 1, 1])])
    assert_allclose(found, [[1 / 9] * 3])


@pytest.mark.parametrize("method", ["median", "pqn"])
def test_robust_normalisation_ignores_one_huge_peak(method):
    base = profile()
    spectra = [(MZ, base), (MZ, 2 * base), (MZ, 5 * base + 1e7 * (np.abs(MZ - 2200) < 5))]
    found = recipe("normalise", f"normalise.method={method}").fit_transform(spectra).to_numpy()
    assert_allclose(found[:, 1000:], found[[0, 0, 0], 1000:])


def test_left_out_zeros_count_as_zero():
    mz = np.linspace(40, 70, 4000) ** 2
    whole = np.round(
        100 * np.exp(-0.5 * ((mz - np.array([[1600], [2500], [3000], [4900]])) / 8) ** 2).sum(axis=0)
    )
    found = axis.as_profile(Spectrum(mz[whole > 0], whole[whole > 0]), False)
    assert_allclose(grid.resample(found, mz), whole, atol=0.5)  # of peaks 100 high


def test_a_rounded_axis_has_no_gaps():
    mz = np.round(np.linspace(45, 50, 4000) ** 2, 1)
    assert axis.as_profile(Spectrum(mz, 1 + mz), False).intensity.min() > 0


def test_a_recipe_for_profiles_refuses_peak_lists_unless_overruled(gpda):
    mz = np.sort(np.random.default_rng(0).uniform(2000, 9000, 80))
    for path in (write_spectrum("a.csv", mz, mz), write_mzml("b.mzML", [(MZ, profile())], kind="MS:1000127")):
        message = gpda("preprocess", path, "-c", "maldi", code=3).err
        assert "peak list" in message and "-c peaks" in message
        assert len(gpda("preprocess", path, "--set", "preprocess.assume_profile=true").rows) == 1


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


def test_bad_spectra_stop_the_run_or_are_listed(gpda):
    for i in range(6):
        write_spectrum(f"in/good{i}.csv", profile(i))
    write_spectrum("in/zero.csv", 0 * MZ)
    write_spectrum("in/three.csv", [1, 5, 2], MZ[::2000])
    write_spectrum("in/short.csv", profile()[:2500], MZ[:2500])
    write_mzml("in/nan.mzML", [(MZ, np.where(MZ == 3000, np.nan, profile()))])
    write_mzml("in/nothing.mzML", [([], [])])
    Path("in/empty.csv").touch()
    bad = {"zero", "three", "short", "nan", "nothing", "empty"}
    for preset in ("maldi", "none"):
        message = gpda("preprocess", "in", "-c", preset, "-o", "out.npz", "--qc", "qc.csv", code=3).err
        assert all(f"{name}." in message for name in bad) and not Path("out.npz").exists()
        assert {row["sample"] for row in read_rows(Path("qc.csv")) if row["status"] == "bad"} == bad
    assert gpda("preprocess", "in", "-o", "out.npz", "--skip-bad").err.count("Skipped") == 6
    stored = np.load("out.npz")
    assert len(stored["sample"]) == 6 and np.isfinite(stored["intensity"]).all() and stored["mz"][-1] > 5980


def test_a_short_spectrum_is_never_padded_in_silence(caplog):
    fitted = Preprocessor("none").fit([(MZ, profile())])
    with pytest.raises(InputError, match="short of the range"):
        fitted.transform([(MZ[:-100], profile()[:-100])])
    assert "repeat" in grid.check_coverage(MZ[:-5], MZ)


def test_the_seldi_and_driams_presets():
    mz = np.linspace(30, 142, 9000) ** 2
    spectra = [(mz, (i + 1) * profile(i, mz=mz)) for i in range(3)]
    driams = Preprocessor("driams").fit_transform(spectra)
    assert_allclose(driams.columns, 2001.5 + 3 * np.arange(6000))
    seldi = Preprocessor("seldi").fit_transform(spectra)
    assert_array_equal(seldi.columns, mz[mz >= 1000])
    areas = np.trapezoid(np.exp(seldi) - 0.5, seldi.columns)
    assert_allclose(areas, areas[1], rtol=0.02)


def test_replicates_are_averaged(gpda):
    data = np.arange(120.0).reshape(4, 30)
    write_matrix("m.csv", data, "xxyy", group="aabb", spot="1212", site="ppqq")
    options = ["-c", "none", "--set", "preprocess.average_by=group"]
    rows = gpda("preprocess", "m.csv", *options).rows
    assert [[row[key] for key in ("sample", "label", "spot", "site", "1000")] for row in rows] == [
        ["a", "x", "", "p", "15"],
        ["b", "y", "", "q", "75"],
    ]
    write_matrix("m.csv", data, "xyyy", group="aabb")
    assert "different labels" in gpda("preprocess", "m.csv", *options, code=3).err


@pytest.mark.parametrize("seed", range(12))
def test_any_recipe_ignores_order_and_company(seed):
    rng = np.random.default_rng(seed)
    optional = [
        step
        for step in rng.permutation(["transform", "smooth", "baseline", "normalise", "trim"])
        if rng.random() < 0.8
    ]
    choices = {
        "transform.method": ["sqrt", "log"],
        "smooth.method": ["savitzky-golay", "moving-average"],
        "baseline.method": ["snip", "tophat", "local"],
        "normalise.method": ["tic", "pqn"],
        "align.warp": ["shift", "linear", "quadratic"],
        "grid.step_mz": ["null", 0.7, 4],
        "trim.min_mz": ["null", 2100],
    }
    settings = [
        ", ".join([*optional, "align", "grid"]),
        *(f"{key}={rng.choice(values)}" for key, values in choices.items()),
    ]
    axes = [MZ + rng.uniform(-3, 3) for _ in range(5)]
    spectra = [(mz, profile(i, rng.normal(0, 300), mz=mz)) for i, mz in enumerate(axes)]
    fitted = recipe(*settings)
    together = fitted.fit_transform(spectra).to_numpy()
    assert np.isfinite(together).all()
    assert_array_equal(fitted.transform(spectra[2:3]), together[2:3])
    assert_allclose(recipe(*settings).fit_transform(spectra[::-1]), together[::-1], rtol=1e-6, atol=1e-6)


def test_preprocess_and_predict_stream(gpda, model, monkeypatch):
    monkeypatch.setattr(streaming, "LEARNING_SPECTRA", 3)

    def peak_bytes(count, *command):
        folder = Path(f"in{count}")
        if not folder.exists():
            folder.mkdir()
            for i in range(count):
                shutil.copy(SAMPLES / "spectra/P01a.mzML", (folder / f"{i}.mzML"))
        tracemalloc.start()
        gpda(*command, folder)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    for command in (["preprocess", "-o", "out.npz"], ["predict", model, "-o", "out.csv"]):
        # The lower of two runs, since imports and Python's own tables grow once.
        few, many = (min(peak_bytes(count, *command) for _ in range(2)) for count in (8, 38))
        assert many - few < 30 * 3000 * 8 / 3  # a third of what keeping the spectra would take
    assert len(np.load("out.npz")["intensity"]) == len(read_rows(Path("out.csv"))) == 38


def test_a_matrix_is_processed_only_on_request_and_an_npz_never(gpda):
    write_rows("m.csv", [["sample", "label", 1, 2, 3], ["a", "x", 4, 9, 16]])
    Path("c.yaml").write_text("model: {method: paper}")
    root = ["--set", "preprocess.steps=[transform]"]
    assert gpda("preprocess", "m.csv", "-c", "c.yaml").rows[0]["3"] == "16"
    gpda("preprocess", "m.csv", *root, "-o", "m.npz")
    assert gpda("preprocess", "m.npz", *root).rows[0]["3"] == "4"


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
    monkeypatch.setattr(align, "fit_warp", lambda *_: align.Warp(9, np.array([1e-3]), shift_ppm=1000))
    assert abs(fitted.transform([(MZ, profile(9))]).iloc[0].loc[5780:5820].idxmax() - 5800) <= 1


def test_noise_is_not_counted_as_peaks(gpda):
    write_spectrum("in/a.csv", profile())
    write_spectrum("in/b.csv", profile(1, peaks=[]))
    gpda("preprocess", "in", "-o", "s.npz", "--qc", "qc.csv")
    assert [row["peaks"] for row in read_rows(Path("qc.csv"))] == ["10", "0"]


@pytest.mark.parametrize("seed", range(10))
def test_a_list_of_isotopes_is_no_profile(seed):
    rng = np.random.default_rng(seed)
    first = rng.choice(np.arange(800, 3000, 7), rng.integers(10, 200), replace=False) * 1.0005
    mz = np.sort(np.concatenate([m + 1.003 * np.arange(rng.integers(1, 6)) for m in first]))
    with pytest.raises(axis.BadSpectrum, match="peak list"):
        axis.as_profile(Spectrum(mz + rng.normal(0, 0.005, mz.size), rng.lognormal(5, 1, mz.size)), False)


def test_the_driams_preset_step_by_step():
    mz = np.linspace(44, 142, 9000) ** 2
    raw = profile(mz=mz) * (np.arange(9000) % 1000 > 100)
    values = np.maximum(signal.savgol_filter(np.sqrt(raw), 21, 3), 0)
    for half_window in (20, 100):
        values = values - baseline.snip(values, half_window)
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
