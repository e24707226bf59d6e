"""The scripts behind the published figures still fit the code."""

import logging
import runpy

import pytest
from helpers import ROOT


@pytest.mark.parametrize("script", sorted((ROOT / "benchmarks").glob("*.py")), ids=lambda path: path.stem)
def test_every_benchmark_imports(script, caplog):
    caplog.set_level(logging.ERROR, "gpda")  # The scripts do the same, and caplog undoes it afterwards.
    runpy.run_path(str(script))
