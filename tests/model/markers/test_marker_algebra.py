"""The marker statistics against dense least squares and scipy."""

import numpy as np
import pytest
from common import moderated_t
from numpy.testing import assert_allclose
from scipy import stats

from gpda_cli.model.design import Design, indicators
from gpda_cli.model.folds import comparable_replicates
from gpda_cli.model.markers import families, significance
from gpda_cli.model.markers.peaks import peaks_by_curvature


@pytest.mark.parametrize("paired", [False, True])
def test_the_f_test_is_that_of_the_full_linear_model(rng, paired, monkeypatch):
    monkeypatch.setattr(significance, "allow_for_skew", lambda p_value, *rest: p_value)
    labels, groups = np.arange(36) % 3, np.arange(36) // (3 if paired else 1)
    batches = indicators(rng.integers(3, size=36))
    values, covariates = rng.normal(size=(36, 4)) + 0.5 * labels[:, None], rng.normal(size=(36, 4, 3))
    covariates[:, 0, 1] = 0
    design = Design.of(labels, groups, batches)
    found = significance.f_test(
        design.residuals(values), design, design.residuals(covariates).transpose(1, 2, 0)
    )
    nuisance = np.hstack([batches, indicators(groups)]) if paired else batches

    def fit(columns, y):
        weights, _, rank, _ = np.linalg.lstsq(columns, y)
        return ((y - columns @ weights) ** 2).sum(), len(y) - rank, weights

    for peak, y in enumerate(values.T):
        null = np.hstack([nuisance, covariates[:, peak]])
        (before, _, _), (after, freedom, _) = fit(null, y), fit(np.hstack([null, indicators(labels)]), y)
        assert_allclose(
            found.p_value[peak], stats.f.sf((before - after) / 2 / (after / freedom), 2, freedom), rtol=1e-5
        )
        weights = fit(np.hstack([indicators(labels), nuisance]), y)[2][:3]
        assert_allclose(design.class_effects(values)[:, peak], weights - weights.mean(), atol=1e-9)


def test_skewed_values_in_a_small_class_keep_their_error_rate(rng):
    design, values = Design.plain((np.arange(35) < 5) * 1), rng.lognormal(0, 0.8, (35, 100_000))
    assert np.mean(stats.ttest_ind(values[:5], values[5:]).pvalue < 2e-4) > 1e-3
    compressed = significance.asinh_compressed(values, design)
    assert np.mean(significance.f_test(compressed, design).p_value < 2e-4) < 3e-4


def test_moderated_variances_are_smyths(rng):
    labels, values = np.arange(8) % 2, rng.normal(size=(8, 300)) * rng.lognormal(0, 0.4, 300)
    variances = (values[::2].var(axis=0, ddof=1) + values[1::2].var(axis=0, ddof=1)) / 2
    shrunk, freedom = significance.moderated(variances, np.full(300, 6))
    t = (values[::2].mean(axis=0) - values[1::2].mean(axis=0)) / np.sqrt(shrunk / 2)
    assert_allclose(2 * stats.t.sf(np.abs(t), freedom), moderated_t(values, labels), rtol=0.01)


def test_the_subset_test_is_fishers(rng):
    labels, values = np.arange(60) % 2, rng.uniform(size=(60, 2))
    values[[0, 1, 3, 5, 7, 9, 11], 0] -= 9
    found = significance.subset_test(values, labels)
    assert found.is_tested.tolist() == [True, False] and found.leading_class[0] == 1
    assert_allclose(found.p_value, [2 * stats.fisher_exact([[6, 24], [1, 29]], "greater").pvalue, 1])


def test_q_values(rng):
    p_values = rng.uniform(size=50) ** 3
    assert_allclose(significance.q_values(p_values), stats.false_discovery_control(p_values))


def test_replicates_are_capped_only_where_the_classes_differ_in_them(rng):
    labels = np.arange(40) % 2
    for sizes, expected in ((1 + 2 * labels, 1), (np.repeat(rng.integers(1, 5, 20), 2), 4)):
        subjects = rng.permutation(np.repeat(np.arange(40), sizes))
        kept = comparable_replicates(labels[subjects], subjects)
        assert np.bincount(subjects[kept]).tolist() == np.minimum(sizes, expected).tolist()


def test_peaks_shoulders_and_a_rare_classs_own_peak_are_found(rng):
    centres, points, labels = np.array([100.4, 300, 313, 600, 800]), np.arange(1000), (np.arange(100) < 4) * 1
    heights = np.array([5, 10, 3, 1, 4]) * rng.lognormal(0, 0.2, (100, 5))
    heights[:, 4] *= labels
    spectra = heights @ np.exp(-0.5 * ((points - centres[:, None]) / 4) ** 2)
    spectra += rng.normal(0, 0.05, (100, 1000))
    found = peaks_by_curvature(spectra, labels, rng)
    nearest = np.abs(found.centre[:, None] - centres).argmin(axis=0)
    assert np.all(np.abs(found.centre[nearest] - centres) < [0.2, 0.7, 1.5, 0.3, 0.5])
    assert_allclose(found.width[nearest[[0, 3, 4]]], 4, rtol=0.15)


def test_families_need_both_the_mass_and_the_correlation(rng):
    # A molecule at three charges; a stranger at half another's m/z; and isotopes at charge 2.
    mz = np.array([750.4, 750.9, 751.4, 2001.0, 3001.0, 3500.5, 6001.0, 7000.0])
    errors = rng.normal(size=(50, 4))[:, [0, 0, 0, 1, 1, 2, 1, 3]] + 0.3 * rng.normal(size=(50, 8))
    found = families.find_families(mz, mz / 15000, errors, 48, np.ones((2, len(mz))))
    assert found.charge.tolist() == [2, 2, 2, 3, 2, 0, 1, 0]
    assert_allclose(found.mass, [1498.785] * 3 + [5999.99] * 2 + [np.nan, 5999.99, np.nan], atol=0.01)
    assert len(set(found.code[:3])) == len(set(found.code[[3, 4, 6]])) == 1 and found.code[0] != found.code[3]
