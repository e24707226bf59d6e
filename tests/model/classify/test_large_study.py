"""The sample of a large study, and the discriminant that learns from the rest."""

import numpy as np
import pytest
from helpers import curves
from numpy.testing import assert_allclose

from gpda_cli.model.axis import ProfileAxis
from gpda_cli.model.classify import large_study
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fit import fit_model
from gpda_cli.model.training import Training
from gpda_cli.settings import ModelSettings


@pytest.fixture(autouse=True)
def a_hundred_spectra_are_many(monkeypatch):
    monkeypatch.setattr(large_study, "LARGE_STUDY", 100)
    monkeypatch.setattr(large_study, "_SAMPLE_SIZE", 100)


@pytest.mark.parametrize("replicates", [1, 3, 40])
def test_a_large_study_is_the_same_in_any_order_with_any_names_and_units(replicates, rng):
    data, labels = curves((480, 480), points=80, effect=0.7)
    groups, order = np.arange(960) // replicates, rng.permutation(960)
    first = fit_model(data, Cohort.of(labels, groups), ProfileAxis(), ModelSettings(), with_markers=False)
    renamed = Cohort.of(1 - labels, groups.max() - groups).take(order)
    second = fit_model(37 * data[order], renamed, ProfileAxis(), ModelSettings(), with_markers=False)
    assert_allclose(second.scores(37 * data)[:, ::-1], first.scores(data), atol=1e-3)


def test_the_sample_has_whole_groups_and_a_few_of_a_rare_class(rng):
    groups = np.arange(3000) // 2
    cohort = Cohort.of((groups < 6).astype(int), groups)
    rows, _ = large_study.sample_if_large(rng.normal(size=(3000, 4)), cohort, rng)
    assert 100 <= len(rows) <= 112 and cohort.labels[rows].sum() >= 10
    assert set(np.bincount(groups[rows])) == {0, 2}


@pytest.mark.parametrize("width", [1, 2])
def test_the_discriminant_is_the_dense_one_on_the_rows_that_are_not_tested(width, rng, monkeypatch):
    monkeypatch.setattr(large_study, "_MOST_BINS", 80 // width)
    data, labels = curves((150, 150), points=80)
    cohort = Cohort.of(labels)
    rows, study = large_study.sample_if_large(data, cohort, rng)
    training = Training.of(data[rows], cohort.take(rows), rng)
    weights, biases = study.discriminants(training, np.arange(len(rows)))

    standardised = (data - training.centre) / training.scale
    binned = standardised.reshape(300, -1, width).mean(axis=2)
    others, codes = np.delete(binned, rows, axis=0), np.delete(training.class_order[labels], rows)
    means = np.array([others[codes == k].mean(axis=0) for k in (0, 1)])
    covariance = np.cov((others - means[codes]).T, ddof=0)
    ridge = large_study._RIDGES[1] * covariance.diagonal().mean() * np.eye(len(covariance))
    directions = np.linalg.solve(covariance + ridge, means.T)
    expected = binned @ directions - np.diag(means @ directions) / 2
    assert_allclose(standardised @ weights[1].T + biases[1], expected, atol=1e-2)
