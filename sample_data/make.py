"""Simulate the MALDI-like spectra in this folder. Run it from the project's root."""

import csv
from pathlib import Path

import numpy as np
import pyopenms

FOLDER = Path(__file__).parent
MZ = np.linspace(2000**0.5, 10000**0.5, 3000) ** 2  # Time of flight is even in the root of m/z.
RESOLUTION = 700
#: The peaks that differ, and how many times as high they are in cases.
MARKERS = {3370.0: 1.9, 5210.0: 0.5, 7765.0: 2.1}


def organism(rng: np.random.Generator) -> dict[float, float]:
    """Peak masses and heights, clear of the markers."""
    masses = [mass for mass in rng.uniform(2100, 9700, 45) if min(abs(mass - m) for m in MARKERS) > 120]
    return {mass: rng.lognormal(6.3, 0.8) for mass in masses}


def spectrum(peaks: dict[float, float], rng: np.random.Generator) -> np.ndarray:
    masses = np.array(list(peaks))[:, None] * (1 + rng.normal(0, 400e-6))
    heights = np.array(list(peaks.values())) * rng.lognormal(0, 0.08, len(peaks))
    signal = heights @ np.exp(-0.5 * ((MZ - masses) / (masses / RESOLUTION)) ** 2)
    baseline = 40 + rng.uniform(300, 700) * np.exp(-(MZ - 2000) / 1500)
    return rng.poisson(rng.lognormal(0, 0.3) * (signal + baseline))


def patient(shared: dict[float, float], label: str, rng: np.random.Generator) -> dict[float, float]:
    markers = {mass: 700 * (ratio if label == "case" else 1) for mass, ratio in MARKERS.items()}
    return {mass: height * rng.lognormal(0, 0.3) for mass, height in (shared | markers).items()}


def write_rows(path: Path, rows: list) -> None:
    with path.open("w", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows(rows)


def write_spectrum(path: Path, intensity: np.ndarray) -> None:
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".csv":
        return write_rows(path, [("mz", "intensity"), *zip(MZ.round(2), intensity, strict=True)])
    scan, experiment, file = pyopenms.MSSpectrum(), pyopenms.MSExperiment(), pyopenms.MzMLFile()
    scan.set_peaks((MZ, intensity.astype(np.float32)))
    scan.setType(pyopenms.SpectrumSettings.SpectrumType.PROFILE)
    experiment.addSpectrum(scan)
    options = file.getOptions()
    options.setCompression(True)
    options.setMz32Bit(True)
    options.setWriteIndex(False)
    file.setOptions(options)
    file.store(str(path), experiment)


def main() -> None:
    rng = np.random.default_rng(0)
    shared, sheet = organism(rng), [("sample", "path", "label", "group", "batch")]
    for number in range(1, 31):
        label = "case" if number % 2 else "control"
        peaks = patient(shared, label, rng)
        group, plate = f"P{number:02}", "plate1" if number <= 16 else "plate2"
        for spot, ending in (("a", "mzML"), ("b", "csv")):
            path = f"spectra/{group}{spot}.{ending}"
            write_spectrum(FOLDER / path, spectrum(peaks, rng))
            sheet.append((group + spot, path, label, group, plate))
    write_rows(FOLDER / "samples.csv", sheet)
    for name in ("case_1.mzML", "case_2.csv", "control_1.mzML", "control_2.csv"):
        write_spectrum(FOLDER / "new" / name, spectrum(patient(shared, name.partition("_")[0], rng), rng))
    write_spectrum(FOLDER / "new" / "other_organism.mzML", spectrum(organism(rng), rng))
    regions = [
        (
            round(mass * (1 - 3 / RESOLUTION)),
            round(mass * (1 + 3 / RESOLUTION)),
            mass,
            "case" if ratio > 1 else "control",
        )
        for mass, ratio in MARKERS.items()
    ]
    write_rows(FOLDER / "true_regions.csv", [("mz_start", "mz_end", "mz_apex", "higher_in"), *regions])


if __name__ == "__main__":
    main()
