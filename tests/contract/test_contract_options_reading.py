"""The options that say how to read the inputs, on each command that has them."""

from pathlib import Path

from answers import assert_same_calls
from cases import assert_refused, command, listed, words_for
from helpers import read_rows
from running import run
from simulated import TRAINING
from studies import assert_is_the_studys_model, by_sample, for_kinds
from untidy import DAMAGED, OPTIONS, SWAPPED

FILES = "profiles lists images"
NO_FOLDERS = {"tables": "is a table of samples"}
PATTERN = "--pattern '{label}/{group}/*'"


def cells(rows, *columns):
    return sorted(tuple(row[column] for column in columns) for row in rows)


def assert_has_the_design(rows, *columns):
    assert cells(rows, *columns) == cells(map(vars, TRAINING), *columns)


@command(f"fit @untidy {OPTIONS} --skip-bad -o model.pkl")
def test_fit_reads_untidy_inputs(study, result):
    assert study.kind.name_of(DAMAGED) in result.err
    assert study.kind.name_of(SWAPPED) in result.err and "inflates the accuracy" in result.err
    assert_is_the_studys_model(study, "model.pkl")


@command(f"preprocess @untidy {OPTIONS} --skip-bad")
def test_preprocess_reads_untidy_inputs(study, result):
    assert result.rows == read_rows(study.matrix)


@command(f"predict @model @untidy {OPTIONS} --skip-bad")
def test_predict_reads_untidy_inputs(study, result):
    calls = by_sample(result.rows)
    damaged = calls.pop(study.kind.name_of(DAMAGED))
    assert damaged["status"] == "bad" and damaged["reason"] and not damaged["predicted"]
    assert_has_the_design(calls.values(), "label", "group", "batch")
    assert_same_calls(calls, study.training_calls)


UNTIDY_CV = f"cv @untidy {OPTIONS} --skip-bad --fold-column batch --set cv.new_batch=false -o folds"
MERGE = listed("cv --merge folds -o cv")


@command(f"{UNTIDY_CV} --only-fold 1")
def test_cv_reads_untidy_inputs_one_fold_at_a_time(study, result):
    run(*words_for(study, UNTIDY_CV), "--only-fold", 2)
    run(*MERGE.split())
    rows = read_rows(Path("cv/predictions.csv"))
    expected = [(study.kind.name_of(sample), sample.label, sample.batch) for sample in TRAINING]
    assert cells(rows, "sample", "predicted", "fold") == sorted(expected)


@command(f"sheet @untidy {OPTIONS} -q", works="profiles lists", refused={"tables": "matrix"})
def test_sheet_reads_untidy_inputs(study, result):
    rows = [row for row in result.rows if row["group"] != DAMAGED.group]
    assert_has_the_design(rows, "label", "group", "batch")


@command(f"sheet @untidy {OPTIONS} -o sheet.csv", works="images")
def test_a_sheet_of_an_annotated_image_gives_no_class_to_the_whole(study, result):
    """Its pixels are of three classes, so one row with the first pixel's label would be wrong."""
    labels = {row["label"] for row in read_rows(Path("sheet.csv"))}
    assert labels in ({""}, {sample.label for sample in TRAINING})


@command(f"sheet @tree {PATTERN} -o sheet.csv -q", works=FILES)
def test_the_sheet_that_is_written_gives_the_same_samples(study, result):
    assert_has_the_design(run("preprocess", "sheet.csv").rows, "label", "group")


SHEET_OF_A_TABLE = listed(f"sheet @training --folder-labels {PATTERN} -o sheet.csv", "tables")


@for_kinds("tables")
def test_a_table_needs_no_sheet(study):
    assert_refused(study, SHEET_OF_A_TABLE, "matrix")


@command("sheet @tree --folder-labels", works=FILES)
def test_sheet_takes_labels_from_folders(study, result):
    assert {row["label"] for row in result.rows} == {sample.label for sample in TRAINING}
    assert all(f"/{row['label']}/" in row["path"] for row in result.rows)


@command("preprocess @tree --folder-labels --pattern '*/{group}/*'", works=FILES, refused=NO_FOLDERS)
def test_preprocess_takes_the_design_from_folders(study, result):
    assert_has_the_design(result.rows, "label", "group")


@command("predict @model @tree --folder-labels --pattern '*/{group}/*'", works=FILES, refused=NO_FOLDERS)
def test_predict_takes_the_design_from_folders(study, result):
    assert_has_the_design(result.rows, "label", "group")
    assert all(row["predicted"] == row["label"] for row in result.rows)


@command("fit @tree --folder-labels --pattern '*/{group}/*' -o model.pkl", works=FILES, refused=NO_FOLDERS)
def test_fit_takes_the_design_from_folders(study, result):
    assert all(row["call"] == row["label"] for row in run("predict", "model.pkl", study.clear).rows)


@command(
    "cv @tree --folder-labels --pattern '*/{group}/*' --fold-column group --list-folds", FILES, NO_FOLDERS
)
def test_cv_takes_the_design_from_folders(study, result):
    assert len(result.out.split()) == len({sample.group for sample in TRAINING})
