"""Subjects, batches and what cv says of them."""

import json
import zipfile
from pathlib import Path

import designs
import numpy as np
import pytest
from helpers import SAMPLES, curves, read_rows, write_bruker, write_matrix, write_rows

from gpda_cli import Preprocessor, read_spectra
from gpda_cli.evaluate.replicates import join_replicates

pytestmark = pytest.mark.usefixtures("undrawn_figures")


def bruker_study(root="data", same_day_as_label=False):
    """Twelve subjects with meaningless labels, each on two spots of two runs."""
    rng, points = np.random.default_rng(0), np.arange(1200)
    shapes = np.exp(-0.5 * ((points - np.linspace(60, 1140, 30)[:, None]) / 3) ** 2)
    for i in range(12):
        heights, day = rng.lognormal(7, 0.4, 30), 1 + (i % 2 if same_day_as_label else i // 4)
        for place in ("0_A1/1", "0_A1/2", "0_A2/1", "0_A2/2"):
            folder = Path(root, "ab"[i % 2], f"m{i}", place, "1SLin")
            write_bruker(
                folder, rng.poisson(50 + heights @ shapes), AQ_DATE=f"<2024-03-0{day}T10:00:00+01:00>"
            )


def test_a_zip_of_bruker_folders_needs_no_sheet(gpda):
    bruker_study()
    with zipfile.ZipFile("study.zip", "w") as packed:
        for path in Path("data").rglob("*"):
            packed.write(path)
    told = gpda("run", "study.zip", "-o", "out", "--threads", 1, "--set", "cv.folds=2").err
    assert "one subject (12 in all)" in told and "the batch (3 in all)" in told
    page = Path("out/index.html").read_text()
    assert (
        page.index("study.zip")
        < page.index("No reliable difference")
        < page.index("48 spectra of 12 subjects")
    )
    assert all(Path("out", link.partition('"')[0]).is_file() for link in page.split('<a href="')[1:])
    assert list(read_rows(Path("out/cv/metrics_new_batch.csv"))[0]) == list(
        read_rows(Path("out/cv/metrics.csv"))[0]
    )
    assert len(read_rows(Path("out/qc.csv"))) == 48


def test_the_sheet_of_a_folder_and_how_to_overrule_it(gpda):
    bruker_study()
    gpda("sheet", "data", "--folder-labels", "-o", "sheets/s.csv")
    rows = read_rows(Path("sheets/s.csv"))
    assert list(rows[0].values()) == [
        "a/m0/0_A1/1/1SLin",
        "../data/a/m0/0_A1/1/1SLin",
        "a",
        "m0",
        "2024-03-01",
    ]
    assert read_spectra("sheets/s.csv")[1].equals(read_spectra("data", folder_labels=True)[1])
    swapped = gpda("sheet", "data", "--pattern", "{batch}/m{label}").rows[0]
    assert (swapped["label"], swapped["batch"]) == ("0", "a")
    plain = gpda("sheet", "data", "--group-column", "none", "--batch-column", "none").rows
    assert len({row["group"] for row in plain}) == 48 and not plain[0]["batch"]
    assert "look like subjects" in gpda("sheet", "data/a", "--folder-labels").err
    assert "does not fit" in gpda("sheet", "data", "--pattern", "x{label}y", code=3).err
    write_rows("labels.csv", [("sample", "label"), *((f"m{i}", i % 3) for i in range(12))])
    assert read_spectra("data", labels="labels.csv")[1]["label"].value_counts().tolist() == [16] * 3


def test_where_the_sample_folder_is_the_class_its_spots_are_the_subjects():
    for label, spot, run in np.ndindex(2, 3, 2):
        write_bruker(Path(f"data/species{label}/0_A{spot}/{run + 1}/1SLin"), np.arange(50))
    assert read_spectra("data", folder_labels=True)[1]["group"].nunique() == 6


def test_assumed_columns_follow_the_intensities(gpda):
    bruker_study()
    gpda("preprocess", "data", "-o", "m.csv")
    header = list(read_rows(Path("m.csv"))[0])
    assert header[:2] == ["sample", "label"] and float(header[2]) and header[-2:] == ["group", "batch"]
    assert read_spectra("m.csv")[1]["group"].nunique() == 12


def test_a_class_a_day_is_told(gpda):
    write_matrix("m.csv", *curves(), batch=["mon"] * 20 + ["tue"] * 20)
    told = gpda("cv", "m.csv", "-o", "cv", "--folds", 2, "--threads", 1).err
    assert "cannot be told from their batches" in told and "takes a whole class with it" in told
    assert not Path("cv/metrics_new_batch.csv").exists()


def replicated(seed=0):
    rng, subjects = np.random.default_rng(seed), np.arange(72) // 3
    changes = rng.normal(0, 0.3, (24, 60))[subjects] + rng.normal(0, 0.08, (72, 60))
    return designs.PeakStudy.draw(rng).spectra(changes, rng)[:, ::3], subjects % 2, subjects


def test_replicates_are_recognised_and_strangers_are_not():
    data, labels, subjects = replicated()
    assert len(set(zip(join_replicates(data, labels, np.arange(72)), subjects, strict=True))) == 24
    assert join_replicates(data, labels, np.arange(72)).max() >= 20
    assert join_replicates(data, labels, subjects) is subjects


@pytest.mark.parametrize("column", ["strain", "group"])
def test_split_replicates_get_a_warning_and_an_honest_figure(gpda, column):
    data, labels, subjects = replicated()
    cells = subjects if column == "strain" else np.where(np.arange(72) % 3, "", subjects)
    write_matrix("m.csv", data, labels, **{column: cells})
    told = gpda("cv", "m.csv", "-o", "cv", "--folds", 3, "--threads", 1).err
    assert "No reliable difference" in told and "look like replicates" in told
    assert ("--group-column 'strain'" if column == "strain" else "blank for 48 samples") in told
    honest = "metrics.csv" if column == "strain" else "metrics_replicates.csv"
    assert float(read_rows(Path("cv", honest))[0]["accuracy"]) < 0.75


def test_further_tests_ride_on_the_numbered_folds(gpda):
    write_matrix("m.csv", *curves(), batch=np.arange(40) % 7)
    options = ["m.csv", "--folds", 2, "--threads", 1]
    told = gpda("cv", *options, "-o", "whole").err
    assert all(
        words in told
        for words in ("in batches held out from training", "Sensitivity for 1", "With subjects held out")
    )
    for fold in (1, 2):
        gpda("cv", *options, "--only-fold", fold, "-o", "parts")
    gpda("cv", "--merge", "parts", "-o", "merged")
    assert all(
        path.read_bytes() == Path("merged", path.name).read_bytes() for path in Path("whole").iterdir()
    )
    assert sum(len(part["further"]) for part in json.loads(Path("whole/run.json").read_text())["parts"]) == 5
    gpda("cv", *options, "-o", "whole", "--set", "cv.new_batch=false")
    assert not Path("whole/metrics_new_batch.csv").exists()


def test_leave_one_out_on_noise(gpda):
    write_matrix("m.csv", *curves((8, 8), points=90, effect=0))
    result = gpda("cv", "m.csv", "--folds", 16, "--threads", 1)
    (row,) = result.rows
    assert float(row["auc"]) > 0.1 and "No reliable difference" in result.err
    assert all(float(row[f"{name}_high"]) > 0.5 for name in ("auc", "accuracy", "balanced_accuracy"))


def test_averaging_unequal_replicates_makes_nothing(gpda):
    groups = np.repeat(np.arange(30), [3, 1] * 15)
    write_matrix("m.csv", np.random.default_rng(0).normal(9, 1, (60, 300)), groups % 2, group=groups)
    result = gpda("cv", "m.csv", "-c", "none", "--set", "preprocess.average_by=group", "--threads", 1)
    assert "at most 1" in result.err and "No reliable difference" in result.err


def test_two_identical_classes_among_many_are_named(gpda):
    rng, labels = np.random.default_rng(0), np.arange(144) % 12
    write_matrix(
        "m.csv", 3 * rng.normal(size=(11, 60))[np.minimum(labels, 10)] + rng.normal(size=(144, 60)), labels
    )
    assert "'10', '11' are often confused" in gpda("cv", "m.csv", "--folds", 3, "--threads", 1).err


def test_classes_of_one_subject_get_no_figure(gpda):
    gpda("fit", write_matrix("m.csv", *curves((6, 6, 1, 1))), "-o", "m.pkl")
    assert "accuracy is not known" in gpda("report", "m.pkl").out


def test_skipped_spectra_are_recorded_everywhere(gpda):
    rows = read_rows(SAMPLES / "samples.csv")[:16]
    write_rows(
        "s.csv", [rows[0], *(row.values() for row in rows), ("lost", "gone.csv", "case", "P99", "plate1")]
    )
    options = ["s.csv", "--root", SAMPLES, "--skip-bad"]
    gpda("preprocess", *options, "-o", "s.npz")
    gpda("fit", "s.npz", "-o", "m.pkl")
    gpda("cv", *options, "-o", "cv", "--folds", 2, "--threads", 1)
    assert "lost (bad)" in gpda("info", "m.pkl").out
    for source in ("s.npz", "m.pkl", "cv"):
        assert "skipped as bad (1): &#39;lost&#39;" in gpda("report", source).out


def test_the_quality_report_names_a_bad_spot(gpda):
    data, labels, subjects = replicated()
    data[7] = np.random.default_rng(0).permutation(data[7])
    write_matrix("m.csv", data, labels, group=subjects, batch=subjects % 3)
    gpda("preprocess", "m.csv", "-o", "s.npz", "--qc", "qc.csv")
    doubtful = [row["sample"] for row in read_rows(Path("qc.csv")) if row["status"] != "ok"]
    assert "s7" in doubtful and "s20" not in doubtful
    page = gpda("report", "s.npz", "--figures", "f").out
    assert "72 spectra of 24 subjects" in page and ">s7</a></td>" in page and ">s20</a></td>" not in page
    assert {path.stem for path in Path("f").iterdir()} == {"components", "gel", "replicates"}


def test_the_real_designs(shared):
    found = read_spectra(shared / "data/sepsis/spectra", folder_labels=True)[1]
    given = {
        row["path"].removeprefix("spectra/"): row for row in read_rows(shared / "data/sepsis/samples.csv")
    }
    for role in ("label", "group", "batch"):
        assert found[role].tolist() == [given[name][role] for name in found["sample"]]
    spectra, sheet = read_spectra(shared / "data/breast/her2.csv")
    data, alone = Preprocessor("seldi").fit_transform(spectra).to_numpy(), np.arange(len(sheet))
    assert join_replicates(data, (sheet["label"] == "HER2").to_numpy() * 1, alone) is alone


def test_markers_that_held_out_batches_do_not_bear_out_are_only_leads(gpda):
    rng = np.random.default_rng(0)
    labels, days, axis = np.arange(60) % 2, np.arange(60) // 30, np.arange(200)
    peaks = np.exp(-0.5 * ((axis - np.arange(10, 200, 20)[:, None]) / 2) ** 2)
    heights = 10 + rng.normal(size=(60, 10))
    heights[:, 3] += 5 * labels * (days == 0)  # A difference of one day alone.
    write_matrix("m.csv", heights @ peaks + 0.1 * rng.normal(size=(60, 200)), labels, batch=days)
    assert "The classes differ at 1 peak" in gpda("run", "m.csv", "--batch-column", "none", "-o", "a").err
    told = gpda("run", "m.csv", "-o", "b").err
    assert "may differ at 1 peak" in told and "confirm it on new samples" in told
    assert "may differ at 1 peak" in Path("b/report.html").read_text(encoding="utf-8")
    assert "confirm it on new samples" in gpda("select", "b/model.pkl").err
    gpda("fit", "m.csv", "-o", "m.pkl")
    assert "whether they hold in a new batch" in gpda("report", "m.pkl").out
