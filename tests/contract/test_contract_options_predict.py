"""The options of `predict`."""

from pathlib import Path

import numpy as np
import pytest
from answers import PROBABILITIES, assert_same_calls, only
from cases import command
from helpers import read_rows
from simulated import CLASSES, HIGH_IN_GAMMA, MASSES, NEW, TRAINING, with_role
from studies import by_sample


def probabilities(row):
    return np.array([float(row[column]) for column in PROBABILITIES])


def rows_of(study, rows, *roles):
    return [by_sample(rows)[name] for name in study.names(with_role(*roles))]


@command("predict @model @new --coverage 0.9 --alert --report page.html -o calls.csv", code=4)
def test_coverage_an_alert_and_a_page_change_no_call(study, result):
    rows = read_rows(Path("calls.csv"))
    assert_same_calls(by_sample(rows), study.calls)
    assert "unknown" in result.err
    for row in rows_of(study, rows, "clear"):
        assert row["label"] in row["plausible"].split("|") and row["plausible"].count("|") < 2
    page = Path("page.html").read_text(encoding="utf-8")
    assert all(word in page for word in (*CLASSES, "unknown"))


@command("predict @model @clear --alert --threads 1 --seed 5 -q")
def test_clear_samples_raise_no_alert(study, result):
    assert not result.err
    assert_same_calls(by_sample(result.rows), only(study.calls, study.names(with_role("clear"))))


@command(
    "predict @model @clear --report page.html --figures maps",
    works="images",
    refused={"profiles lists tables": "--figures"},
)
def test_figures(study, result):
    maps = list(Path("maps").iterdir())
    assert maps and all(path.read_bytes().startswith(b"\x89PNG") for path in maps)


@command("predict @model @new --mixtures")
def test_mixtures(study, result):
    for row in rows_of(study, result.rows, "mixed"):
        assert row["verdict"] == "mixture" and set(row["call"].split("|")) == {"alpha", "beta"}
        assert [float(share) for share in row["shares"].split("|")] == pytest.approx([0.5, 0.5], abs=0.15)
    assert {row["verdict"] for row in rows_of(study, result.rows, "clear")} == {"identified"}


@command("predict @model @new --spatial", works="images", refused={"profiles lists tables": "--spatial"})
def test_spatial(study, result):
    smoothed = by_sample(result.rows)
    of_no_class = study.names(with_role("foreign", "blank"))
    assert_same_calls(only(smoothed, of_no_class), only(study.calls, of_no_class))
    borderline = study.names(with_role("borderline"))
    moves = [probabilities(smoothed[name]) - probabilities(study.calls[name]) for name in borderline]
    assert np.abs(moves).max() > 0.05


@command("predict @model @clear --explain explained.csv --hits hits.csv")
def test_explain_and_hits(study, result):
    best = [(row["sample"], row["label"]) for row in read_rows(Path("hits.csv")) if row["place"] == "1"]
    assert best == [(row["sample"], row["predicted"]) for row in result.rows]
    explained = read_rows(Path("explained.csv"))
    assert_same_calls(by_sample(result.rows), only(study.calls, study.names(with_role("clear"))))
    for call in result.rows:
        parts = [row for row in explained if row["sample"] == call["sample"]]
        log_odds = np.log(float(call[f"p_{parts[0]['predicted']}"]) / float(call[f"p_{parts[0]['versus']}"]))
        assert sum(float(row["score"]) for row in parts) == pytest.approx(log_odds, abs=0.02)
        if call["label"] == "gamma":
            heaviest = max(
                (row for row in parts if row["marker_scores"]), key=lambda row: float(row["score"])
            )
            assert np.abs(float(heaviest["marker_mz"].split("|")[0]) - MASSES[HIGH_IN_GAMMA]).min() < 2
            assert float(heaviest["marker_scores"].split("|")[0]) > 0.1


@command("predict @model @new --by-group")
def test_by_group(study, result):
    groups = by_sample(result.rows)
    assert list(groups) == sorted({sample.group for sample in NEW})
    for sample in with_role("clear", "borderline"):
        replicates = [row for row in study.calls.values() if row["group"] == sample.group]
        geometric_mean = np.exp(np.mean([np.log(probabilities(row)) for row in replicates], axis=0))
        assert probabilities(groups[sample.group]) == pytest.approx(
            geometric_mean / geometric_mean.sum(), abs=1e-4
        )
    assert groups[with_role("foreign")[0].group]["verdict"] == "unknown"
    assert groups[with_role("blank")[0].group]["verdict"] == "no signal"


@command("predict @model @new --priors alpha=0.2,beta=0.1")
def test_priors(study, result):
    """By Bayes' rule, from the equal shares of the training classes."""
    for row in rows_of(study, result.rows, "clear", "borderline"):
        posterior = probabilities(study.calls[row["sample"]]) * [0.2, 0.1, 0.7]
        assert probabilities(row) == pytest.approx(posterior / posterior.sum(), abs=1e-4)


@command("predict @model @training --adapt")
def test_adapt(study, result):
    unadapted = study.training_calls.values()
    assert "declined" not in result.err
    assert [row["predicted"] for row in result.rows] == [sample.label for sample in TRAINING]
    assert not np.array_equal(list(map(probabilities, result.rows)), list(map(probabilities, unadapted)))


@command("predict @model @raw_matrix --matrix raw", works="profiles")
def test_a_raw_matrix(study, result):
    assert_same_calls(by_sample(result.rows), only(study.calls, study.names(with_role("borderline"))))


@command("predict @model @matrix --matrix processed")
def test_a_processed_matrix(study, result):
    assert_same_calls(by_sample(result.rows), study.training_calls)
