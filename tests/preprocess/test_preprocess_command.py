"""`gpda preprocess`, and the faults that users of other tools report."""

import shutil
import tracemalloc
from pathlib import Path

import numpy as np
from helpers import MZ, SAMPLES, profile, read_rows, write_matrix, write_mzml, write_rows, write_spectrum

from gpda_cli.jobs.intake import streaming


def test_bad_spectra_stop_the_run_or_are_listed(gpda):
    for i in range(6):
        write_spectrum(f"in/good{i}.csv", profile(i))
    write_spectrum("in/zero.csv", 0 * MZ)
    write_spectrum("in/three.csv", [1, 5, 2], MZ[::2000])
    write_spectrum("in/short.csv", profile()[:2500], MZ[:2500])
    write_mzml("in/nan.mzML", [(MZ, np.where(MZ == 3000, np.nan, profile()))])
    write_mzml("in/nothing.mzML", [([], [])])
    Path("in/empty.csv").touch()
    bad = {"zero", "three", "short", "nan", "nothing", "empty"}
    for preset in ("maldi", "none"):
        message = gpda("preprocess", "in", "-c", preset, "-o", "out.npz", "--qc", "qc.csv", code=3).err
        assert all(f"{name}." in message for name in bad) and not Path("out.npz").exists()
        assert {row["sample"] for row in read_rows(Path("qc.csv")) if row["status"] == "bad"} == bad
    assert gpda("preprocess", "in", "-o", "out.npz", "--skip-bad").err.count("Skipped") == 6
    stored = np.load("out.npz")
    assert len(stored["sample"]) == 6 and np.isfinite(stored["intensity"]).all() and stored["mz"][-1] > 5980


def test_replicates_are_averaged(gpda):
    data = np.arange(120.0).reshape(4, 30)
    write_matrix("m.csv", data, "xxyy", group="aabb", spot="1212", site="ppqq")
    options = ["-c", "none", "--set", "preprocess.average_by=group"]
    rows = gpda("preprocess", "m.csv", *options).rows
    assert [[row[key] for key in ("sample", "label", "spot", "site", "1000")] for row in rows] == [
        ["a", "x", "", "p", "15"],
        ["b", "y", "", "q", "75"],
    ]
    write_matrix("m.csv", data, "xyyy", group="aabb")
    assert "different labels" in gpda("preprocess", "m.csv", *options, code=3).err


def test_a_matrix_is_processed_only_on_request_and_an_npz_never(gpda):
    write_rows("m.csv", [["sample", "label", 1, 2, 3], ["a", "x", 4, 9, 16]])
    Path("c.yaml").write_text("model: {method: paper}")
    root = ["--set", "preprocess.steps=[transform]"]
    assert gpda("preprocess", "m.csv", "-c", "c.yaml").rows[0]["3"] == "16"
    gpda("preprocess", "m.csv", *root, "-o", "m.npz")
    assert gpda("preprocess", "m.npz", *root).rows[0]["3"] == "4"


def test_noise_is_not_counted_as_peaks(gpda):
    write_spectrum("in/a.csv", profile())
    write_spectrum("in/b.csv", profile(1, peaks=[]))
    gpda("preprocess", "in", "-o", "s.npz", "--qc", "qc.csv")
    assert [row["peaks"] for row in read_rows(Path("qc.csv"))] == ["10", "0"]


def test_preprocess_and_predict_stream(gpda, model, monkeypatch):
    monkeypatch.setattr(streaming, "LEARNING_SPECTRA", 3)
    for count in (8, 38):
        Path(f"in{count}").mkdir()
        for i in range(count):
            shutil.copy(SAMPLES / "spectra/P01a.mzML", f"in{count}/{i}.mzML")

    def peak_bytes(*command):
        tracemalloc.start()
        gpda(*command)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    for command in (["preprocess", "-o", "out.npz"], ["predict", model, "-o", "out.csv"]):
        gpda(*command, "in8")  # Imports take memory once.
        limit = peak_bytes(*command, "in8") + 30 * 3000 * 8 / 3  # a third of what 30 more spectra would take
        # A second run is allowed, since Python's own tables may grow during the first.
        assert any(peak_bytes(*command, "in38") < limit for _ in range(2))
    assert len(np.load("out.npz")["intensity"]) == len(read_rows(Path("out.csv"))) == 38
