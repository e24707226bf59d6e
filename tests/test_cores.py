"""Work that is shared among the cores."""

import itertools
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from helpers import GPDA, SAMPLES

from gpda_cli import cores
from gpda_cli.errors import GPDAError, InputError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(cores, "_count", 2)


def test_results_come_in_order_from_other_processes():
    numbers, processes = zip(*cores.side_by_side(lambda n: (n, os.getpid()), range(40)), strict=True)
    assert numbers == tuple(range(40)) and len(set(processes) - {os.getpid()}) == 2


def test_an_endless_stream_is_taken_a_bundle_at_a_time():
    stream = itertools.count()
    assert list(itertools.islice(cores.side_by_side(abs, stream), 170)) == list(range(170))
    assert next(stream) <= 400


def test_an_error_arrives_in_its_turn():
    def check(number):
        if number == 21:
            raise InputError("21 is bad")
        return number

    found = []
    with pytest.raises(InputError, match="21 is bad"):
        found.extend(cores.side_by_side(check, range(40)))
    assert found == list(range(21))


def test_a_killed_worker_is_an_error_and_not_a_short_result():
    parent = os.getpid()
    with pytest.raises(GPDAError, match="Lower --threads"):
        list(cores.side_by_side(lambda _: os.getpid() == parent or signal.raise_signal(9), range(40)))


def test_a_process_with_threads_does_not_fork():
    stop = threading.Event()
    thread = threading.Thread(target=stop.wait)
    thread.start()
    found = set(cores.side_by_side(lambda _: os.getpid(), range(40)))
    stop.set()
    thread.join()
    assert found == {os.getpid()}


def test_workers_end_when_the_command_is_killed():
    script = """
import signal
from gpda_cli import cores
cores.allow(2)
for _ in cores.side_by_side(bytes, [1 << 22] * 40):
    signal.raise_signal(9)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (-9, b"")  # The pipes close only when every child has gone.


def test_cores_change_no_byte_of_spectra_models_or_calls():
    sheet = SAMPLES / "samples.csv"
    for count in "12":
        for words in (
            ["preprocess", sheet, "-o", f"{count}.npz"],
            ["fit", sheet, "-o", f"{count}.pkl"],
            ["predict", "1.pkl", sheet, "-o", f"{count}.csv", "--explain", f"{count}.tsv"],
        ):
            subprocess.run([*GPDA, *words, "--threads", count, "-q"], check=True)
    for ending in ("npz", "pkl", "csv", "tsv"):
        assert Path(f"1.{ending}").read_bytes() == Path(f"2.{ending}").read_bytes()
