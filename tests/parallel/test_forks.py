"""Work on single spectra that forked processes share."""

import itertools
import os
import signal
import subprocess
import sys
import threading

import pytest
from helpers import PATIENCE

from gpda_cli.errors import GPDAError, InputError
from gpda_cli.parallel import cores, forks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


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
from gpda_cli.parallel import cores, forks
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


@pytest.mark.parametrize("count", [0, 1, 5])
def test_a_pipeline_keeps_its_order_with_messages_larger_than_a_pipe(count):
    done = list(forks.pipelined(lambda sent: (sent, os.getpid()), range(count), lambda n: bytes([n]) * 2**21))
    assert [(item, set(sent)) for item, (sent, _) in done] == [(n, {n}) for n in range(count)]
    assert os.getpid() not in {process for _, (_, process) in done}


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
