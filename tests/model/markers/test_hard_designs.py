"""Markers under designs that mislead: unequal replicates, covariates, baselines and overlapping isotopes."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import MZ, PEAKS, read_rows, write_matrix
from numpy.testing import assert_allclose
from scipy.stats import norm

from gpda_cli import GPDAClassifier, Preprocessor
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.markers import families
from gpda_cli.model.markers.reconcile_regions import trimmed_inclusion
from gpda_cli.model.training import Training

SHAPES = np.exp(-0.5 * ((np.arange(600) - np.arange(10, 600, 20)[:, None]) / 2.5) ** 2)


def test_the_replicates_that_are_kept_are_typical_of_their_subject(rng):
    groups = np.repeat(np.arange(300), 1 + 3 * (np.arange(300) % 2))
    data = rng.normal(size=(len(groups), 1)) + rng.normal(0, 0.1, (len(groups), 20))
    training = Training.of(data, Cohort.of(groups % 2, groups), rng)
    means, labels = training.subject_means.mean(axis=1), training.cohort.subject_labels
    assert training.averaged_rows.sum() == 300
    assert abs(means[labels == 0].mean() - means[labels == 1].mean()) < 0.35


def test_a_covariate_is_pointed_out_and_then_adjusted_for(gpda, rng):
    labels = np.arange(120) % 2
    male, logs = np.where(np.arange(120) < 92, labels, 1 - labels), rng.normal(0, 0.2, (120, 30))
    logs[:, 3:6] += 0.8 * male[:, None]
    logs[:, 20] += 0.4 * labels
    data = np.exp(logs) @ SHAPES + rng.normal(0, 0.02, (120, 600))
    write_matrix("m.csv", data, labels, sex=np.array(["f", "m"])[male], age=rng.integers(30, 80, 120))
    said = gpda("fit", "m.csv", "-o", "plain.pkl").err
    assert "--covariate sex" in said and "--covariate age" not in said
    assert len(GPDAClassifier.load("plain.pkl").markers_) >= 4
    assert (
        "--covariate"
        not in gpda("fit", "m.csv", "--covariate", "sex", "--covariate", "age", "-o", "m.pkl").err
    )
    adjusted = GPDAClassifier.load("m.pkl")
    assert list(adjusted.markers_["mz"].round()) == [1410] and len(adjusted.regions_) == 1
    in_python = GPDAClassifier().fit(data, labels, covariates=pd.DataFrame({"sex": male}))
    assert list(in_python.markers_["mz"].round()) == [410]
    assert "covariates alone (sex) classify 77%" in gpda("cv", "m.csv", "--covariate", "sex", "-o", "cv").err
    assert read_rows(Path("cv/metrics_covariates.csv"))[0]["method"] == "covariates"
    assert "Did you mean 'sex'" in gpda("fit", "m.csv", "--covariate", "sx", "-o", "m.pkl", code=2).err


@pytest.mark.parametrize("preset", ["maldi", "seldi", "none", "peaks"])
def test_a_doubling_is_reported_as_one(rng, preset):
    labels, masses = np.arange(60) % 2, np.append(PEAKS, PEAKS + 120)
    heights = 1000 * rng.lognormal(0, 0.15, (60, 20))
    heights[:, 4] *= 1 + labels
    counts = rng.poisson(heights @ np.exp(-0.5 * ((MZ - masses[:, None]) / 5) ** 2) + 600)
    first = (
        GPDAClassifier()
        .fit(Preprocessor(preset).fit_transform([(MZ, row) for row in counts]), labels)
        .markers_.iloc[0]
    )
    assert_allclose(first[["mz", "fold_change"]].astype(float), [PEAKS[4], 2], rtol=0.15)
    assert first["fold_change_low"] < first["fold_change"] < first["fold_change_high"]


def test_overlapping_envelopes_of_two_peptides_are_two_families(rng):
    envelope, amounts = (
        np.array([1, 0.85, 0.36, 0.1]),
        rng.normal(size=(60, 2)) + 2 * rng.normal(size=(60, 1)),
    )
    mz = 1500.7123 + families.NEUTRON * np.arange(8)
    errors = np.repeat(amounts, 4, axis=1) + rng.normal(0, 0.1, (60, 8))
    for second in ([5, 1, 1], [1, 1, 5]):  # Whether or not the two share a class pattern.
        means = np.hstack([np.outer([5, 1, 1], envelope), np.outer(second, envelope)])
        found = families.find_families(mz, np.full(8, 0.03), errors, 57, means)
        assert len(set(found.code[:4])) == len(set(found.code[4:])) == 1 and found.code[0] != found.code[4]
        assert_allclose(found.mass[[0, 4]], mz[[0, 4]] - families.PROTON, atol=1e-3)


def paired_study(rng, pairs, between_patients):
    """Two samples of each patient. Peak 20 differs by one standard deviation of the rest of the variation."""
    labels, patients = np.arange(2 * pairs) % 2, np.arange(2 * pairs) // 2
    heights = 30 + rng.normal(0, between_patients, (pairs, 30))[patients] + rng.normal(size=(2 * pairs, 30))
    heights[:, 20] += labels
    return heights @ SHAPES + rng.normal(0, 0.02, (2 * pairs, 600)), labels, patients


def test_removing_the_pairs_means_does_not_raise_a_markers_auc(rng):
    marker = GPDAClassifier().fit(*paired_study(rng, pairs=400, between_patients=0)).markers_.iloc[0]
    assert round(marker["mz"]) == 410
    assert_allclose(marker["auc"], norm.cdf(marker["effect"] / np.sqrt(2)), atol=0.02)


def test_a_region_that_shows_only_within_pairs_outlasts_the_trimming(rng):
    data, labels, patients = paired_study(rng, pairs=60, between_patients=5)
    training = Training.of(data, Cohort.of(labels, patients), rng)
    is_in_region = np.abs(np.arange(600) - 410) <= 12
    result = SimpleNamespace(
        inclusion=is_in_region * 1.0, mean_evidence=np.ones((1, 600)), variance_evidence=np.zeros(600)
    )
    kept = np.flatnonzero(trimmed_inclusion(result, training))
    assert set(range(408, 413)) <= set(kept) <= set(range(405, 416))
