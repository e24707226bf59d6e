"""The options of `preprocess`, `fit`, `select`, `info`, `cv`, `run` and `report`."""

from pathlib import Path

import numpy as np
import pytest
from cases import assert_refused, command, listed
from helpers import read_rows
from running import run
from simulated import AGEING, CLASSES, MASSES, ONLY_ALPHA, TRAINING, with_role
from studies import by_sample, for_each_kind, selection_of
from untidy import OPTIONS

SHARED = "--threads 1 --seed 7 -q"
QUICK_CV = "--set cv.new_batch=false"


def names_peak(markers, peak):
    return any(abs(float(row["mz"]) - MASSES[peak]) < 2 for row in markers)


def assert_names_the_classes(page):
    text = Path(page).read_text(encoding="utf-8")
    assert all(name in text for name in CLASSES)


@command(
    "preprocess @training -c @config --set preprocess.trim.min_mz=2500 --qc qc.csv --peak-table peaks.csv "
    f"--plot steps.svg --plot-sample @one_name -o matrix.csv {SHARED}"
)
def test_preprocess(study, result):
    assert not result.err
    matrix, quality, peaks = (read_rows(Path(f"{name}.csv")) for name in ("matrix", "qc", "peaks"))
    for table in (matrix, quality, peaks):
        assert [row["sample"] for row in table] == study.names(TRAINING)
    assert all(row["status"] != "bad" and int(row["peaks"]) > 10 for row in quality)
    grid, peak_masses = ([float(name) for name in table[0] if name[0].isdigit()] for table in (matrix, peaks))
    assert min(grid) >= 2500 and max(grid) < 4000
    for mass in MASSES[(MASSES > 2550) & (MASSES < 3950)]:
        assert np.abs(np.array(peak_masses) - mass).min() < 2
    assert study.one_name in Path("steps.svg").read_text(encoding="utf-8")


@command("preprocess @npz --peak-table peaks.csv", "lists tables images", {"profiles": "--peak-table"})
def test_a_peak_table_from_stored_spectra(study, result):
    peaks = read_rows(Path("peaks.csv"))
    assert len(peaks) == len(TRAINING) and sum(name[0].isdigit() for name in peaks[0]) == MASSES.size


@command(f"fit @training --covariate age -c @config --set preprocess.trim.min_mz=2200 -o model.pkl {SHARED}")
def test_fit(study, result):
    markers, _ = selection_of("model.pkl")
    assert not result.err
    assert names_peak(study.selection[0], AGEING) and not names_peak(markers, AGEING)
    assert names_peak(markers, ONLY_ALPHA[1])
    assert all(2200 <= float(row["mz"]) < 4000 for row in markers)


@command("fit @npz --set model.method=paper --set model.max_cycles=2 -o model.pkl")
def test_fit_by_the_published_scheme(study, result):
    assert ("is made for profiles" in result.err) == (study.name != "profiles")
    calls = run("predict", "model.pkl", study.clear).rows
    assert all((row["predicted"] == "alpha") == (row["label"] == "alpha") for row in calls)


@command("fit @training --labels @clades --rank clade -o model.pkl")
def test_a_sample_between_two_classes_gets_their_broader_name(study, result):
    calls = by_sample(run("predict", "model.pkl", study.new).rows)
    names = {
        role: {(calls[name]["rank"], calls[name]["taxon"]) for name in study.names(with_role(role))}
        for role in ("borderline", "foreign")
    }
    assert ("clade", "second") in names["borderline"] and ("clade", "first") not in names["borderline"]
    assert names["foreign"] == {("", "")}


@command("fit @npz @clear -o model.pkl")
def test_a_library_that_grows(study, result):
    calls = run("predict", "model.pkl", study.clear).rows
    assert "48 " in result.err
    assert all(row["call"] == row["label"] and row["trained_on"] == "true" for row in calls)


@command(f"select @model --fdr 1e-6 --markers markers.csv --locations locations.csv -o regions.csv {SHARED}")
def test_select_by_false_discovery_rate(study, result):
    all_markers, _ = study.selection
    markers = read_rows(Path("markers.csv"))
    assert 0 < len(markers) < len(all_markers) and not result.err
    assert [row["mz"] for row in markers] == [
        row["mz"] for row in all_markers if float(row["q_value"]) <= 1e-6
    ]
    assert all(float(row["inclusion"]) > 0.99 for row in read_rows(Path("regions.csv")))
    locations = read_rows(Path("locations.csv"))
    marked = min(locations, key=lambda row: abs(float(row["mz"]) - MASSES[ONLY_ALPHA[1]]))
    assert float(marked["inclusion"]) > 0.9 and float(marked["mean_alpha"]) > float(marked["mean_beta"])


@command("select @model --threshold 0.9999")
def test_select_by_threshold(study, result):
    _, regions = study.selection
    points = [sum(int(row["points"]) for row in table) for table in (result.rows, regions)]
    assert 0 < points[0] < points[1]
    assert all(float(row["inclusion"]) >= 0.9999 for row in result.rows)


@command("select @model --all-peaks all.csv")
def test_select_lists_every_peak(study, result):
    peaks, markers = read_rows(Path("all.csv")), study.selection[0]
    assert peaks[: len(markers)] == markers and len(peaks) > len(markers)
    assert all(0 < float(row["p_plain"]) <= float(row["q_plain"]) <= 1 for row in peaks)
    assert all(row["evidence"] for row in markers)


