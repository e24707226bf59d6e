"""The commands that read no spectra."""

from pathlib import Path

from cases import listed
from helpers import read_rows
from running import run

SIMULATE = listed("simulate 1 --train 10 --test 6 --points 200 --threads 1 -q --seed 1 -o first")
SIMULATE_AGAIN = listed("simulate 1 --train 10 --test 6 --points 200 -v --seed 2 -o second")
CONFIG = listed("config peaks -o config.yaml -q")


def test_simulate():
    assert not run(*SIMULATE.split()).err
    assert run(*SIMULATE_AGAIN.split()).err
    sizes = [len(read_rows(Path(f"first/{name}.csv"))) for name in ("train", "test", "truth")]
    assert sizes == [10, 6, 200]
    assert read_rows(Path("first/train.csv")) != read_rows(Path("second/train.csv"))


def test_config():
    assert not run(*CONFIG.split()).err
    assert Path("config.yaml").read_text(encoding="utf-8") == run("config", "peaks").out != run("config").out
