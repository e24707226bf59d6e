"""Model and .npz files: the kept examples of each format version, and damage."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import PATIENCE, ROOT, read_rows
from numpy.testing import assert_allclose

from gpda_cli import GPDAClassifier

KEPT, KEPT_2, KEPT_3, KEPT_4 = (ROOT / f"tests/format{version}" for version in (1, 2, 3, 4))


def assert_same_table(found, expected):
    """Later versions may add columns."""
    assert len(found) == len(expected) > 0
    for new, old in zip(found, expected, strict=True):
        for key, value in old.items():
            if value and (key.startswith(("p_", "mz_")) or key in ("inclusion", "effect", "log_loss")):
                assert_allclose(float(new[key]), float(value), atol=1e-5)
            elif key in ("match", "shift_ppm") and value:
                assert_allclose(float(new[key]), float(value), atol=0.11 if key == "shift_ppm" else 0.002)
            elif key not in ("reason", "path"):
                assert new[key] == value


@pytest.mark.parametrize("kept", [KEPT, KEPT_2])
@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_kept_model_still_gives_its_results(gpda, kept, method):
    model, expected = kept / f"{method}.pkl", read_rows(kept / f"{method}_predictions.csv")
    for spectra in ("raw.csv", "spectra.npz"):
        assert_same_table(gpda("predict", model, kept / spectra).rows, expected)
    assert_same_table(gpda("select", model).rows, read_rows(kept / f"{method}_regions.csv"))
    assert f"method={method}" in gpda("info", model).out


def test_a_version_2_model_still_names_its_markers_and_adapts(gpda):
    gpda("select", KEPT_2 / "auto.pkl", "--markers", "m.csv")
    assert_same_table(read_rows(Path("m.csv")), read_rows(KEPT_2 / "auto_markers.csv"))
    adapted = gpda("predict", KEPT_2 / "auto.pkl", KEPT_2 / "raw.csv", "--adapt", "--coverage", 0.9)
    assert_same_table(adapted.rows, read_rows(KEPT_2 / "auto_adapted.csv"))


def test_a_version_2_cv_folder_still_opens_whole(gpda, unfitted_margins):
    gpda("cv", "--merge", KEPT_2 / "cv/run.json", "-o", "cv")
    for name in ("predictions", "regions", "markers", "metrics", "metrics_new_batch"):
        assert_same_table(read_rows(Path(f"cv/{name}.csv")), read_rows(KEPT_2 / f"cv/{name}.csv"))
    assert "batches held out" in gpda("report", KEPT_2 / "cv").out


@pytest.mark.parametrize(
    ("name", "new", "options"),
    [
        ("profiles", "wide.csv", []),
        ("paper", "wide.csv", []),
        ("lists", "plate", ["--mixtures"]),
        ("library", "plate", ["--mixtures"]),
        ("image", "tissue.imzML", ["--spatial"]),
    ],
)
def test_a_version_3_model_still_gives_its_verdicts_and_markers(gpda, name, new, options):
    model = KEPT_3 / f"{name}.pkl"
    assert_same_table(
        gpda("predict", model, KEPT_3 / new, *options).rows, read_rows(KEPT_3 / f"{name}_predictions.csv")
    )
    if (markers := KEPT_3 / f"{name}_markers.csv").exists():
        gpda("select", model, "--markers", "m.csv")
        assert_same_table(read_rows(Path("m.csv")), read_rows(markers))


@pytest.mark.parametrize("name", ["subtypes", "variance", "half_precision", "large_study", "averaged_points"])
def test_a_version_3_model_with_a_rare_part_still_gives_its_answers(gpda, name):
    kept = KEPT_3 / "rare"
    GPDAClassifier.load(kept / f"{name}.pkl.gz").save("saved_again.pkl")
    for model in (kept / f"{name}.pkl.gz", "saved_again.pkl"):
        predictions = gpda("predict", model, kept / f"{name}_new.csv.gz", "--explain", "explained.csv").rows
        assert_same_table(predictions, read_rows(kept / f"{name}_predictions.csv"))
        scores, expected = (
            [float(row["score"]) for row in read_rows(table)]
            for table in (Path("explained.csv"), kept / f"{name}_explained.csv")
        )
        assert_allclose(scores, expected, atol=1e-3)


def test_a_version_3_npz_and_cv_folder_still_open_whole(gpda):
    gpda("cv", "--merge", KEPT_3 / "cv/run.json", "-o", "cv")
    for name in ("predictions", "markers", "metrics", "metrics_unknown"):
        assert_same_table(read_rows(Path(f"cv/{name}.csv")), read_rows(KEPT_3 / f"cv/{name}.csv"))
    rows = gpda("predict", KEPT_3 / "lists.pkl", KEPT_3 / "spectra.npz").rows
    assert len(rows) == 30 and all(
        row["predicted"] == row["label"] and row["trained_on"] == "true" for row in rows
    )


@pytest.mark.parametrize(
    ("name", "new", "options"),
    [
        ("profiles", "new.csv.gz", ["--matrix", "raw"]),
        ("panel", "new.csv.gz", ["--matrix", "raw"]),
        ("paper", "new.csv.gz", ["--matrix", "raw"]),
        ("table", "rows.csv", []),
        ("lists", "plate.csv", ["--mixtures"]),
        ("library", "plate.csv", ["--mixtures"]),
        ("image", "tissue.imzML", ["--spatial"]),
    ],
)
def test_a_version_4_model_still_gives_its_verdicts_and_markers(gpda, name, new, options):
    model = KEPT_4 / f"{name}.pkl.gz"
    assert_same_table(
        gpda("predict", model, KEPT_4 / new, *options).rows, read_rows(KEPT_4 / f"{name}_predictions.csv")
    )
    if (markers := KEPT_4 / f"{name}_markers.csv").exists():
        gpda("select", model, "--markers", "m.csv")
        assert_same_table(read_rows(Path("m.csv")), read_rows(markers))


@pytest.mark.parametrize("folder", ["cv_panel", "cv_ranks"])
def test_a_version_4_cv_folder_still_opens_whole(gpda, folder):
    gpda("cv", "--merge", KEPT_4 / folder / "run.json", "-o", "cv")
    tables = [table for table in (KEPT_4 / folder).glob("*.csv") if read_rows(table)]
    assert len(tables) >= 7
    for table in tables:
        assert_same_table(read_rows(Path("cv", table.name)), read_rows(table))


def test_a_version_4_npz_still_opens_whole(gpda):
    rows = gpda("predict", KEPT_4 / "lists.pkl.gz", KEPT_4 / "spectra.npz").rows
    assert len(rows) == 36
    assert [row["sample"] for row in rows if row["predicted"] != row["label"]] == ["gamma_4"]
    assert [row["sample"] for row in rows if row["trained_on"] != "true"] == ["gamma_4"]


def test_a_version_1_model_asks_for_a_refit_for_markers_alone(gpda, unfitted_margins):
    assert "Run `gpda fit` again" in gpda("select", KEPT / "auto.pkl", "--markers", "m.csv", code=3).err
    page = gpda("report", KEPT / "auto.pkl").out
    assert "too little to name markers" in page and 'id="regions"' in page
    assert "model format 1" in gpda("info", KEPT / "auto.pkl").out
    loaded = GPDAClassifier.load(KEPT / "auto.pkl")
    assert not hasattr(loaded, "markers_")
    loaded.save("again.pkl")
    assert_same_table(
        gpda("predict", "again.pkl", KEPT / "raw.csv").rows, read_rows(KEPT / "auto_predictions.csv")
    )


def test_a_version_1_npz_can_still_be_fitted(gpda):
    expected = read_rows(KEPT / "auto_predictions.csv")
    gpda("fit", KEPT / "spectra.npz", "-o", "new.pkl")
    assert [row["predicted"] for row in gpda("predict", "new.pkl", KEPT / "raw.csv").rows] == [
        r["predicted"] for r in expected
    ]


def test_a_version_1_cv_folder_still_opens_whole(gpda, unfitted_margins):
    gpda("cv", "--merge", KEPT / "cv/run.json", "-o", "cv")
    for name in ("predictions.csv", "regions.csv"):
        assert_same_table(read_rows(Path("cv", name)), read_rows(KEPT / "cv" / name))
    scores = ("accuracy", "balanced_accuracy", "log_loss", "mcc")
    for new, old in zip(read_rows(Path("cv/metrics.csv")), read_rows(KEPT / "cv/metrics.csv"), strict=True):
        assert [new[name] for name in scores] == [old[name] for name in scores]
    assert "were classified correctly" in gpda("report", KEPT / "cv").out


def test_a_model_opens_with_nothing_installed(model):
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['model']['classes'])"
    done = subprocess.run(
        [sys.executable, "-I", "-S", "-c", script, model], capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.stdout == "['case', 'control']\n"


class MakesAFolder:
    def __reduce__(self):
        return Path.mkdir, (Path("ran"),)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda raw: raw[: len(raw) // 2], "cut off"),
        (lambda raw: b"", "cut off"),
        (lambda raw: raw.replace(b"control", b"contro1"), "checksum"),
        (lambda raw: pickle.dumps(MakesAFolder()), "could run code"),
        (lambda raw: pickle.dumps([1, 2]), "not a gpda model"),
        (lambda raw: pickle.dumps(pickle.loads(raw) | {"format_version": 99}), "Upgrade"),
    ],
)
def test_bad_models_are_refused(gpda, model, damage, words):
    Path("bad.pkl").write_bytes(damage(model.read_bytes()))
    for command in (["predict", "bad.pkl", KEPT / "raw.csv"], ["select", "bad.pkl"], ["report", "bad.pkl"]):
        assert words in gpda(*command, "-o", "out", code=3).err
    assert [path.name for path in Path().iterdir()] == ["bad.pkl"]


def test_bad_npz_files_are_refused(gpda):
    whole = (KEPT / "spectra.npz").read_bytes()
    Path("cut.npz").write_bytes(whole[:-999])
    Path("flipped.npz").write_bytes(whole[:-5000] + b"x" + whole[-4999:])
    np.savez("foreign.npz", x=np.ones(3))
    for name in ("cut.npz", "flipped.npz", "foreign.npz"):
        assert f"{name}: is cut off, damaged or not from" in gpda("fit", name, "-o", "m.pkl", code=3).err
