"""The queue of long tasks. tests/cli/test_batch.py kills the workers of whole commands."""

import os
import signal
import sys
import threading
from functools import partial
from pathlib import Path

import pytest
from helpers import wait_for

from gpda_cli.errors import GPDAError, InputError
from gpda_cli.parallel import cores, workers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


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


class DiesOnArrival:
    def __reduce__(self):
        return signal.raise_signal, (9,)


def test_a_fresh_worker_that_dies_while_it_takes_in_the_spectra_is_an_error(monkeypatch):
    monkeypatch.setattr(workers, "can_fork", lambda: False)
    work = partial(print, DiesOnArrival(), bytes(5_000_000))
    with pytest.raises(GPDAError, match="Lower --threads"), workers.shared(work, [0], 2, True) as tasks:
        wait_for(lambda: threading.active_count() == 1)
        tasks.finish()


def test_a_result_that_cannot_be_sent_is_not_taken_for_a_lack_of_memory():
    def work(task):
        return threading.Lock()

    with pytest.raises(TypeError, match="pickle"), workers.shared(work, [0], 2, True) as tasks:
        wait_for(lambda: threading.active_count() == 1)
        tasks.finish()
