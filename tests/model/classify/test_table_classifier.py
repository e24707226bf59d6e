"""The classifier of a peak table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpda_cli.model.classify import tables
from gpda_cli.model.classify.table_rule import HeightTransform, TableRule, TableTerm, radial_kernel
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.training import Training


def fit(heights, labels, batches=None):
    training = Training.of(heights, Cohort.of(labels, batches=batches), np.random.default_rng(0))
    rule = tables.fit_table_classifier(training, heights[training.order].astype(np.float32)).classifier
    return rule, lambda rows: training.classes[rule.scores(rows).argmax(axis=1)]


def lineages(rng, crossed):
    """Peak 0 marks the class. If `crossed`, it does so in opposite ways in the two lineages of peak 1."""
    labels, lineage = rng.integers(2, size=(2, 300))
    logs = rng.normal(0, 0.2, (300, 6))
    logs[:, :2] += 2 * np.column_stack([labels ^ lineage if crossed else labels, lineage])
    return np.exp(logs), labels


@pytest.mark.parametrize("crossed", [False, True])
def test_a_large_table_keeps_its_rows_only_if_the_curved_kernel_clearly_helps(crossed, rng, monkeypatch):
    monkeypatch.setattr(tables, "_MANY_VALUES", 0)
    heights, labels = lineages(rng, crossed)
    rule, call = fit(heights[:100], labels[:100])
    assert np.mean(call(heights[100:]) == labels[100:]) > 0.97
    assert len(rule.training_rows) == 100 * crossed


def test_a_batch_that_leans_to_one_class_is_not_learnt_from_a_table(rng):
    labels, agrees = np.arange(600) % 2, np.arange(600) < 170
    batches = np.where(agrees, labels, 1 - labels)
    logs = rng.normal(0, 0.3, (600, 20))
    logs[:, :5] += batches[:, None]
    logs[:, 10] += 0.5 * labels
    heights = np.exp(logs)
    blind, aware = (fit(heights[:200], labels[:200], given)[1] for given in (None, batches[:200]))
    assert np.mean(aware(heights[200:]) == labels[200:]) > np.mean(blind(heights[200:]) == labels[200:]) + 0.1


def test_a_curved_score_is_nearly_the_sum_of_its_peaks_parts(rng):
    anchors, form = rng.lognormal(size=(20, 8)), HeightTransform(0.25, np.empty(0), np.empty(0))
    term = TableTerm(
        form,
        form.apply(anchors).mean(axis=0),
        np.full(8, 4.0),
        rng.normal(size=(2, 8)),
        rng.normal(size=(20, 2)),
    )
    rule = TableRule([term], anchors, np.zeros(2))
    constants = [rule.contributions(row)[1] for row in rng.lognormal(size=(5, 8))]
    assert_allclose(
        constants,
        np.tile(radial_kernel(np.zeros((1, 8)), term.features(anchors)) @ term.duals, (5, 1)),
        rtol=0.02,
    )
