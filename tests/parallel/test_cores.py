"""Work that is shared among the cores."""

import itertools
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from helpers import MZ, PATIENCE, SAMPLES, contents, finish, profile, read_rows, wait_for, write_mzml

from gpda_cli.cli import options
from gpda_cli.errors import GPDAError, InputError
from gpda_cli.jobs.intake import streaming
from gpda_cli.parallel import cores, forks, workers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(cores, "_count", 2)


def results(function, items):
    return (result for _, result in forks.with_results(function, items))


def test_results_come_in_order_from_other_processes():
    numbers, processes = zip(*results(lambda n: (n, os.getpid()), range(40)), strict=True)
    assert numbers == tuple(range(40)) and len(set(processes) - {os.getpid()}) == 2


def test_an_endless_stream_is_taken_a_bundle_at_a_time():
    stream = itertools.count()
    assert list(itertools.islice(results(abs, stream), 400)) == list(range(400))
    assert next(stream) <= 800


def test_an_error_arrives_in_its_turn():
    def check(number):
        if number == 21:
            raise InputError("21 is bad")
        return number

    found = []
    with pytest.raises(InputError, match="21 is bad"):
        found.extend(results(check, range(40)))
    assert found == list(range(21))


def test_a_killed_worker_is_an_error_and_not_a_short_result():
    parent = os.getpid()
    with pytest.raises(GPDAError, match="Lower --threads"):
        list(results(lambda _: os.getpid() == parent or signal.raise_signal(9), range(40)))


def test_a_process_with_threads_does_not_fork():
    stop = threading.Event()
    thread = threading.Thread(target=stop.wait, args=[PATIENCE])
    thread.start()
    found = set(results(lambda _: os.getpid(), range(40)))
    stop.set()
    thread.join(PATIENCE)
    assert found == {os.getpid()}


def test_workers_end_when_the_command_is_killed():
    script = """
import signal
from gpda_cli.parallel import cores, workers
from gpda_cli.parallel import forks, workers
cores.allow(2)
with forks.team_for([0] * 40):
    for _ in forks.with_results(bytes, [1 << 22] * 40):
        signal.raise_signal(9)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (-9, b"")  # The pipes close only when every child has gone.


def note_process(item):
    item.append(os.getpid())
    return 1 / item[0]


@pytest.mark.parametrize("count", [2, 3])
def test_a_team_keeps_what_was_done_to_its_items(count):
    cores.allow(count)
    with forks.team_for([[number] for number in range(40)]) as team:
        assert team.map(note_process, [8, 1, 4, 3]) == [1 / 8, 1, 1 / 4, 1 / 3]
        items = team.map(list, range(40))
    assert [item[0] for item in items if item[1:]] == [1, 3, 4, 8]
    assert len({item[1] for item in items if item[1:]}) == count


def test_an_error_in_a_member_of_a_team_is_raised():
    with pytest.raises(ZeroDivisionError), forks.team_for([[1], [0]] * 20) as team:
        team.map(note_process, range(40))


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


def cores_of(task):
    return cores.allowed()


@pytest.mark.parametrize(
    ("threads", "is_busy", "each"), [(2, False, 1), (4, False, 1), (8, False, 2), (5, True, 1)]
)
def test_the_processes_of_a_queue_share_the_cores(threads, is_busy, each):
    cores.allow(threads)
    with workers.shared(cores_of, range(4), threads, is_busy) as queue:
        assert queue.finish() == [each] * 4
    assert cores.allowed() == threads and threading.active_count() == 1


def test_the_command_takes_the_tasks_that_a_busy_worker_has_not_begun():
    def work(task):
        Path(f"{task}.begun").touch()
        if task == 0:
            wait_for(Path("3.begun").exists)
        return os.getpid()

    with workers.shared(work, range(4), 2, is_busy=True) as queue:
        wait_for(Path("0.begun").exists)
        first, *others = queue.finish()
    assert first != os.getpid() and others == [os.getpid()] * 3


def test_the_first_tasks_error_is_raised_though_a_later_one_fails_sooner():
    def work(task):
        Path(f"{task}.begun").touch()
        wait_for(Path("1.begun").exists)
        raise InputError(f"task {task} is bad")

    with pytest.raises(InputError, match="task 0"), workers.shared(work, range(2), 2, is_busy=True) as queue:
        wait_for(Path("0.begun").exists)
        queue.finish()


@pytest.mark.parametrize("count", [0, 1, 5])
def test_a_pipeline_keeps_its_order_with_messages_larger_than_a_pipe(count):
    done = list(forks.pipelined(lambda sent: (sent, os.getpid()), range(count), lambda n: bytes([n]) * 2**21))
    assert [(item, set(sent)) for item, (sent, _) in done] == [(n, {n}) for n in range(count)]
    assert os.getpid() not in {process for _, (_, process) in done}


def test_a_failed_task_stops_those_that_have_not_begun():
    def work(task):
        Path(f"{task}.begun").touch()
        raise InputError("it is bad")

    with (
        pytest.raises(InputError, match="it is bad"),
        workers.shared(work, range(9), 2, is_busy=True) as tasks,
    ):
        wait_for(lambda: threading.active_count() == 1)
        tasks.finish()
    assert [path.name for path in Path().glob("*.begun")] == ["0.begun"]


def test_progress_counts_each_task_once():
    ended = []
    with workers.shared(abs, range(20), 2, is_busy=False) as tasks:
        assert tasks.finish(lambda: ended.append(1)) == list(range(20))
    assert len(ended) == 20


def test_a_pipeline_that_an_error_leaves_open_does_not_hold_up_the_exit():
    script = """
from gpda_cli.parallel import cores, forks
cores.allow(2)
stream = forks.pipelined(abs, range(9), int)
1 / next(stream)[1]
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=PATIENCE)
    assert done.returncode == 1 and b"ZeroDivisionError" in done.stderr


def test_an_error_in_a_pipeline_is_raised():
    with pytest.raises(ZeroDivisionError):
        list(forks.pipelined(lambda number: 1 / number, [1, 0, 2], int))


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
