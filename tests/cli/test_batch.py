"""What a step in a pipeline must survive."""

import glob
import os
import shutil
import signal
from contextlib import suppress
from pathlib import Path

import pytest
from helpers import (
    ENVIRONMENT,
    ROOT,
    SAMPLES,
    calls,
    contents,
    curves,
    finish,
    read_rows,
    read_some,
    wait_for,
    write_matrix,
)

from gpda_cli import __version__

SHEET, NEW = SAMPLES / "samples.csv", SAMPLES / "new"

pytest.importorskip("resource", reason="signals, limits and terminals as on Unix")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_kill_while_writing_leaves_the_old_file(how, start_warm, model, tmp_path):
    # A spectrum that is a pipe with no writer holds the run still, with its output open.
    os.mkfifo(tmp_path / "stalls.mzML")
    output = tmp_path / "out" / "p.csv"
    output.parent.mkdir()
    output.write_text("old")
    process = start_warm("predict", model, NEW / "case_2.csv", tmp_path / "stalls.mzML", "-o", output)
    wait_for(lambda: len(list(output.parent.iterdir())) == 2)
    process.send_signal(how)
    assert finish(process)[2] == ""
    assert output.read_text() == "old"
    if how != signal.SIGKILL:
        assert process.returncode == 128 + how and list(output.parent.iterdir()) == [output]


#: For `start_warm`. Each fold sleeps, so that a spawned worker has little to import.
IDLE_FOLDS = """
import time
from gpda_cli.jobs.cv import schedule
schedule.shared = lambda work, tasks, *others: workers.shared(time.sleep, [1] * len(tasks), *others)
"""


@pytest.fixture(params=["forked", "spawned"])
def long_cv(request, start_warm, tmp_path, tmp_path_factory):
    """Starts a `cv`, and gives it with its two workers' process numbers, once they are at their folds."""
    if not Path("/proc/self/task").exists():
        pytest.skip("needs Linux's /proc")
    settings = f"""
import os
from gpda_cli.parallel import forks, workers
os.environ["TMPDIR"] = {str(tmp_path)!r}
forks.can_fork = workers.can_fork = lambda: {request.param == "forked"}
"""
    # More than a pipe holds, as a real study is, for the workers that must be sent a copy.
    source = write_matrix(tmp_path_factory.mktemp("input") / "m.csv", *curves(points=500))

    def workers_of(process):
        """Unlike the processes that read the files, each has a thread that watches the command."""
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        return [int(child) for child in children if len(glob.glob(f"/proc/{child}/task/*")) > 1]

    def start_cv(if_spawned=""):
        first = settings + (if_spawned if request.param == "spawned" else "")
        process = start_warm("cv", source, "--repeats", 200, "--threads", 3, first=first)
        wait_for(lambda: len(workers_of(process)) == 2)
        return process, workers_of(process)

    return start_cv


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_workers_die_with_the_command(how, long_cv):
    process, _ = long_cv(if_spawned=IDLE_FOLDS)
    process.send_signal(how)
    assert finish(process)[1] == ""  # The pipes close only when every child has gone.


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_worker_stops_the_command(how, long_cv):
    process, workers = long_cv(if_spawned=IDLE_FOLDS)
    os.kill(workers[0], how)
    code, output, message = finish(process)
    assert (code, output) == (1, "")
    assert "Lower --threads" in message and "Traceback" not in message


@pytest.mark.parametrize("how", [signal.SIGHUP, signal.SIGINT])
def test_a_hangup_or_an_interrupt_of_the_terminal_leaves_nothing_behind(how, long_cv, tmp_path):
    process, _ = long_cv()
    os.killpg(process.pid, how)
    message = finish(process)[2]
    assert "Traceback" not in message and "leaked" not in message
    assert process.returncode == 128 + how, message
    assert not list(tmp_path.iterdir())


