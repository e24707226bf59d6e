"""How many cores are used, and that their number changes no result."""

import itertools
import os
import sys
import threading
from pathlib import Path

import pytest
from helpers import MZ, PATIENCE, SAMPLES, contents, finish, profile, read_rows, write_mzml

from gpda_cli.cli import options
from gpda_cli.jobs.intake import streaming
from gpda_cli.parallel import cores, workers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def test_nested_tasks_run_at_once_on_no_more_threads_than_allowed():
    both = threading.Barrier(2, timeout=PATIENCE)

    def inner():
        both.wait()
        return cores.in_threads(*[threading.get_ident] * 20)

    assert len(set(itertools.chain(*cores.in_threads(inner, inner)))) == 2
    assert cores.in_threads(*(lambda n=n: n for n in range(9))) == list(range(9))
    with pytest.raises(ZeroDivisionError):
        cores.in_threads(int, lambda: 1 / 0)
    assert threading.active_count() == 1


def test_cores_change_no_byte_of_an_images_calls(gpda, monkeypatch):
    monkeypatch.setattr("gpda_cli.jobs.predict.stream._BUNDLE_VALUES", 2000)
    image = SAMPLES / "image/tissue.imzML"
    gpda("fit", image, "--labels", SAMPLES / "image/pixels.csv", "-o", "m.pkl")
    for count in (1, 2):
        gpda("predict", "m.pkl", image, "--adapt", "--spatial", "-o", f"{count}.csv", "--threads", count)
    assert Path("1.csv").read_bytes() == Path("2.csv").read_bytes()


def test_workers_that_cannot_be_forked_give_the_same_bytes(gpda, small_sheet, monkeypatch):
    """Neither fresh processes, as on a Mac, nor threads, as on Windows."""
    words = ["cv", small_sheet, "--folds", 3, "--set", "cv.new_batch=false"]
    gpda(*words, "--threads", 1, "-o", "alone")
    monkeypatch.setattr(workers, "can_fork", lambda: False)
    gpda(*words, "--threads", 2, "-o", "spawned")
    monkeypatch.setattr(workers, "_THREADS_ONLY", True)
    gpda(*words, "--threads", 2, "-o", "threads")
    assert "predictions.csv" in contents("alone")
    assert contents("spawned") == contents("alone")
    assert contents("threads") == contents("alone")


def test_cores_change_no_byte_of_spectra_models_or_calls(gpda, start_warm):
    """Nor does the interpreter, each of which orders its sets in its own way."""
    sheet = SAMPLES / "samples.csv"

    def commands(count):
        return [
            ["preprocess", sheet, "-o", f"{count}.npz"],
            ["fit", sheet, "-o", f"{count}.pkl"],
            ["predict", "1.pkl", sheet, "-o", f"{count}.csv", "--explain", f"{count}.tsv"],
        ]

    for words in commands(1):
        gpda(*words, "--threads", 1)
    for words in commands(2):
        assert finish(start_warm(*words, "--threads", 2, "-q")) == (0, "", "")
    for ending in ("npz", "pkl", "csv", "tsv"):
        assert Path(f"1.{ending}").read_bytes() == Path(f"2.{ending}").read_bytes()


@pytest.mark.parametrize("scans", [1, 2])
def test_cores_change_no_byte_of_a_study_that_is_read_twice(gpda, scans, monkeypatch):
    """With two scans in some files, the files' names do not foretell which spectra the recipe learns from."""
    monkeypatch.setattr(streaming, "LEARNING_SPECTRA", 6)
    Path("in").mkdir()
    for i in range(30):
        count = scans if i % 2 else 1
        write_mzml(f"in/{i}.mzML", [(MZ, profile(2 * i + scan, 20 * i)) for scan in range(count)])
    write_mzml("in/flat.mzML", [(MZ, 0 * MZ)])
    Path("in/cut.mzML").write_text("<mzML>")
    for count in (1, 2):
        words = ["in", "--skip-bad", "--threads", count]
        gpda("preprocess", *words, "-o", f"{count}.npz")
        gpda("preprocess", *words, "-o", f"{count}.tsv", "--qc", f"{count}.csv")
    for ending in ("npz", "tsv", "csv"):
        assert Path(f"1.{ending}").read_bytes() == Path(f"2.{ending}").read_bytes()
    rows = read_rows(Path("2.csv"))
    assert len(rows) == 17 + 15 * scans and sum(row["points"] == "4001" for row in rows) == len(rows) - 1


@pytest.mark.parametrize(
    ("files", "most"),
    [
        ({"cpu.max": "50000 100000"}, 1),
        ({"cpu.max": "max 100000", "jobs/cpu.max": "250000 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_cores(monkeypatch, files, most):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": "0::/jobs/7\n"}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert cores.available(Path()) == most


@pytest.mark.parametrize(
    ("option", "slurm", "openmp", "expected"),
    [
        (None, "4", None, 4),
        (None, " 4 ", "1", 4),
        (None, "64", None, 6),
        (2, "4", "3", 2),
        (12, "4", None, 12),
        (None, None, "3,2", 3),
        (None, None, None, 6),
        (None, "junk", "3", 3),
        *((None, junk, None, 6) for junk in ("", "0", "-2", "2.5", "4(x2)", "²")),
    ],
)
def test_the_default_of_threads(monkeypatch, option, slurm, openmp, expected):
    monkeypatch.setattr(cores, "available", lambda: 6)
    for name, value in (("SLURM_CPUS_PER_TASK", slurm), ("OMP_NUM_THREADS", openmp)):
        if value is None:
            monkeypatch.delenv(name, raising=False)
        else:
            monkeypatch.setenv(name, value)
    assert options.start(quiet=False, verbose=False, threads=option) == expected
