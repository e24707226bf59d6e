import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import MZ, PEAKS, contents, curves, profile, read_rows, write_matrix, write_rows, write_spectrum
from numpy.testing import assert_allclose

from gpda_cli.evaluate import PEER_NAMES
from gpda_cli.evaluate.confounding import confounding_warning
from gpda_cli.evaluate.covariates import classify
from gpda_cli.evaluate.peers.tuning import PEERS
from gpda_cli.evaluate.scores import Scores
from gpda_cli.model.folds import assign_folds


def test_folds_are_grouped_and_stratified():
    groups = np.arange(120) // 3
    labels = (groups % 4 == 0).astype(int)
    folds = assign_folds(labels, groups, 5, np.random.default_rng(0))
    assert np.all(folds.reshape(-1, 3) == folds[::3, None])
    assert np.bincount(folds, labels).tolist() == [6] * 5 and np.bincount(folds).tolist() == [24] * 5


def test_split_runs_threads_and_reruns_give_the_same_bytes(gpda):
    write_matrix("m.csv", *curves((8, 8), points=80, effect=1))
    options = ["m.csv", "--folds", 2, "--repeats", 2, "--compare", "pls-da"]
    gpda("cv", *options, "-o", "one", "--threads", 1)
    gpda("cv", *options, "-o", "two", "--threads", 2)
    assert gpda("cv", *options, "--list-folds").out.split() == ["1", "2", "3", "4"]
    for fold in (4, 2, 1):
        gpda("cv", *options, "--only-fold", fold, "-o", "parts")
    assert "missing: 'fold-3.json'" in gpda("cv", "--merge", "parts", "-o", "merged", code=3).err
    gpda("cv", *options, "--only-fold", 3, "-o", "parts", "--seed", 5)
    assert "other inputs or settings" in gpda("cv", "--merge", "parts", "-o", "merged", code=3).err
    gpda("cv", *options, "--only-fold", 3, "-o", "parts")
    gpda("cv", "--merge", "parts", "-o", "merged")
    assert contents("one") == contents("two") == contents("merged")

    rows = read_rows(Path("one/predictions.csv"))
    assert (
        list(rows[0])
        == ["sample", "repeat", "fold", "method", "label", "predicted", "p_0", "p_1", "path", "verdict"]
        and len(rows) == 64
    )
    accuracies = {row["method"]: float(row["accuracy"]) for row in read_rows(Path("one/metrics.csv"))}
    for method, accuracy in accuracies.items():
        assert_allclose(
            accuracy, np.mean([r["label"] == r["predicted"] for r in rows if r["method"] == method])
        )
    assert_allclose(
        float(read_rows(Path("one/comparison.csv"))[0]["difference"]),
        accuracies["gpda"] - accuracies["pls-da"],
        atol=1e-9,
    )
    assert list(read_rows(Path("one/selection.csv"))[0]) == ["mz", "selection_rate"]


