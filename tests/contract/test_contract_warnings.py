"""No numpy warning reaches a user. `run` checks each command of the suite; these inputs invite one."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import read_rows
from running import no_numpy_warning, run
from simulated import TRAINING, with_role
from studies import for_each_kind, selection_of


def test_the_guard_hears_a_warning_from_any_module():
    with pytest.raises(AssertionError, match="divide by zero"), no_numpy_warning():
        np.log(np.zeros(1))
    with no_numpy_warning():
        warnings.warn("A caution for the user.", stacklevel=1)


def assert_all_finite(rows):
    assert rows and not {"nan", "inf", "-inf"} & {cell.lower() for row in rows for cell in row.values()}


@for_each_kind
def test_nothing_but_blanks(study):
    blanks = study.kind.write("blanks", with_role("blank"))
    options = ("--mixtures", "--by-group", "--adapt", "--coverage", 0.9, "--priors", "alpha=0.5,beta=0.2")
    rows = run("predict", study.model, blanks, *options).rows
    assert [row["verdict"] for row in rows] == ["no signal"]
    assert_all_finite(rows)


@for_each_kind
def test_a_lone_peak_and_extreme_heights(study):
    first, second, third = with_role("clear")[:3]
    samples = [
        replace(first, heights=np.where(np.arange(first.heights.size) == 4, 3000.0, 0)),
        replace(second, heights=second.heights * 1e12),
        replace(third, heights=third.heights / 1000),
    ]
    rows = run("predict", study.model, study.kind.write("extreme", samples), "--mixtures").rows
    assert rows[0]["verdict"] in ("unknown", "no signal")
    assert_all_finite(rows)


@for_each_kind
def test_classes_with_no_spread(study):
    """Every spectrum of a class has the same heights, so variances within classes are 0 or nearly so."""
    first_of = {sample.label: sample for sample in reversed(TRAINING)}
    clones = [replace(sample, heights=first_of[sample.label].heights) for sample in TRAINING[:18]]
    source = study.kind.write("clones", clones)
    run("fit", source, "-o", "model.pkl")
    rows = run("predict", "model.pkl", source).rows
    assert [row["predicted"] for row in rows] == [sample.label for sample in clones]
    assert_all_finite(rows + selection_of("model.pkl")[0])


@for_each_kind
def test_a_library_of_one_spectrum_a_class(study):
    run("fit", study.kind.write("library", TRAINING[:6:2]), "-o", "model.pkl")
    rows = run("predict", "model.pkl", study.clear, "--mixtures").rows
    assert all((row["predicted"] == "alpha") == (row["label"] == "alpha") for row in rows)
    assert_all_finite(rows)


@for_each_kind
def test_a_blank_among_the_training_spectra(study):
    source = study.kind.write("with_blank", [*TRAINING[:12], *with_role("blank")])
    run("preprocess", source, "-o", "spectra.npz", "--qc", "quality.csv", "--skip-bad")
    assert_all_finite(read_rows(Path("quality.csv")))
