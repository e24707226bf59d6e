"""`cv`, `predict` and Python say the same of the same spectrum."""

import pytest
from answers import (
    PROBABILITIES,
    VERDICT,
    assert_same_calls,
    assert_same_selection,
    only,
    python_calls,
    python_selection,
)
from helpers import read_rows
from running import no_numpy_warning, run
from simulated import NEW, with_role
from studies import by_sample, for_each_kind, for_kinds

from gpda_cli import GPDAClassifier, read_spectra

ORDINARY = with_role("clear", "borderline", "mixed", "foreign")
CV_ANSWER = ["predicted", *PROBABILITIES, "verdict"]


def assert_cv_agrees(study, samples):
    held_out = by_sample(read_rows(study.cv / "predictions.csv"))
    names = study.names(samples)
    assert_same_calls(only(held_out, names), only(study.calls, names), CV_ANSWER)


@for_each_kind
def test_cv_on_ordinary_spectra(study):
    assert_cv_agrees(study, ORDINARY)


@for_each_kind
def test_cv_on_a_gross_offset(study):
    assert_cv_agrees(study, with_role("offset"))


@for_kinds("profiles", "tables")
def test_cv_on_blank_spectra(study):
    assert_cv_agrees(study, with_role("blank"))


@for_kinds("lists", "images")
def test_cv_leaves_out_empty_lists_and_pixels_alone(study):
    """They cannot be trained on, as each spectrum of a cross-validation is."""
    held_out = by_sample(read_rows(study.cv / "predictions.csv"))
    assert set(study.names(NEW)) - set(held_out) == set(study.names(with_role("blank")))


@for_kinds("images")
def test_cv_smooths_as_predict_does(study):
    smoothed = by_sample(run("predict", study.model, study.new, "--spatial").rows)
    held_out = by_sample(read_rows(study.cv / "predictions_spatial.csv"))
    names = study.names(ORDINARY + with_role("offset"))
    assert "unknown" in {smoothed[name]["verdict"] for name in names}
    assert_same_calls(only(held_out, names), only(smoothed, names), ["predicted", *PROBABILITIES])


def assert_pipeline_agrees(study, samples):
    preprocessor, classifier = study.python
    spectra, sheet = read_spectra(study.kind.write("new", samples))
    with no_numpy_warning():
        calls = python_calls(classifier, preprocessor.transform(spectra), sheet["sample"])
    assert_same_calls(calls, only(study.calls, study.names(samples)))


@for_each_kind
def test_a_python_pipeline_on_ordinary_spectra(study):
    assert_pipeline_agrees(study, ORDINARY)


@for_each_kind
def test_a_python_pipeline_on_a_gross_offset(study):
    assert_pipeline_agrees(study, with_role("offset"))


@for_kinds("profiles", "tables")
def test_a_python_pipeline_on_blank_spectra(study):
    assert_pipeline_agrees(study, with_role("blank"))


@for_each_kind
def test_a_python_fit_selects_the_same_peaks(study):
    _, classifier = study.python
    assert_same_selection(python_selection(classifier), study.selection)


@for_each_kind
def test_predict_with_a_python_model(study):
    preprocessor, classifier = study.python
    classifier.save("model.pkl", preprocessor)
    assert_same_calls(by_sample(run("predict", "model.pkl", study.new).rows), study.calls)


@for_each_kind
def test_python_on_raw_spectra_with_a_commands_model(study):
    samples = ORDINARY + with_role("offset")
    spectra, sheet = read_spectra(study.kind.write("new", samples))
    with no_numpy_warning():
        calls = python_calls(GPDAClassifier.load(study.model), spectra, sheet["sample"])
    assert_same_calls(calls, only(study.calls, study.names(samples)))


@for_each_kind
@pytest.mark.parametrize("mixtures", [False, True], ids=["pure", "mixtures"])
def test_python_identifies_every_spectrum_as_predict_does(study, mixtures):
    """Blank ones too, which may have no probabilities."""
    spectra, sheet = read_spectra(study.new)
    with no_numpy_warning():
        table = GPDAClassifier.load(study.model).identify(spectra, mixtures=mixtures)
    calls = dict(zip(sheet["sample"], table.to_dict("records"), strict=True))
    if mixtures:
        expected = by_sample(run("predict", study.model, study.new, "--mixtures").rows)
        assert_same_calls(calls, expected, [*VERDICT, "shares"])
    else:
        assert_same_calls(calls, study.calls, VERDICT)
