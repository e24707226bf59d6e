"""Outputs in awkward places, and Windows by imitation."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import GPDA, PATIENCE, SAMPLES, contents, curves, read_rows, write_matrix


@pytest.mark.skipif(os.name == "nt", reason="Windows has no bash or /dev/stdout")
def test_stdout_by_name_appends_and_a_process_can_be_an_output(tmp_path):
    source = write_matrix("m.csv", *curves((3, 3)))
    script = 'echo before > log; "$@" -o /dev/stdout >> log; "$@" -o >(cat > piped); wait $!'
    subprocess.run(
        ["bash", "-ec", script, "bash", *GPDA, "preprocess", source, "-q"],
        cwd=tmp_path,
        check=True,
        timeout=PATIENCE,
    )
    assert (tmp_path / "log").read_text() == "before\n" + (tmp_path / "piped").read_text()
    assert len(read_rows(tmp_path / "piped")) == 6


def test_a_long_chinese_name(gpda, model):
    name = "谱" * 80 + ".csv"
    gpda("select", model, "-o", name)
    assert os.listdir() == [name]


@pytest.mark.parametrize(
    "words", [["report", "-o", "r.pdf"], ["select", "-o", "r.json"], ["report", "-o", "r.csv"]]
)
def test_an_ending_that_is_not_written_is_refused(gpda, model, words):
    assert "does not write" in gpda(*words, model, code=2).err


def test_cv_keeps_off_tables_that_are_not_its_own(gpda, model):
    gpda("select", model, "-o", "out/regions.csv")
    before = Path("out/regions.csv").read_bytes()
    assert (
        "would be lost"
        in gpda("cv", write_matrix("m.csv", *curves()), "-o", "out", "--threads", 1, code=2).err
    )
    assert Path("out/regions.csv").read_bytes() == before


def test_windows_wildcards(gpda, model, monkeypatch):
    monkeypatch.setattr("gpda_cli.cli.app._ON_WINDOWS", True)
    assert [row["sample"] for row in gpda("predict", model, SAMPLES / "new/c*_2.csv").rows] == [
        "case_2",
        "control_2",
    ]


def test_an_output_that_is_open_in_excel_leaves_the_whole_folder_as_it_was(gpda, monkeypatch):
    options = ["-o", "cv", "--folds", 2, "--threads", 1]
    gpda("cv", write_matrix("m.csv", *curves()), *options)
    before, replace = contents("cv"), Path.replace

    def locked(source, target):
        if target.name == "regions.csv":
            raise PermissionError(13, "Access is denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    told = gpda("cv", write_matrix("m.csv", *curves(seed=1)), *options, code=1).err
    assert "regions.csv" in told and "Excel" in told
    assert contents("cv") == before


def test_the_screen_gets_no_matrix_and_the_help_no_python_types(gpda, monkeypatch):
    for command in ("run", "cv", "predict", "select", "simulate", "config", "report"):
        assert not any(
            word in gpda(command, "--help").out
            for word in ("<int", "<str", "<float", "Path", "|None", "{I", "{M")
        )
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "too large for the screen" in gpda("preprocess", SAMPLES / "new", code=2).err


def test_a_png_that_lacks_letters_says_so(gpda, unfitted_margins):
    data, labels = curves((5, 5), effect=0)
    gpda("fit", write_matrix("m.csv", data, ["陽性陰性"[2 * k : 2 * k + 2] for k in labels]), "-o", "m.pkl")
    assert "font lacks" in gpda("report", "m.pkl", "--figures", "f", "--figure-format", "png").err
    assert "font lacks" not in gpda("report", "m.pkl", "--figures", "f").err and "陽性" in Path(
        "f/spectra.svg"
    ).read_text(encoding="utf-8")
