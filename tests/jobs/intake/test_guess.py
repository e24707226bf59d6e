"""Profiles or a peak table: the guess, its announcement, and what overrules it."""

import shlex

import numpy as np
import pytest
from helpers import calls, write_imzml, write_mzml, write_rows

from gpda_cli import GPDAClassifier, read_spectra
from gpda_cli.data import Kind, Spectrum
from gpda_cli.io.inputs import row_kinds
from gpda_cli.preprocess.guess import guess_kind, kind_of_most

PANEL = np.array([2004.37, 4171.88, 5923.63, 7333.95, 9302.65, 10950.2, 12710.4, 14480.9])
EVEN = 1000.0 + np.arange(120)
FLIGHT = np.linspace(45, 140, 3000) ** 2
CROWDED = (300 + np.random.default_rng(1).uniform(0.02, 0.04, 120).cumsum()).round(4)
PROFILE_AXES = {
    "even": EVEN,
    "time of flight": FLIGHT,
    "whole masses": FLIGHT.round(),
    "six digits": np.array([float(f"{mass:.6g}") for mass in np.linspace(9980, 10300, 1234)]),
    "single precision": np.geomspace(800, 800.3, 2000).astype(np.float32).astype(float),
    "few and widening": np.geomspace(2000, 20000, 60).round(2),
    "a stretch left out": np.delete(FLIGHT, slice(900, 1400)),
    "two ranges": np.concatenate([np.arange(100, 200, 0.5), np.arange(200, 900, 2.0)]),
}


def heights(rng, columns, rows=24):
    return rng.lognormal(rng.normal(6, 1, columns), 0.2, (rows, columns)).round(1)


def half_clipped(rng):
    """The first half, taken alone, looks like a peak table."""
    rows = rng.normal(-0.4, 1, (24, EVEN.size)).round(3)
    rows[:12] = rows[:12].clip(0)
    return rows


