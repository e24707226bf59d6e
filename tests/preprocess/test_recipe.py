"""The kinds of recipe, and what every recipe promises."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import MZ, PEAKS, profile
from numpy.testing import assert_allclose, assert_array_equal

from gpda_cli import Preprocessor
from gpda_cli.data import Kind, Spectrum
from gpda_cli.io.stored.records.recipe import RECIPE
from gpda_cli.model.axis import PeakAxis, ProfileAxis
from gpda_cli.preprocess.learning import fit_recipe
from gpda_cli.preprocess.profile import baseline
from gpda_cli.preprocess.recipe import Recipe
from gpda_cli.settings import PreprocessSettings

PROFILES = [Spectrum(MZ, profile(i)) for i in range(4)]
HEIGHTS = np.random.default_rng(0).lognormal(size=(4, PEAKS.size))
LISTS = [Spectrum(PEAKS * (1 + 1e-4 * i), row, Kind.PEAK_LIST) for i, row in enumerate(HEIGHTS)]
ROWS = [Spectrum(PEAKS, row, Kind.TABLE_ROW) for row in HEIGHTS]
PRESENCE = [Spectrum(PEAKS, 1.0 * (row > 1), Kind.TABLE_ROW) for row in HEIGHTS]
MATCH = {"steps": ["trim", "match"]}


def fitted(spectra, settings, **options):
    return fit_recipe(spectra, PreprocessSettings(**settings), **options)[0]


def stored_and_loaded(recipe):
    return RECIPE.load(json.loads(json.dumps(RECIPE.dump(recipe), default=np.ndarray.tolist)))


@pytest.mark.parametrize(
    ("spectra", "settings", "axis", "is_for_table", "is_presence_only", "learns_from_others", "tolerance"),
    [
        (PROFILES, {}, ProfileAxis, False, False, True, 2000),
        (PROFILES, {"steps": ["grid"]}, ProfileAxis, False, False, False, None),
        (LISTS, MATCH | {"match": {"tolerance_ppm": 700}}, PeakAxis, False, False, True, 700),
        (ROWS, MATCH, PeakAxis, True, False, False, 1000),
        (ROWS, {"steps": ["match", "normalise"]}, PeakAxis, True, False, True, 1000),
        (PRESENCE, MATCH, PeakAxis, True, True, False, 1000),
    ],
)
def test_what_each_kind_says_of_itself(
    spectra, settings, axis, is_for_table, is_presence_only, learns_from_others, tolerance
):
    learnt = fitted(spectra, settings)
    for recipe in (learnt, stored_and_loaded(learnt)):
        assert isinstance(recipe.axis, axis) and recipe.for_peaks == (axis is PeakAxis)
        assert (recipe.is_for_table, recipe.is_presence_only) == (is_for_table, is_presence_only)
        assert recipe.learns_from_other_spectra == learns_from_others
        assert recipe.mass_tolerance_ppm == tolerance


@pytest.mark.parametrize(
    ("spectra", "settings", "step", "keys"),
    [
        (PROFILES, {}, "align", "tolerance_ppm half_window_points template profile reference_mz range_mz"),
        (
            PROFILES,
            {"align": {"calibrants_mz": [2200, 5800]}},
            "align",
            "tolerance_ppm half_window_points template profile reference_mz",
        ),
        (PROFILES, {"normalise": {"method": "pqn"}}, "normalise", "scale mz median_spectrum"),
        (LISTS, MATCH, "match", "mz tolerance_ppm drift_ppm share total"),
        (ROWS, MATCH, "match", "mz tolerance_ppm usual total"),
    ],
)
def test_a_stored_recipe_keeps_its_keys_and_its_results(spectra, settings, step, keys):
    recipe = fitted(spectra[:3], settings)
    assert list(RECIPE.dump(recipe)["learnt"][step]) == keys.split()
    loaded = stored_and_loaded(recipe)
    before, after = recipe.apply(spectra[3]), loaded.apply(spectra[3])
    assert not before.fault and replace(after.notes, measured_peaks=None) == replace(
        before.notes, measured_peaks=None
    )
    assert_array_equal(after.spectrum.intensity, before.spectrum.intensity)
    assert loaded.equals(recipe) and not loaded.equals(fitted(spectra[1:], settings))


def test_another_fold_reuses_only_the_work_of_equal_steps(monkeypatch):
    calls = []
    monkeypatch.setattr(baseline, "snip", lambda intensity, _: calls.append(1) or 0 * intensity)
    spectra = [Spectrum(MZ, spectrum.intensity) for spectrum in PROFILES]
    fitted(spectra, {}, remember=True)
    fitted(spectra[1:], {}, remember=True).apply(spectra[0], remember=True)
    assert len(calls) == len(spectra)
    calls.clear()
    fitted(spectra, {"transform": {"method": "log"}}, remember=True)
    assert len(calls) == len(spectra)


def test_a_sparse_row_is_a_profile_only_on_the_training_matrixs_axis():
    recipe = fitted(PROFILES, {}, from_matrix=True)
    sparse = profile() * (profile() > 1000)
    assert not recipe.apply(Spectrum(MZ, sparse, Kind.TABLE_ROW)).fault
    assert "not a profile" in recipe.apply(Spectrum(MZ + 0.5, sparse, Kind.TABLE_ROW)).fault


def test_driams_bins_go_by_number_only_if_the_training_columns_did():
    bins = Spectrum(2001.5 + 3 * np.arange(6000), np.ones(6000), Kind.DRIAMS_BINS)
    assert not Recipe.as_is(np.arange(6000.0)).apply(bins).fault
    assert not Recipe.as_is(bins.mz).apply(bins).fault
    assert "wrong grid" in Recipe.as_is(bins.mz + 500).apply(bins).fault


def preprocessor(steps, *overrides):
    return Preprocessor("maldi", [f"preprocess.steps=[{steps}]", *(f"preprocess.{o}" for o in overrides)])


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
    first = preprocessor(*settings)
    together = first.fit_transform(spectra).to_numpy()
    assert np.isfinite(together).all()
    assert_array_equal(first.transform(spectra[2:3]), together[2:3])
    assert_allclose(
        preprocessor(*settings).fit_transform(spectra[::-1]), together[::-1], rtol=1e-6, atol=1e-6
    )
