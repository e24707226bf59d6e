"""Measures, their intervals and the comparison methods."""

import numpy as np
import pytest
from helpers import curves
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import metrics as reference

from gpda_cli.evaluate import PEER_NAMES, metrics
from gpda_cli.evaluate.peers.tuning import PEERS, fit_and_predict
from gpda_cli.evaluate.scores import Scores


def test_measures_against_scikit_learn():
    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=60)
    counts = rng.integers(1, 4, (60, 3)) + np.eye(3)[labels]  # with ties
    found = counts / counts.sum(axis=1, keepdims=True)
    called, scores = found.argmax(axis=1), Scores(found[None], labels, np.arange(60))
    expected = [
        reference.accuracy_score(labels, called),
        reference.balanced_accuracy_score(labels, called),
        reference.roc_auc_score(labels, found, multi_class="ovr"),
        reference.log_loss(labels, found),
        reference.matthews_corrcoef(labels, called),
    ]
    assert_allclose([getattr(scores, name).value for name in metrics.MEASURES], expected)
    assert_allclose(scores.true_negative_rate(1).value, reference.recall_score(labels != 1, called != 1))


def test_replicates_and_repeats_do_not_narrow_an_interval():
    def interval(right, replicates=1, repeats=1):
        labels, groups = np.repeat(np.arange(40) % 2, replicates), np.repeat(np.arange(40), replicates)
        found = np.eye(2)[np.where(groups < right, labels, 1 - labels)]
        return Scores(np.array([found] * repeats), labels, groups).accuracy

    for right in (30, 40):
        assert_allclose(
            interval(right)[1:], stats.binomtest(right, 40).proportion_ci(method="wilson"), rtol=1e-6
        )
    assert_allclose(interval(30, replicates=4, repeats=3), interval(30))


def test_three_cases_vouch_for_little():
    labels = (np.arange(60) < 3) * 1
    scores = Scores(np.eye(2)[labels][None], labels, np.arange(60))
    assert scores.balanced_accuracy.low < 0.75 and scores.auc.low < 0.75 < scores.accuracy.low


def test_a_paired_interval_sees_variation_between_folds():
    folds, differences = np.arange(50)[None] // 10, np.repeat([[0.0, 0.1, 0.2, 0.3, 0.4]], 10, axis=1)
    half = 2.776445 * np.sqrt((1 / 5 + 1 / 4) * 0.025)
    assert_allclose(
        metrics.paired_difference(differences, np.full((9, 50), 1 / 50), folds),
        [0.2, 0.2 - half, 0.2 + half],
        rtol=1e-5,
    )


@pytest.mark.parametrize("name", PEER_NAMES)
def test_every_peer_solves_an_easy_task(name):
    assert tuple(PEERS) == PEER_NAMES
    (data, labels), (new, truth) = (curves((15, 15, 15), 100, effect=0, seed=seed) for seed in (0, 1))
    bumps = 8 * np.exp(-0.5 * ((np.arange(100) - np.array([[20], [50], [80]])) / 3) ** 2)
    found = fit_and_predict(
        [name], 1e-5 * (data + bumps[labels]), labels, np.arange(45), 1e-5 * (new + bumps[truth]), 0
    )[name].scores
    assert_allclose(found.sum(axis=1), 1)
    assert np.mean(found.argmax(axis=1) == truth) > 0.9 and reference.log_loss(truth, found) < 0.3
