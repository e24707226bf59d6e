"""What the benchmark scripts share."""

import argparse
import functools
import logging
import multiprocessing
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats
from threadpoolctl import threadpool_limits

from gpda_cli import GPDAClassifier, Preprocessor, read_spectra

logging.getLogger("gpda").setLevel(logging.ERROR)
warnings.filterwarnings("ignore", "New conditions")  # Many benchmarks make such conditions on purpose.
GPDA = [sys.executable, "-m", "gpda_cli"]

TASKS = {
    "HER2": ("breast/her2.csv", "seldi"),
    "ER/PR": ("breast/erpr.csv", "seldi"),
    "Breast, 3 classes": ("breast/three.csv", "seldi"),
    "Species": ("species/samples.csv", "maldi"),
    "Isolates": ("isolates.csv.gz", "maldi"),
    "Sepsis": ("sepsis/samples.csv", "maldi"),
    "Colistin": ("colistin/samples.csv", "maldi"),
    "Ovarian April": ("ovarian/april.csv.gz", "maldi"),
    "Prostate": ("prostate.csv.gz", "none"),
    "Olive oil": ("olive_oil.csv.gz", "none"),
    "Phoneme": ("phoneme.csv.gz", "none"),
}

#: The columns of each sheet that hold the folds of one repeat.
REPEATS = ("fold3", "fold4", "fold5")

TABLES = {"SARS-CoV-2": "sars_cov_2.csv.gz", "DESI": "desi.csv.gz", "MicroMass": "micromass.csv.gz"}


def _absolute(text: str) -> Path:
    return Path(text).absolute()


def arguments(description: str | None, parts: Iterable[str] = ()) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--data", type=_absolute, default="../shared/data", help="the folder of real data sets"
    )
    parser.add_argument(
        "--release", type=_absolute, help="a checkout of an earlier release, to run beside this one"
    )
    parser.add_argument(
        "--keep", type=_absolute, help="a folder for cv results; those already there are not rerun"
    )
    if names := list(parts):
        parser.add_argument("--only", nargs="+", choices=names, default=names, help="the parts to run")
    return parser


def gpda(*words: object, source: Path | None = None) -> None:
    """`source` is the checkout of another release to run."""
    subprocess.run([*GPDA, *map(str, words), "-q"], check=True, cwd=source)


def percent(values: object) -> str:
    """Their mean in per cent, or nothing if there are none."""
    return f"{100 * np.mean(values):.1f}" if np.size(values) else ""


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, one row as soon as it is ready."""
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


@functools.cache
def processed(folder: Path, task: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A task's spectra under one recipe, and its sheet."""
    file, preset = TASKS[task]
    spectra, sheet = read_spectra(folder / file)
    return Preprocessor(preset).fit_transform(spectra), sheet


@functools.cache
def peak_table(folder: Path, task: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    spectra, sheet = read_spectra(folder / TABLES[task])
    # One DESI row has a stray space in its group, and so was given other folds than that woman's other rows.
    for name in sheet.filter(like="fold"):
        sheet[name] = sheet.groupby("group")[name].transform("first")
    return Preprocessor().fit_transform(spectra), sheet


def moderated_t(heights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The p-values of Smyth's (2004) test of two classes, for heights of shape (subjects, peaks)."""
    first, second = heights[labels == 0], heights[labels == 1]
    freedom = len(heights) - 2
    variances = (len(first) * first.var(axis=0) + len(second) * second.var(axis=0)) / freedom + 1e-12
    logs = np.log(variances[variances > 1e-11]) - special.digamma(freedom / 2) + np.log(freedom / 2)
    excess = max(logs.var(ddof=1) - special.polygamma(1, freedom / 2), 1e-6)
    prior = 2 * optimize.brentq(lambda half: special.polygamma(1, half) - excess, 1e-4, 1e7)
    common = np.exp(logs.mean() + special.digamma(prior / 2) - np.log(prior / 2))
    shrunk = (prior * common + freedom * variances) / (prior + freedom)
    t = (first.mean(axis=0) - second.mean(axis=0)) / np.sqrt(shrunk * (1 / len(first) + 1 / len(second)))
    return 2 * stats.t.sf(np.abs(t), freedom + prior)


def fitted(
    data: Any, labels: Any, groups: Any = None, batches: Any = None, mz: Any = None, **more: Any
) -> GPDAClassifier:
    with warnings.catch_warnings(action="ignore"):
        return GPDAClassifier().fit(
            data if mz is None else pd.DataFrame(data, columns=mz), labels, groups, batches, **more
        )


def _on_one_thread(function: Callable[..., Any], job: Sequence[Any]) -> Any:
    with threadpool_limits(1):
        return function(*job)


@functools.cache
def _pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(len(os.sched_getaffinity(0)), mp_context=multiprocessing.get_context("spawn"))


def in_parallel(function: Callable[..., Any], jobs: Iterable[Sequence[Any]]) -> list[Any]:
    return list(_pool().map(functools.partial(_on_one_thread, function), jobs))