@command("fit @npz --panel 5 -o model.pkl")
def test_fit_a_panel(study, result):
    assert "5. m/z" in run("info", "model.pkl").out
    calls = run("predict", "model.pkl", study.clear).rows
    assert all(row["predicted"] == row["label"] for row in calls)


@command("info @model -q")
def test_info(study, result):
    assert all(name in result.out for name in CLASSES) and not result.err


@command(
    f"cv @training --folds 2 --compare pls-da --adapt --unknown --covariate age --rank none -c @config "
    f"--panel --case beta {QUICK_CV} -o cv {SHARED}"
)
def test_cv(study, result):
    def table(name):
        return read_rows(Path(f"cv/{name}.csv"))

    assert not result.err
    accuracy = {row["method"]: float(row["accuracy"]) for row in table("metrics")}
    assert list(accuracy) == ["gpda", "pls-da"] and min(accuracy.values()) > 0.65
    assert {row["method"] for row in table("comparison")} == {"pls-da"}
    assert {row["fold"] for row in table("predictions")} == {"1", "2"}
    assert 0.4 < float(table("metrics_covariates")[0]["accuracy"]) < accuracy["gpda"]
    assert float(table("metrics")[0]["sensitivity_at_90_low"]) < 1
    assert float(table("metrics_panel")[3]["accuracy"]) > 0.65
    left_out = {row["class"]: float(row["unknown"]) for row in table("metrics_unknown")}
    assert list(left_out) == list(CLASSES) and left_out["alpha"] == 1
    assert all(float(row["mz"]) < 4000 for row in table("selection"))


@command("cv @training --folds 2 --repeats 3 --list-folds")
def test_cv_lists_its_folds(study, result):
    assert result.out.split() == ["1", "2", "3", "4", "5", "6"]


@pytest.fixture
def figures_of_tables_alone(study, request):
    """The tests of the README, of the pages and of images draw a whole run for the other kinds."""
    if study.name != "tables":
        request.getfixturevalue("undrawn_figures")


@pytest.mark.usefixtures("figures_of_tables_alone")
@command(
    f"run @untidy {OPTIONS} --skip-bad --compare pls-da --adapt --covariate age --rank none -c @config "
    f"--case beta --set cv.folds=2 {QUICK_CV} -o results {SHARED}"
)
def test_run(study, result):
    assert not result.err
    for page in ("report", "quality"):
        assert_names_the_classes(f"results/{page}.html")
    for page in ("index", "cv"):
        assert "classified correctly" in Path(f"results/{page}.html").read_text(encoding="utf-8")
        assert "Sensitivity for beta" in Path(f"results/{page}.html").read_text(encoding="utf-8")
    markers = read_rows(Path("results/markers.csv"))
    assert read_rows(Path("results/all_peaks.csv"))[: len(markers)] == markers
    assert names_peak(markers, ONLY_ALPHA[1]) and not names_peak(markers, AGEING)
    assert all(float(row["mz"]) < 4000 and row["firmness"] for row in markers)
    assert [row["method"] for row in read_rows(Path("results/cv/metrics.csv"))] == ["gpda", "pls-da"]
    assert all(row["call"] == row["label"] for row in run("predict", "results/model.pkl", study.clear).rows)


@pytest.mark.usefixtures("undrawn_figures")
@command(
    f"cluster @untidy {OPTIONS} --skip-bad --clusters 2 -c @config --set cv.folds=2 --threads 1 -q -o out"
)
def test_cluster(study, result):
    rows = read_rows(Path("out/clusters.csv"))
    assert [row["sample"] for row in rows] == study.names(TRAINING) and not result.err
    assert len({(row["cluster"], row["label"] == "alpha") for row in rows}) == 2


@pytest.mark.usefixtures("undrawn_figures")
@command(
    "cluster @tree --folder-labels --pattern '*/{group}/*' --similarity 0.7 -v -o out",
    works="profiles lists images",
    refused={"tables": "is a table of samples"},
)
def test_cluster_from_folders(study, result):
    rows = read_rows(Path("out/clusters.csv"))
    assert len({(row["cluster"], row["label"] == "alpha") for row in rows}) == 2


@command(f"report @predictions --alert --figures figures --figure-format svg -o days.html {SHARED}", code=4)
def test_report_of_days(study, result):
    page = Path("days.html").read_text(encoding="utf-8")
    assert "day1" in page and "day2" in page and "unknown" in result.err
    figures = list(Path("figures").iterdir())
    assert figures and all(b"<svg" in path.read_bytes() for path in figures)


@for_each_kind
@pytest.mark.parametrize("line", [listed("report @npz --case beta")])
def test_report_refuses_a_case_that_it_cannot_use(study, line):
    assert_refused(study, line, "--case is for")


# `run` has made the next three pages for every kind, so each is opened from its file for one kind.
@pytest.mark.usefixtures("undrawn_figures")
@command("report @model -o page.html", works="images")
def test_report_of_a_model(study, result):
    assert_names_the_classes("page.html")


@pytest.mark.usefixtures("undrawn_figures")
@command("report @cv -o page.html", works="lists")
def test_report_of_a_cross_validation(study, result):
    assert "classified correctly" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("undrawn_figures")
@command("report @npz -o page.html", works="tables")
def test_report_of_stored_spectra(study, result):
    assert_names_the_classes("page.html")
