import os

os.environ["OMP_NUM_THREADS"] = "1"  # before numpy loads: the tests already run side by side

import sys
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import SAMPLES, SHARED, read_rows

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