def test_signals_that_nohup_and_a_background_job_ignore_stay_ignored(start):
    write_matrix("m.csv", *curves())
    numbers = (signal.SIGHUP, signal.SIGINT)
    process = start("cv", "m.csv", "--folds", 2, "--threads", 2, "-o", "cv", "-q", ignored=numbers)

    def signal_unless_ended():
        for number in numbers:
            os.killpg(process.pid, number)
        return process.poll() is not None

    wait_for(signal_unless_ended)  # So the command and its workers get them at every stage.
    assert finish(process) == (0, "", "")
    assert len(read_rows(Path("cv/predictions.csv"))) == 40


@pytest.mark.parametrize("command", ["fit", "preprocess", "cv"])
def test_a_full_disk_leaves_the_old_output(command, start_warm, tmp_path):
    source = write_matrix(tmp_path / "m.csv", *curves(points=1000))
    old = [
        tmp_path / "out" / name
        for name in (["predictions.csv", "run.json"] if command == "cv" else ["x.npz"])
    ]
    old[0].parent.mkdir()
    for path in old:
        path.write_text("old")
    process = start_warm(
        *(command, source, *(["--folds", 2, "-o", old[0].parent] if command == "cv" else ["-o", old[0]])),
        first="import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))",
    )
    message = finish(process)[2]
    assert process.returncode == 1 and "free space" in message and "Traceback" not in message
    assert {path: path.read_text() for path in old[0].parent.iterdir()} == dict.fromkeys(old, "old")


def test_two_runs_side_by_side(gpda, start):
    source = write_matrix("m.csv", *curves())
    processes = [start("fit", source, "-o", "out/m.pkl", "-q") for _ in range(2)]
    assert [finish(process) for process in processes] == [(0, "", "")] * 2
    gpda("fit", source, "-o", "alone.pkl")
    assert contents("out") == {"m.pkl": Path("alone.pkl").read_bytes()}


def test_a_quiet_run_with_workers_prints_nothing(start, small_sheet, tmp_path):
    process = start("cv", small_sheet, "--fold-column", "batch", "--threads", 3, "-o", tmp_path, "-q")
    assert finish(process) == (0, "", "")


def test_a_read_only_home_and_inputs(start, model, tmp_path):
    inputs, home = shutil.copytree(NEW, tmp_path / "in"), tmp_path / "home"
    home.touch()  # Not even root can create anything below a file.
    for path in (*inputs.iterdir(), inputs):
        path.chmod(0o555)
    environment = {"HOME": str(home / "user"), "PATH": os.environ["PATH"]}
    for words in (["predict", model, inputs, "-o", "p.csv"], ["report", model, "-o", "r.html"]):
        process = start(*words, "-q", cwd=tmp_path, env=environment)
        assert finish(process) == (0, "", "")
    assert len(read_rows(tmp_path / "p.csv")) == len(list(inputs.iterdir())) == 6


def test_inputs_staged_as_symlinks(gpda, model):
    Path("sheet.csv").symlink_to(SHEET)
    Path("folder").symlink_to(NEW)
    Path("renamed.mzML").symlink_to(NEW / "case_1.mzML")
    assert len(gpda("predict", model, "sheet.csv").rows) == 80
    rows = calls(gpda("predict", model, "renamed.mzML", "folder").rows)
    assert rows[0] == rows[2] | {"sample": "renamed"}


def test_a_closed_pipe_ends_the_run_quietly(start):
    process = start("preprocess", write_matrix("m.csv", *curves(points=1000)))  # More than a pipe holds.
    assert read_some(process.stdout.fileno(), 6) == b"sample"
    process.stdout.close()
    code, _, message = finish(process)
    assert (code, message) == (1, "")


