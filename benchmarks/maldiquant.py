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

#: The same as in maldiquant.R.
MIN_MZ = 1000
PEAK_HALF_WINDOW = 20
#: Peaks are the same within 1,000 ppm, which is about their width.
SAME_PEAK = 1e-3
TALLEST_PEAKS = 30
SHIFT_AT_MZ = 6000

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
    """The spectra after these steps, or after align, whose axes the grid would replace."""
    keys = [
        f"steps=[trim, {steps}]",
        f"trim.min_mz={MIN_MZ}",
        "smooth.half_window_points=10",
        "normalise.scale_to=one",
    ]
    settings = load_config(None, [f"preprocess.{key}" for key in [*keys, setting] if key]).preprocess
    recipe = fit_recipe(spectra, settings)[0]
    last = "after align" if "align" in steps else f"after {settings.steps[-1]}"
    return [dict(recipe.trace(spectrum))[last] for spectrum in spectra]


def compare(spectra: list[Spectrum], folder: Path) -> Iterator[str]:
    """The cells of one column. `folder` holds what maldiquant.R wrote, with the spectra end to end."""
    ends = np.cumsum([np.count_nonzero(spectrum.mz >= MIN_MZ) for spectrum in spectra])[:-1]
    for name, case in CASES.items():
        pairs = zip(run_steps(spectra, *case), np.split(np.fromfile(folder / name), ends), strict=True)
        errors = [np.linalg.norm(ours.intensity - theirs) / np.linalg.norm(theirs) for ours, theirs in pairs]
        yield f"{np.median(errors):.0e} ({max(errors):.0e})"

    scaled = run_steps(spectra, *CASES["tic"])
    yield f"{share_of_peaks_found(scaled, folder):.1%}"

    aligned = run_steps(spectra, "transform, smooth, baseline, align, grid")
    our_shifts = shifts_ppm(scaled, [spectrum.mz for spectrum in aligned])
    their_shifts = shifts_ppm(scaled, np.split(np.fromfile(folder / "aligned-mz"), ends))
    difference = np.median(np.abs(our_shifts - their_shifts))
    yield f"{difference:.0f} ppm, of shifts of {np.median(np.abs(their_shifts)):.0f} ppm"


def share_of_peaks_found(spectra: list[Spectrum], folder: Path) -> float:
    """The mean share of MALDIquant's tallest peaks that have one of gpda's beside them."""
    ends = np.cumsum(np.fromfile(folder / "peak-counts"), dtype=int)[:-1]
    their_masses = np.split(np.fromfile(folder / "peaks"), ends)
    their_heights = np.split(np.fromfile(folder / "peak-heights"), ends)
    min_snr = load_config().preprocess.peaks.min_snr
    shares = []
    for spectrum, masses, heights in zip(spectra, their_masses, their_heights, strict=True):
        ours = detect_peaks(spectrum, PEAK_HALF_WINDOW, min_snr).mz
        tallest = masses[np.argsort(heights)[-TALLEST_PEAKS:]]
        distances = np.abs(ours / tallest[:, None] - 1).min(axis=1)
        shares.append(np.mean(distances < SAME_PEAK))
    return np.mean(shares)


def shifts_ppm(spectra: list[Spectrum], aligned_axes: list[np.ndarray]) -> np.ndarray:
    """How far each spectrum was moved, less the median, since the two tools have different references."""
    pairs = zip(spectra, aligned_axes, strict=True)
    factors = np.array([np.interp(SHIFT_AT_MZ, spectrum.mz, mz / spectrum.mz) for spectrum, mz in pairs])
    return 1e6 * (factors - np.median(factors))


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
    names = [
        *CASES,
        f"MALDIquant's {TALLEST_PEAKS} tallest peaks found",
        f"median difference in the shift at m/z {SHIFT_AT_MZ:,}",
    ]
    columns = column(data / "breast/spectra"), column(data / "species/samples.csv")
    print_table(["Step", "167 SELDI spectra", "96 MALDI spectra"], zip(names, *columns, strict=True))