def write(path, mz, rows, first=0):
    lines = ([f"s{place}", "ab"[place // 12], *row] for place, row in enumerate(rows, first))
    return write_rows(path, [["sample", "label", *mz], *lines])


def kinds_of(*paths):
    return {spectrum.kind for spectrum in read_spectra(*paths)[0]}


@pytest.mark.parametrize("name", PROFILE_AXES)
def test_a_detectors_axis_is_a_profiles_however_rough_the_rows(rng, name):
    mz = PROFILE_AXES[name]
    assert guess_kind(mz, heights(rng, mz.size)).kind is Kind.PROFILE


@pytest.mark.parametrize("mz", [PANEL, PANEL.round(), PANEL[:3], PANEL[:4], CROWDED], ids=len)
def test_irregular_masses_with_no_gap_are_a_tables(rng, mz):
    assert guess_kind(mz, heights(rng, mz.size)).kind is Kind.TABLE_ROW


@pytest.mark.parametrize(
    "mz, kind",
    [
        (np.array([1646.7, 5090.6, 8544.4, 8809.9]), Kind.TABLE_ROW),
        (np.append(1000.5 + np.arange(4), 2000.1 + np.arange(4)), Kind.TABLE_ROW),
        (EVEN[:8], Kind.PROFILE),
        (FLIGHT[:15].round(1), Kind.PROFILE),
    ],
)
def test_a_few_masses_are_a_profiles_only_if_every_step_is_even(rng, mz, kind):
    assert guess_kind(mz, heights(rng, mz.size)).kind is kind


def test_a_curve_on_irregular_masses_is_a_profile(rng):
    rows = np.sin(5 * CROWDED) + rng.normal(0, 0.05, (24, CROWDED.size))
    assert guess_kind(CROWDED, rows).kind is Kind.PROFILE


def test_absent_peaks_show_a_table_on_even_bins(rng):
    rows, is_present = heights(rng, EVEN.size), rng.random((24, EVEN.size)) < 0.3
    for table in (rows * is_present, np.where(is_present, rows, np.nan), 1.0 - is_present):
        assert guess_kind(EVEN, table).kind is Kind.TABLE_ROW
    on_a_floor = np.maximum(np.sin(EVEN / 5) - 0.5, 0) * rows
    cut_short = np.where(EVEN < 1100, rows, np.nan)
    for profiles in (on_a_floor, cut_short):
        assert guess_kind(EVEN, profiles).kind is Kind.PROFILE


def test_most_of_all_the_spectra_decide_between_lists_and_profiles():
    lists, profiles = [Spectrum(PANEL, PANEL, Kind.PEAK_LIST)] * 60, [Spectrum(EVEN, EVEN)] * 61
    assert kind_of_most(lists + profiles) is Kind.PROFILE
    assert kind_of_most(profiles[:59] + lists) is Kind.PEAK_LIST


@pytest.mark.parametrize("held_bytes", [10**6, 2000])
def test_all_the_rows_decide_in_any_order_and_in_any_files(rng, monkeypatch, held_bytes):
    monkeypatch.setattr(row_kinds, "_HELD_BYTES", held_bytes)
    rows = half_clipped(rng)
    halves = write("a.csv", EVEN, rows[:12]), write("b.csv", EVEN, rows[12:], first=12)
    assert kinds_of(halves[0]) == {Kind.TABLE_ROW}
    for paths in ([write("m.csv", EVEN, rows)], [write("r.csv", EVEN, rows[::-1])], halves, halves[::-1]):
        assert kinds_of(*paths) == {Kind.PROFILE}
    assert np.array_equal([spectrum.intensity for spectrum in read_spectra(*halves)[0]], rows)


@pytest.mark.parametrize("mz", [PANEL, CROWDED], ids=len)
def test_the_marker_of_a_table_with_no_gap_is_its_column(gpda, rng, mz):
    rows = heights(rng, mz.size)
    rows[12:, 6] *= 4
    gpda("fit", write("t.csv", mz, rows), "-o", "m.pkl")
    strongest = GPDAClassifier.load("m.pkl").markers_.iloc[0]
    assert strongest["mz"] == mz[6] and 3 < strongest["fold_change"] < 5


@pytest.mark.parametrize(
    ("mz", "told", "before", "after"),
    [
        (EVEN, "profiles, since its masses are evenly spaced", "points", "peaks"),
        (CROWDED, "a peak table, since its masses are unevenly spaced", "peaks", "points"),
    ],
    ids=["profiles", "table"],
)
def test_each_outcome_is_announced_with_a_remedy_that_works(gpda, rng, mz, told, before, after):
    write("t.csv", mz, heights(rng, mz.size))
    guessed = gpda("preprocess", "t.csv")
    (sentence,) = (line for line in guessed.err.splitlines() if "taken for" in line)
    assert told in sentence and f"120 {before}" in guessed.err
    assert not gpda("preprocess", "t.csv", "-q").err

    remedy = shlex.split(sentence.partition(", add ")[2].removesuffix("."))
    overruled = gpda("preprocess", "t.csv", *remedy)
    assert "taken for" not in overruled.err and f"120 {after}" in overruled.err
    assert overruled.rows == guessed.rows
    gpda("preprocess", "t.csv", *remedy, "-o", "t.npz")
    assert f"120 {after}" in gpda("fit", "t.npz", "-o", "m.pkl").err


def test_predict_follows_a_model_of_profiles(gpda, rng):
    """On another axis than the model's, a guess would refuse the clipped rows when they came alone."""
    rows = half_clipped(rng)
    gpda("fit", write("t.csv", EVEN, rows), "--set", "preprocess.steps=[grid,smooth]", "-o", "m.pkl")
    together = gpda("predict", "m.pkl", write("all.csv", EVEN + 0.1, rows))
    alone = gpda("predict", "m.pkl", write("clipped.csv", EVEN + 0.1, rows[:12]))
    assert calls(alone.rows) == calls(together.rows)[:12] and "taken for" not in alone.err
    scattered = np.sort(rng.uniform(1000, 1119, 120))
    assert "not a profile" in gpda("predict", "m.pkl", write("peaks.csv", scattered, rows), code=3).err


def test_predict_follows_a_model_of_peaks(gpda, rng):
    rows = heights(rng, EVEN.size)
    rows[12:, 6] *= 4
    gpda("fit", write("t.csv", EVEN, rows), "-c", "peaks", "-o", "m.pkl")
    result = gpda("predict", "m.pkl", "t.csv")
    assert all(row["predicted"] == row["label"] for row in result.rows) and "taken for" not in result.err


def rename_term(path, accession, name):
    path.write_text(path.read_text().replace(f'"{accession}" name=""', f'"{accession}" name="{name}"'))
    return path


@pytest.mark.parametrize(
    ("mz", "accession", "name", "kind"),
    [
        (EVEN, "MS:1000127", "profile spectrum", Kind.PROFILE),
        (EVEN, "MS:1000127", "centroid spectrum", Kind.TABLE_ROW),
        (CROWDED, "MS:1000127", "profile spectrum", Kind.TABLE_ROW),
        (CROWDED, "MS:1000128", "centroid spectrum", Kind.TABLE_ROW),
        (CROWDED, "MS:1000128", "profile spectrum", Kind.PROFILE),
    ],
)
def test_an_image_whose_term_contradicts_itself_is_guessed_at(gpda, rng, mz, accession, name, kind):
    pixels = [(x, 1, mz, row) for x, row in enumerate(heights(rng, mz.size, rows=4), 1)]
    path = write_imzml("i.imzML", pixels, continuous=True, centroided=accession == "MS:1000127")
    assert kinds_of(rename_term(path, accession, name)) == {kind}
    is_contradictory = (accession == "MS:1000127") == ("profile" in name)
    assert ("taken for" in gpda("preprocess", path, "-c", "none").err) == is_contradictory


@pytest.mark.parametrize(("name", "kind"), [("profile spectrum", Kind.PROFILE), ("centroid", Kind.PEAK_LIST)])
def test_so_is_an_mzml(name, kind):
    path = write_mzml("s.mzML", [(EVEN, EVEN)], kind="MS:1000127")
    assert kinds_of(rename_term(path, "MS:1000127", name)) == {kind}
