"""The scripts behind the published figures still fit the code."""

import subprocess
import sys

from helpers import PATIENCE, ROOT


def test_every_benchmark_imports():
    folder = ROOT / "benchmarks"
    names = sorted(path.stem for path in folder.glob("*.py"))
    done = subprocess.run(
        [sys.executable, "-B", "-c", f"import {', '.join(names)}"],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert done.returncode == 0, done.stderr
