"""Options that several commands share."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpda_cli.cli import console
from gpda_cli.errors import ConfigError

InputPaths = Annotated[
    list[Path],
    Argument(metavar="INPUT...", help="Spectrum files, folders, sample sheets, matrices or an .npz."),
]
ModelPath = Annotated[Path, Argument(metavar="MODEL", help="A model from `gpda fit`.")]
TableOutput = Annotated[
    Path | None, Option("-o", "--output", help="The table: .csv or .tsv, and .gz if wanted. Default: stdout.")
]
ConfigSource = Annotated[
    str | None,
    Option("-c", "--config", metavar="FILE_OR_PRESET", help="YAML, or maldi, seldi, driams or none."),
]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a key. Repeatable.")
]
Labels = Annotated[
    Path | None, Option("--labels", metavar="SHEET", help="Labels, groups and batches by sample name.")
]
Root = Annotated[
    Path | None,
    Option("--root", metavar="FOLDER", help="Where a sheet's paths start. Default: the sheet's folder."),
]
FolderLabels = Annotated[
    bool, Option("--folder-labels", help="Take each spectrum's class from its folder's name.")
]
SkipBad = Annotated[bool, Option("--skip-bad", help="List bad spectra and go on without them.")]
Threads = Annotated[
    int | None, Option("--threads", min=1, help="Most cores to use. Default: OMP_NUM_THREADS, or else all.")
]
Seed = Annotated[int, Option("--seed", min=0, max=2**32 - 1, help="Seed of the random choices.")]
Quiet = Annotated[bool, Option("-q", "--quiet", help="Print errors only.")]
Verbose = Annotated[bool, Option("-v", "--verbose", help="Print each stage, and a traceback on an error.")]


def check_folder(folder: Path | None, writer: str) -> None:
    if folder and folder.exists() and not folder.is_dir():
        raise ConfigError(f"{folder}: is a file, but {writer} writes a folder. Choose another output.")


def start(quiet: bool, verbose: bool, threads: int | None = None) -> int:
    """Apply the common options, before numpy loads, and give the number of cores to use."""
    console.set_level(quiet, verbose)
    preset = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = threads or (int(preset) if preset.isdecimal() else 0) or cores
    # Cores go to workers and not to BLAS, whose rounding would then depend on their number.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
    return threads
