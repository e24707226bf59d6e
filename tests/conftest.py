import os

os.environ["OMP_NUM_THREADS"] = "1"  # before numpy loads: the tests already run side by side

import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from helpers import GPDA, PATIENCE, SAMPLES, SHARED, read_rows

from gpda_cli.cli.app import main


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.code == 0, self.err
        return read_rows(self.out)


def call(*words):
    saved, sys.argv = sys.argv, ["gpda", *map(str, words)]
    try:
        main()
    except SystemExit as stop:
        return stop.code or 0
    finally:
        sys.argv = saved


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def gpda(capfd):
    """Runs a command in this process, and checks its exit code."""

    def run(*words, code=0):
        capfd.readouterr()
        result = Result(call(*words), *capfd.readouterr())
        assert result.code == code, result.err
        assert "Traceback" not in result.err or "-v" in words
        return result

    return run


def set_signals(ignored):
    """A child inherits what the suite ignores: SIGHUP under nohup, and SIGINT as a background job."""
    numbers = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)
    for number in numbers:
        signal.signal(number, signal.SIG_IGN if number in ignored else signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, numbers)


@pytest.fixture
def start():
    """Starts a command as a process. Whatever is left of it, and of its children, ends with the test.

    On Unix it leads a process group, and has its signals at their defaults, but for those `ignored`.
    """
    processes = []

    def start_process(*words, program=GPDA, ignored=(), **options):
        defaults = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        if os.name == "posix":
            defaults |= {"start_new_session": True, "preexec_fn": partial(set_signals, ignored)}
        processes.append(subprocess.Popen([*program, *map(str, words)], **defaults | options))
        return processes[-1]

    yield start_process
    for process in processes:
        if process.returncode is None:
            if os.name == "posix":
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait(PATIENCE)


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.pkl"
    assert call("fit", SAMPLES / "samples.csv", "-o", path, "-q") == 0
    return path


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the real data in ../shared are not here")
    return SHARED