def test_an_output_that_is_an_input_is_refused(gpda, model):
    shutil.copytree(SAMPLES, "data")
    shutil.copy(model, "m.pkl")
    Path("link.csv").symlink_to("data/spectra/P01b.csv")
    Path("c.yaml").touch()
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    for words in (
        ["preprocess", "data/samples.csv", "-o", "data/../data/samples.csv"],
        ["preprocess", "data/samples.csv", "-o", "x.npz", "--qc", "link.csv"],
        ["fit", "data/samples.csv", "-c", "c.yaml", "-o", "c.yaml"],
        ["predict", "m.pkl", "data/new", "-o", "m.pkl"],
        ["select", "m.pkl", "--locations", "m.pkl"],
        ["report", "m.pkl", "-o", "m.pkl"],
    ):
        assert "also an input" in gpda(*words, code=2).err
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_a_terminal_gets_a_progress_bar(start, model):
    screen, terminal = os.openpty()
    process = start("predict", model, NEW, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while block := read_some(screen):
            shown += block
    assert b"Predicting" in shown and len(read_rows(finish(process)[1])) == 6


def test_the_command_is_installed(start):
    assert finish(start("--version", program=["gpda"], env=ENVIRONMENT)) == (0, f"{__version__}\n", "")


@pytest.fixture
def run_with_jobs_here(gpda, start, tmp_path_factory):
    """Runs a program to its end. Each `gpda` that it calls is run in this process, to save the imports."""
    folder = tmp_path_factory.mktemp("jobs")
    relay = folder / "gpda"
    relay.write_text(r"""#!/bin/sh
printf '%s\0' "$@" > "$0.$$"
mv "$0.$$" "$0.$$.job"
while [ -e "$0.$$.job" ]; do sleep 0.1; done
cat "$0.$$.output"
""")
    relay.chmod(0o755)
    environment = ENVIRONMENT | {"PATH": f"{folder}{os.pathsep}{ENVIRONMENT['PATH']}"}

    def run(program, *words):
        process = start(*words, program=[program], env=environment)

        def do_jobs_unless_ended():
            for job in folder.glob("*.job"):
                result = gpda(*job.read_text().split("\0")[:-1])
                job.with_suffix(".output").write_text(result.out)
                job.unlink()
            return process.poll() is not None

        wait_for(do_jobs_unless_ended)
        return finish(process)

    return run


@pytest.mark.skipif(
    not shutil.which("snakemake", path=ENVIRONMENT["PATH"]), reason="snakemake is not installed"
)
def test_the_snakemake_workflow(gpda, run_with_jobs_here, small_sheet, undrawn_figures):
    Path("my recipe.yaml").write_text("cv: {folds: 2}")
    shutil.copytree(NEW, "20240115")
    settings = [f"samples={small_sheet}", "new=20240115", "recipe=my recipe.yaml", "results=007"]
    settings += ["hits=yes", "all_peaks=1", "clusters=2", "case=control", "exclude=P01a"]

    def snakemake():
        words = ["-s", ROOT / "workflow/Snakefile", "--cores", "2", "--config", *settings]
        code, _, message = run_with_jobs_here("snakemake", *words)
        assert code == 0, message
        return {path.name: path.stat().st_mtime_ns for path in Path("007").rglob("*.*")}

    first = snakemake()
    assert {
        "qc.csv",
        "model.pkl",
        "regions.csv",
        "predictions.csv",
        "predictions.html",
        "report.html",
        "cv.html",
        "hits.csv",
        "all_peaks.csv",
        "clusters.csv",
    } <= set(first)
    for name in ("folds/fold-2.json", "cv/run.json", "cv.html"):
        Path("007", name).unlink()
    shutil.copy(NEW / "case_2.csv", "20240115/control_2.csv")
    second = snakemake()
    assert second["quality.html"] == first["quality.html"]
    assert (
        read_rows(Path("007/predictions.csv"))[4]["p_case"]
        == read_rows(Path("007/predictions.csv"))[2]["p_case"]
    )
    assert all(
        second[name] == first[name] for name in ("fold-1.json", "model.pkl", "spectra.npz", "report.html")
    )
    gpda("cv", small_sheet, "-c", "my recipe.yaml", "--case", "control", "--exclude", "P01a", "-o", "single")
    assert all(
        path.read_bytes() == Path("007/cv", path.name).read_bytes() for path in Path("single").iterdir()
    )
