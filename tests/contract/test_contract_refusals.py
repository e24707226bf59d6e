"""Calls that no kind of data can satisfy are refused by name."""

import pytest
from cases import assert_refused, listed
from running import run
from studies import for_each_kind

REFUSALS = {
    listed("cv @clear --fold-column site"): "--fold-column",
    listed("fit @clear --covariate weight -o model.pkl"): "--covariate",
    listed("predict @model @new --priors delta=0.5"): "--priors",
}
ONE_FOLDER = listed("run @flat --folder-labels -o results")
WRONG_PATTERN = listed("run @flat --pattern '{label}/{group}/x_*' -o results")
VERBOSE = [
    listed("run missing.csv -o results -v"),
    listed("sheet missing.csv -v"),
    listed("preprocess missing.csv -v"),
    listed("cv missing.csv -v"),
    listed("fit missing.csv -o model.pkl -v"),
    listed("select missing.pkl -v"),
    listed("predict missing.pkl missing.csv -v"),
    listed("report missing.pkl -o page.html -v"),
    listed("info missing.pkl -v"),
    listed("config missing -v"),
]


@for_each_kind
@pytest.mark.parametrize("line", REFUSALS)
def test_a_wrong_call_is_refused_by_name(study, line):
    assert_refused(study, line, REFUSALS[line])


@pytest.mark.parametrize("line", VERBOSE)
def test_verbose_adds_a_traceback(line):
    error = run(*line.split(), codes=(2, 3)).err
    assert "Traceback" in error and "missing" in error.splitlines()[-1]


@for_each_kind
def test_a_pattern_that_fits_no_path_is_not_ignored(study):
    """A sheet or a matrix has columns of its own, so the run goes on."""
    assert "--pattern is not used" in run("preprocess", study.clear, "--pattern", "nowhere/{batch}/*").err


@for_each_kind
def test_run_reads_the_folders(study):
    """Shown by what it refuses, since a whole run draws many figures."""
    is_table = study.name == "tables"
    assert_refused(study, ONE_FOLDER, "is a table of samples" if is_table else "at least two classes")
    assert_refused(study, WRONG_PATTERN, "--pattern")
