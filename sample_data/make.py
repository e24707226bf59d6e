"""Simulate the spectra, peak lists and image in this folder. Run it from the project's root."""

import csv
import sys
from pathlib import Path

import numpy as np
import pyopenms

sys.path.append("tests")
from helpers import write_imzml

FOLDER = Path(__file__).parent
MZ = np.linspace(2000**0.5, 10000**0.5, 3000) ** 2  # Time of flight is even in the root of m/z.
RESOLUTION = 700
#: The peaks that differ, and how many times as high they are in cases.
MARKERS = {3370.0: 2.5, 5210.0: 0.4, 7765.0: 2.5}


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
    return {mass: height * rng.lognormal(0, 0.25) for mass, height in (shared | markers).items()}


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


def write_study(rng: np.random.Generator) -> None:
    shared, sheet = organism(rng), [("sample", "path", "label", "group", "batch")]
    for number in range(1, 41):
        label = "case" if number % 2 else "control"
        peaks = patient(shared, label, rng)
        group, plate = f"P{number:02}", "plate1" if number <= 20 else "plate2"
        for spot, ending in (("a", "mzML"), ("b", "csv")):
            path = f"spectra/{group}{spot}.{ending}"
            write_spectrum(FOLDER / path, spectrum(peaks, rng))
            sheet.append((group + spot, path, label, group, plate))
    write_rows(FOLDER / "samples.csv", sheet)
    for name in ("case_1.mzML", "case_2.csv", "control_1.mzML", "control_2.csv"):
        write_spectrum(FOLDER / "new" / name, spectrum(patient(shared, name.partition("_")[0], rng), rng))
    write_spectrum(FOLDER / "new" / "other_organism.mzML", spectrum(organism(rng), rng))
    write_spectrum(FOLDER / "new" / "blank.mzML", spectrum({}, rng))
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


def write_list(path: Path, species: list[dict[float, float]], rng: np.random.Generator) -> None:
    """The peaks of these species together, less the smallest and with a few strays."""
    peaks = [(mass, height * rng.lognormal(0, 0.4)) for own in species for mass, height in own.items()]
    peaks += [(mass, rng.lognormal(5.5, 0.3)) for mass in rng.uniform(2100, 9700, 4)]
    drift = rng.normal(0, 300e-6)
    rows = [
        (round(mass * (1 + drift + rng.normal(0, 120e-6)), 2), round(height))
        for mass, height in peaks
        if height > 200
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_rows(path, [("mass", "height"), *sorted(rows if species else [])])


def write_library(rng: np.random.Generator) -> None:
    names = ["alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta"]
    species = {name: organism(rng) for name in names}
    for name in names[:6]:
        for strain in range(1, 7):
            folder = "more_species" if name == "zeta" else "library"
            write_list(FOLDER / folder / name / f"{name}_{strain}.csv", [species[name]], rng)
    plate = {
        "A1": "alpha",
        "A2": "beta",
        "A3": "gamma",
        "B1": "delta alpha",
        "B2": "zeta",
        "B3": "eta",
        "C1": "",
    }
    for spot, held in plate.items():
        write_list(FOLDER / "plate" / f"{spot}.csv", [species[name] for name in held.split()], rng)

    # Two close relatives of beta: one for the library, and one that it lacks.
    theta, iota = relative(species["beta"], rng), relative(species["beta"], rng)
    for strain in range(1, 7):
        write_list(FOLDER / "relative" / f"theta_{strain}.csv", [theta], rng)
    write_list(FOLDER / "plate" / "C2.csv", [iota], rng)
    write_library_sheet()


def relative(species: dict[float, float], rng: np.random.Generator) -> dict[float, float]:
    """A species of the same genus, in which about a quarter of the peaks have another mass."""
    return {mass + rng.uniform(14, 60) * (rng.random() < 0.25): height for mass, height in species.items()}


def write_library_sheet() -> None:
    """With each species' genus. One strain of gamma has the wrong label."""
    genera = {"alpha": "Primus", "beta": "Secundus", "theta": "Secundus", "gamma": "Tertius"}
    genera |= {"delta": "Quartus", "epsilon": "Quintus"}
    rows = [("path", "label", "genus")]
    for name in genera:
        folder = "relative" if name == "theta" else f"library/{name}"
        for strain in range(1, 7):
            label = "alpha" if (name, strain) == ("gamma", 4) else name
            rows.append((f"{folder}/{name}_{strain}.csv", label, genera[label]))
    write_rows(FOLDER / "library.csv", rows)


def write_image(rng: np.random.Generator) -> None:
    """Six round cores of stroma, each with a patch of tumour. Five are annotated."""
    mz, usual = np.sort(rng.uniform(700, 1800, 30)).round(3), rng.normal(4, 0.7, 30)
    tumour = np.where(np.isin(np.arange(30), (4, 11, 19, 25)), rng.choice([-0.7, 0.7], 30), 0)
    pixels, labels = [], [("x", "y", "label", "group")]
    for core in range(6):
        centre, patch, own = (
            (5 + 10 * (core % 3), 5 + 10 * (core // 3)),
            rng.uniform(-2, 2, 2),
            rng.normal(0, 0.08, 30),
        )
        for across, down in np.ndindex(9, 9):
            if np.hypot(across - 4, down - 4) <= 4.3:
                x, y, is_tumour = (
                    centre[0] + across - 4,
                    centre[1] + down - 4,
                    np.hypot(*(patch - (across - 4, down - 4))) < 3,
                )
                pixels.append((x, y, mz, np.exp(usual + own + is_tumour * tumour + rng.normal(0, 0.35, 30))))
                labels += [(x, y, "tumour" if is_tumour else "stroma", f"core{core + 1}")] * (core < 5)
    (FOLDER / "image").mkdir(exist_ok=True)
    write_imzml(FOLDER / "image" / "tissue.imzML", pixels, continuous=True)
    write_rows(FOLDER / "image" / "pixels.csv", labels)


if __name__ == "__main__":
    for seed, write in enumerate((write_study, write_library, write_image)):
        write(np.random.default_rng(seed))
