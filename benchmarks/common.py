"""What the benchmark scripts share."""

import argparse
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

GPDA = [sys.executable, "-m", "gpda_cli"]


def arguments(description: str | None, parts: Iterable[str] = ()) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--data", type=Path, default=Path("../shared/data"), help="the folder of real data sets"
    )
    if names := list(parts):
        parser.add_argument("--only", nargs="+", choices=names, default=names, help="the parts to run")
    return parser


def gpda(*words: object) -> None:
    subprocess.run([*GPDA, *map(str, words), "-q"], check=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, one row as soon as it is ready."""
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
