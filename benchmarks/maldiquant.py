"""Print how closely preprocessing agrees with MALDIquant. Needs Debian's r-cran-maldiquant."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import arguments, print_table

from gpda_cli import read_spectra
from gpda_cli.data import Spectrum
from gpda_cli.io.config import load_config
from gpda_cli.preprocess.learning import fit_recipe
from gpda_cli.signal.peaks import detect_peaks

#: Each comparison's steps after trim, and its settings.
CASES = {
    "sqrt": ("transform", None),
    "savitzky-golay": ("transform, smooth", None),
    "moving-average": ("transform, smooth", "smooth.method=moving-average"),
    "snip": ("transform, smooth, baseline", None),
    "tophat": ("transform, smooth, baseline", "baseline.method=tophat"),
    "tic": ("transform, smooth, baseline, normalise", None),
    "median": ("transform, smooth, baseline, normalise", "normalise.method=median"),
    "pqn": ("transform, smooth, baseline, normalise", "normalise.method=pqn"),
}


def run_steps(spectra: list[Spectrum], steps: str, setting: str | None = None) -> list[Spectrum]:
    keys = [
        f"steps=[trim, {steps}]",
        "trim.min_mz=1000",
        "smooth.half_window_points=10",
        "normalise.scale_to=one",
    ]
    settings = load_config(None, [f"preprocess.{key}" for key in [*keys, setting] if key]).preprocess
    recipe = fit_recipe(spectra, settings)[0]
    last = "after align" if "align" in steps else f"after {settings.steps[-1]}"
    return [dict(recipe.trace(spectrum))[last] for spectrum in spectra]


def compare(spectra: list[Spectrum], folder: Path) -> Iterator[str]:
    ends = np.cumsum([np.count_nonzero(spectrum.mz >= 1000) for spectrum in spectra])[:-1]
    for name, case in CASES.items():
        pairs = zip(run_steps(spectra, *case), np.split(np.fromfile(folder / name), ends), strict=True)
        errors = [np.linalg.norm(ours.intensity - theirs) / np.linalg.norm(theirs) for ours, theirs in pairs]
        yield f"{np.median(errors):.0e} ({max(errors):.0e})"

    cuts, found = np.cumsum(np.fromfile(folder / "peak-counts"), dtype=int)[:-1], []
    masses, heights = (np.split(np.fromfile(folder / name), cuts) for name in ("peaks", "peak-heights"))
    scaled = run_steps(spectra, *CASES["tic"])
    for spectrum, mass, height in zip(scaled, masses, heights, strict=True):
        ours = detect_peaks(spectrum, 20, load_config().preprocess.peaks.min_snr).mz
        tallest = mass[np.argsort(height)[-30:]]
        found.append(np.mean(np.abs(ours / tallest[:, None] - 1).min(axis=1) < 1e-3))
    yield f"{np.mean(found):.1%}"

    aligned = run_steps(spectra, "transform, smooth, baseline, align, grid")
    axes = [s.mz for s in aligned], np.split(np.fromfile(folder / "aligned-mz"), ends)
    shifts = np.array(
        [[np.interp(6000, s.mz, mz / s.mz) for s, mz in zip(scaled, side, strict=True)] for side in axes]
    )
    shifts = 1e6 * (shifts - np.median(shifts, axis=1, keepdims=True))
    difference, size = np.median(np.abs([shifts[0] - shifts[1], shifts[1]]), axis=1)
    yield f"{difference:.0f} ppm, of shifts of {size:.0f} ppm"


def column(source: Path) -> list[str]:
    spectra = read_spectra(source)[0]
    with tempfile.TemporaryDirectory() as scratch:
        files = [f"{scratch}/{i:03}.csv" for i in range(len(spectra))]
        for file, spectrum in zip(files, spectra, strict=True):
            np.savetxt(
                file, np.column_stack([spectrum.mz, spectrum.intensity]), "%.17g", ",", header="mz,intensity"
            )
        Path(scratch, "list").write_text("\n".join(files) + "\n")
        subprocess.run(
            ["Rscript", Path(__file__).with_suffix(".R"), "steps", f"{scratch}/list", scratch], check=True
        )
        return list(compare(spectra, Path(scratch)))


if __name__ == "__main__":
    data = arguments(__doc__).parse_args().data
    names = [*CASES, "MALDIquant's 30 tallest peaks found", "median difference in the shift at m/z 6,000"]
    columns = column(data / "breast/spectra"), column(data / "species/samples.csv")
    print_table(["Step", "167 SELDI spectra", "96 MALDI spectra"], zip(names, *columns, strict=True))
