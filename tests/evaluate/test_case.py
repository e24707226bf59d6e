"""Which class is the case, the sensitivity at a given specificity, and the intervals of a tiny class."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import curves, write_matrix
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import roc_curve

from gpda_cli.evaluate.case import choose_case
from gpda_cli.evaluate.operating_points import sensitivity_interval
from gpda_cli.evaluate.scores import CV_INFLATION, Scores


@pytest.mark.parametrize(
    "names",
    [
        *("positive/negative", "CLP/SHAM", "R/S", "1/0", "TRUE/FALSE", "HER2/healthy", "HER2+/HER2-"),
        *(
            "abnormal/normal",
            "cancer/non-cancer",
            "treated/untreated",
            "MRSA/MSSA",
            "Tumor/Stroma",
            "tumour/adjacent",
        ),
        *(
            "covid_pos/covid_neg",
            "lung cancer/disease control",
            "Resistant/Susceptible",
            "responder/nonresponder",
        ),
        *("non-susceptible/susceptible", "diseased/disease-free", "not normal/normal"),
        *(
            "non-Hodgkin lymphoma/healthy",
            "triple negative/normal",
            "pre-eclampsia/normotensive",
            "HER2pos/HER2neg",
            "1.0/0.0",
            "carbapenem-R/carbapenem-S",
            "cancer/non-cancer control",
        ),
    ],
)
def test_the_case_is_guessed_from_the_usual_words(names):
    classes = names.split("/")
    for order in (classes, classes[::-1]):
        case = choose_case(order)
        assert (case.name, case.chosen_by) == (classes[0], "words")


def test_no_case_is_guessed_from_other_words():
    assert choose_case(["Senegal", "Norway"]).chosen_by == choose_case(["1", "2"]).chosen_by == "order"
    assert choose_case(["cancer", "benign", "healthy"]) is None


def test_the_case_is_the_same_everywhere(gpda, unfitted_margins):
    data, labels = curves((30, 20), effect=0.7)
    matrix = write_matrix("m.csv", data, np.array(["negative", "positive"])[labels])
    told = gpda("cv", matrix, "--folds", 2, "-o", "cv").err
    assert "Sensitivity for positive" in told and "The case is 'positive'" in told
    assert "The case is" in gpda("report", "cv", "--figures", "f").out
    assert "positive as the case" in Path("f/roc.svg").read_text()
    page = gpda("report", "cv", "--case", "Negative", "--figures", "f").out
    assert "Sensitivity for negative" in page and "The case is" not in page
    assert "negative as the case" in Path("f/roc.svg").read_text()

    gpda("cv", "--merge", "cv/run.json", "--case", "negative", "-o", "other")
    assert "Sensitivity for negative" in gpda("report", "other").out
    calls = pd.read_csv("cv/predictions.csv")
    for folder, case in (("cv", "positive"), ("other", "negative")):
        metrics = pd.read_csv(f"{folder}/metrics.csv").iloc[0]
        false, true, _ = roc_curve(calls["label"] == case, calls[f"p_{case}"], drop_intermediate=False)
        for level in (90, 95):
            name = f"sensitivity_at_{level}"
            assert_allclose(metrics[name], true[false <= 1 - level / 100 + 1e-9].max(), atol=1e-6)
            assert metrics[f"{name}_low"] < metrics[name] < metrics[f"{name}_high"]


def test_a_case_that_is_no_class_is_refused(gpda):
    matrix = write_matrix("m.csv", curves()[0], ["healthy"] * 20 + ["cancer"] * 20)
    gpda("fit", matrix, "-o", "m.pkl")
    for command in (["cv", matrix], ["run", matrix, "-o", "out"], ["report", "m.pkl"]):
        assert "Did you mean 'cancer'?" in gpda(*command, "--case", "cancers", code=2).err


@pytest.mark.parametrize(
    ("cases", "controls", "spread"), [(30, 30, 1), (200, 20, 1), (20, 200, 2), (100, 100, 0.5)]
)
def test_the_interval_of_a_sensitivity_allows_for_its_cut_off(cases, controls, spread, rng):
    is_case, truth = np.arange(cases + controls) < cases, stats.norm.sf(stats.norm.ppf(0.9), 1.5, spread)
    draws = np.where(
        is_case, rng.normal(1.5, spread, (300, len(is_case))), rng.normal(size=(300, len(is_case)))
    )
    _, low, high = np.transpose(
        [sensitivity_interval(one[None], is_case, 0.9, cases, controls) for one in draws]
    )
    assert np.mean((low <= truth) & (truth <= high)) > 0.9 and np.mean(high - low) < 0.65


def test_a_tiny_class_leaves_the_upper_ends_open():
    def scores(cases, inflation):
        """Every control is called rightly. The cases rank above them, but only one is called."""
        labels = (np.arange(60) < cases) * 1
        of_case = np.where(labels, 0.4, 0.1)
        of_case[0] = 0.9
        return Scores(np.column_stack([1 - of_case, of_case])[None], labels, np.arange(60), inflation)

    tiny = scores(3, CV_INFLATION)
    assert (
        tiny.accuracy.high
        == tiny.balanced_accuracy.high
        == tiny.true_positive_rate(1).high
        == tiny.mcc.high
        == 1
    )
    assert scores(6, CV_INFLATION).balanced_accuracy.high < 0.9
    assert scores(3, inflation=1).balanced_accuracy.high < 0.95  # A validation has no folds.
