"""Write a large simulated input for speed.py: KIND COUNT PATH SEED. The seed changes the draws alone."""

import base64
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from gpda_cli.data import Sample, Spectrum
from gpda_cli.io.stored.npz import write_npz
from gpda_cli.preprocess.recipe import Recipe

POINTS, PEAKS = 6000, 600
MZ = 2001.5 + 3 * np.arange(POINTS)
DISTANCES = np.arange(POINTS)[:, None] - np.random.default_rng(0).uniform(0, POINTS, PEAKS)
SHAPES = csr_array(np.exp(-0.5 * (DISTANCES / 2) ** 2) * (np.abs(DISTANCES) < 12))
Heights = Iterator[tuple[str, np.ndarray]]


def library(count: int, rng: np.random.Generator, each: int = 5) -> Heights:
    """Each class has an eighth of the peaks."""
    for label in range(count):
        own = np.random.default_rng([1, label])
        usual = (own.random(PEAKS) < 0.12) * own.lognormal(0, 0.7, PEAKS)
        yield from ((f"s{label}", usual * rng.lognormal(0, 0.4, PEAKS)) for _ in range(each))


def library_queries(count: int, rng: np.random.Generator) -> Heights:
    return library(min(count, 200), rng, 1)


def archive(count: int, rng: np.random.Generator) -> Heights:
    """Two classes that differ a little in every peak, under ten shared factors."""
    fixed = np.random.default_rng(2)
    difference, factors = fixed.normal(0, 0.025, PEAKS), fixed.normal(0, 0.05, (10, PEAKS))
    for label in rng.integers(2, size=count):
        yield (
            str(label),
            np.exp(label * difference + rng.normal(size=10) @ factors + rng.normal(0, 0.3, PEAKS)),
        )


def write_mzml(count: int, rng: np.random.Generator, path: Path) -> None:
    def array(accession: str, values: np.ndarray) -> str:
        terms = "".join(f'<cvParam accession="MS:{term}"/>' for term in ("1000523", "1000576", accession))
        return (
            f"<binaryDataArray>{terms}<binary>{base64.b64encode(values).decode()}</binary></binaryDataArray>"
        )

    with path.open("w") as stream:
        stream.write(f'<mzML xmlns="http://psi.hupo.org/ms/mzml"><run><spectrumList count="{count}">')
        for index, (_, heights) in enumerate(archive(count, rng)):
            arrays = array("1000514", MZ) + array("1000515", SHAPES @ heights + rng.random(POINTS))
            stream.write(
                f'<spectrum index="{index}" id="scan={index}" defaultArrayLength="{POINTS}">'
                f'<cvParam accession="MS:1000511" value="1"/>'
                f"<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>\n"
            )
        stream.write("</spectrumList></run></mzML>")


def write_lists(count: int, rng: np.random.Generator, folder: Path) -> None:
    """Ten species of 130 peaks each, with 20 stray peaks a list, as from a linear instrument."""
    species = np.random.default_rng(5).uniform(2000, 20000, (10, 130))
    for index in range(count):
        own = species[index % 10] * (1 + rng.normal(0, 4e-4) + rng.normal(0, 1.5e-4, 130))
        mz = np.sort(np.append(own, rng.uniform(2000, 20000, 20)))
        (folder / f"s{index % 10}").mkdir(parents=True, exist_ok=True)
        np.savetxt(
            folder / f"s{index % 10}/{index}.txt", np.column_stack([mz, rng.lognormal(6, 1, 150)]), "%.2f"
        )


def write_resolved(count: int, rng: np.random.Generator, folder: Path) -> None:
    """Ten classes of 60 peptides each, with their isotopes resolved."""
    mz, masses = (
        np.linspace(800**0.5, 3500**0.5, 105_000) ** 2,
        np.random.default_rng(7).uniform(850, 3400, (10, 60)),
    )
    for index in range(count):
        signal = np.full(mz.size, 20.0)
        for mass in masses[index % 10] * (1 + rng.normal(0, 2e-5)):
            near, height = slice(*np.searchsorted(mz, [mass - 1, mass + 7])), rng.lognormal(7, 0.4)
            for isotope in range(6):
                signal[near] += height * np.exp(
                    -0.5 * ((mz[near] - mass - 1.003 * isotope) / (mass / 25_000)) ** 2
                )
                height *= mass / 1750 / (isotope + 1)
        (folder / f"c{index % 10}").mkdir(parents=True, exist_ok=True)
        np.savetxt(
            folder / f"c{index % 10}/{index}.txt", np.column_stack([mz, rng.poisson(signal)]), ["%.5f", "%d"]
        )


def write_image(count: int, rng: np.random.Generator, path: Path) -> None:
    """Twenty cores of two tissues, with 2,000 peaks a pixel, and the table of their labels."""
    sys.path.append(str(Path(__file__).parent.parent / "tests"))
    from helpers import write_imzml, write_rows

    fixed, side = np.random.default_rng(6), int(count**0.5)
    mz, usual = np.sort(fixed.uniform(600, 3000, 2000)), fixed.normal(0, 1, 2000)
    tissues, cores = fixed.normal(0, 0.05, (2, 2000)), fixed.normal(0, 0.1, (20, 2000))
    places = [(i % side + 1, i // side + 1, i % side // 25 % 2, 20 * i // count) for i in range(count)]
    pixels = (
        (x, y, mz, np.exp(usual + tissues[k] + cores[core] + rng.normal(0, 0.4, 2000)))
        for x, y, k, core in places
    )
    write_imzml(path, pixels, continuous=True)
    write_rows(
        path.with_suffix(".csv"),
        [("path", "x", "y", "label", "group"), *((path.name, *own) for own in places)],
    )


if __name__ == "__main__":
    kind, size, target, seed = sys.argv[1:]
    draws = np.random.default_rng([3, int(seed)])
    if writer := {
        "mzml": write_mzml,
        "lists": write_lists,
        "image": write_image,
        "resolved": write_resolved,
    }.get(kind):
        writer(int(size), draws, Path(target))
    else:
        design = {each.__name__: each for each in (library, library_queries, archive)}[kind]
        samples = (
            Sample(str(row), {"label": label}, Spectrum(MZ, SHAPES @ heights + draws.normal(0, 0.05, POINTS)))
            for row, (label, heights) in enumerate(design(int(size), draws))
        )
        write_npz(
            Path(target), Recipe.as_is(MZ), samples, lambda: {"flagged": [], "warnings": [], "shifts": {}}
        )