@pytest.mark.parametrize("averaging", [[], ["--set", "preprocess.average_by=group"]])
def test_a_fold_equals_fit_and_predict_on_its_own_files(gpda, averaging):
    """So nothing of the test fold, not even its alignment or scale, reaches training."""
    header, rows = ["path", "label", "group", "batch"], []
    for i in range(24):
        subject = i // 2
        intensity = profile(i, shift_ppm=40 * i, peaks=PEAKS[subject % 4 // 3 :], mz=MZ[:2000])
        path = write_spectrum(f"s{i}.csv", intensity * (1 + i / 10), MZ[:2000])
        rows.append([path, ["case", "control"][subject % 2], f"p{subject}", f"plate{1 + subject // 6}"])
    for plate in ("plate1", "plate2"):
        write_rows(f"{plate}.csv", [header, *(row for row in rows if row[-1] == plate)])
    gpda("cv", write_rows("all.csv", [header, *rows]), "--fold-column", "batch", "-o", "cv", *averaging)
    gpda("fit", "plate1.csv", "-o", "m.pkl", *averaging)
    expected = {row["sample"]: row["p_case"] for row in gpda("predict", "m.pkl", "plate2.csv").rows}
    assert len(set(expected.values())) > 2, "probabilities at their bounds would hide a leak"
    assert {
        r["sample"]: r["p_case"] for r in read_rows(Path("cv/predictions.csv")) if r["fold"] == "plate2"
    } == expected


def test_replicates_and_copies_never_straddle_a_fold(gpda):
    data, labels = curves((10, 10), effect=0)
    twice, halves = [np.repeat(values, 2, axis=0) for values in (data, labels)], np.arange(40) % 2
    write_matrix("m.csv", *twice, group=np.arange(40) // 2, half=halves)
    assert "replicates" in gpda("cv", "m.csv", "--fold-column", "half", code=3).err
    write_matrix("m.csv", *twice)
    message = gpda("cv", "m.csv", "-o", "cv").err
    folds = [row["fold"] for row in read_rows(Path("cv/predictions.csv"))]
    assert folds[::2] == folds[1::2] and "identical" in message and "No reliable difference" in message


def test_a_class_that_is_missing_from_training(gpda):
    write_matrix("m.csv", *curves((10, 10, 2)), batch=["a", "b"] * 10 + ["b", "b"])
    assert "no spectrum of '2'" in gpda("cv", "m.csv", "--fold-column", "batch", "-o", "cv").err
    assert read_rows(Path("cv/metrics.csv"))[0]["tpr_2"] == "0"


def test_confounded_batches_are_reported(gpda):
    write_matrix("m.csv", *curves(), batch=["a"] * 18 + ["b"] * 22)
    assert "confounded" in gpda("cv", "m.csv", "-o", "cv", "--folds", 2).err
    assert "confounded" in json.loads(Path("cv/run.json").read_text())["run"]["warnings"][0]
    assert confounding_warning(list("xy" * 20), list("aabb" * 10), list(map(str, range(40)))) is None


def test_compare_without_names_runs_every_peer(gpda, monkeypatch):
    for name, peer in PEERS.items():  # Their tuning is slow, and has tests of its own.
        untuned = replace(peer, settings=peer.settings[:1], forms=peer.forms[:1], inner_folds=2)
        monkeypatch.setitem(PEERS, name, untuned)
    write_matrix("m.csv", *curves((8, 8), points=80))
    rows = gpda("cv", "m.csv", "--compare", "--folds", 2, "--threads", 1).rows
    assert [row["method"] for row in rows] == ["gpda", *PEER_NAMES]


@pytest.mark.parametrize(("cases", "inflation", "is_open"), [(3, 1.5, True), (5, 1.5, False), (3, 1, False)])
def test_folds_put_no_ceiling_on_the_auc_of_a_tiny_class(cases, inflation, is_open):
    labels, chances = (np.arange(60) < cases).astype(int), np.random.default_rng(0).random(60)
    scores = Scores(np.column_stack([1 - chances, chances])[None], labels, np.arange(60), inflation)
    assert (scores.auc.high == pytest.approx(1)) == is_open


def verdict_on(name, rows):
    return next(row["verdict"] for row in rows if row["sample"] == name)


def test_a_stored_tables_row_of_zeros_has_no_signal(gpda, rng):
    heights = rng.lognormal(5, 0.2, (21, 30)) * rng.lognormal(0, 1, (2, 30))[np.arange(21) % 2]
    heights[20] = 0
    rows = [[f"s{i}", "ab"[i % 2], *row] for i, row in enumerate(heights)]
    write_rows("t.csv", [["sample", "label", *np.sort(rng.uniform(100, 900, 30)).round(3)], *rows])
    gpda("preprocess", "t.csv", "-o", "t.npz")
    gpda("cv", "t.npz", "--folds", 2, "-o", "cv")
    gpda("fit", "t.npz", "-o", "m.pkl")
    assert verdict_on("s20", read_rows(Path("cv/predictions.csv"))) == "no signal"
    for spectra in ("t.csv", "t.npz"):
        assert verdict_on("s20", gpda("predict", "m.pkl", spectra).rows) == "no signal"


def test_a_list_with_nothing_in_the_range_of_its_folds_peaks_has_no_signal(gpda, rng):
    peaks = rng.uniform(4000, 9000, (2, 25))
    lists = [np.sort(peaks[i % 2] + rng.normal(0, 0.3, 25)) for i in range(12)]
    lists += [np.sort(rng.uniform(500, 900, 12))] * 4
    sheet = []
    for i, masses in enumerate(lists):
        path = write_rows(f"s{i}.txt", zip(masses, rng.lognormal(5, 0.2, len(masses)), strict=True))
        sheet.append([path, "ab"[i % 2], i // 2 % 2 if i < 12 else 0])
    gpda(
        "cv", write_rows("all.csv", [["path", "label", "half"], *sheet]), "--fold-column", "half", "-o", "cv"
    )
    gpda(
        "fit",
        write_rows("half.csv", [["path", "label", "half"], *(row for row in sheet if row[2])]),
        "-o",
        "m.pkl",
    )
    assert verdict_on("s12", gpda("predict", "m.pkl", "s12.txt").rows) == "no signal"
    assert verdict_on("s12", read_rows(Path("cv/predictions.csv"))) == "no signal"


def test_a_fold_that_cannot_be_fitted_is_named(gpda):
    data, _ = curves((6, 6), 100)
    data[:8] = data[0]
    write_matrix("m.csv", data, [0, 1] * 6, f=[1] * 8 + [2] * 4)
    told = gpda("cv", "m.csv", "--fold-column", "f", code=3).err
    assert "fold 2 is held out, all the spectra are the same" in told


def test_the_covariates_alone_are_not_trained_on_a_copy_of_a_held_out_spectrum(gpda, monkeypatch):
    trained_on = []

    def counting(covariates, *others):
        trained_on.append(len(covariates))
        return classify(covariates, *others)

    monkeypatch.setattr("gpda_cli.jobs.cv.fold.classify", counting)
    data, labels = curves((8, 8), 100)
    data[1] = data[0]
    write_matrix("m.csv", data, labels, f=[1, 2] * 8, age=range(30, 46))
    gpda("cv", "m.csv", "--fold-column", "f", "--covariate", "age", "--threads", 1)
    assert trained_on == [7, 7]
