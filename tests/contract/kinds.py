"""The four kinds of data. Each writes simulated samples as a user would have them."""

from pathlib import Path

import numpy as np
from helpers import write_imzml, write_rows
from simulated import MASSES

AXIS = np.arange(2000, MASSES[-1] + 150, 2.0)


def design(sample):
    """The sample's cells in a sheet."""
    return {
        "label": sample.label,
        "group": sample.group,
        "batch": sample.batch,
        "age": sample.age,
        "part": "training" if sample.role == "training" else "new",
    }


def write_records(path, records, reverse_columns=False):
    headings = list(records[0])[:: -1 if reverse_columns else 1]
    return write_rows(path, [headings, *([record[name] for name in headings] for record in records)])


def profile_of(sample):
    if sample.role == "damaged":
        return AXIS, np.zeros(AXIS.size)
    rng = np.random.default_rng(sample.number)
    centres = sample.masses[:, None] * (1 + rng.normal(0, 1e-4))
    signal = sample.heights @ np.exp(-0.5 * ((AXIS - centres) / 4) ** 2)
    return AXIS, rng.poisson(signal + 50 + 200 * np.exp(-(AXIS - 2000) / 1000))


def peaks_of(sample):
    rng = np.random.default_rng(sample.number)
    masses = sample.masses * (1 + rng.normal(0, 1e-4) + rng.normal(0, 5e-5, MASSES.size))
    present = sample.heights > 0
    return masses[present].round(3), sample.heights[present].round()


class Kind:
    """A way to measure samples and to store them."""

    def name_of(self, sample):
        return f"s{sample.number:02}"

    def write_spectra(self, folder, samples):
        """The spectra alone, with no design."""
        raise NotImplementedError

    def records(self, folder, samples):
        """Write the spectra, and give the rows of the table that lists them."""
        raise NotImplementedError

    def write(self, folder, samples, reverse_columns=False):
        """The one INPUT that holds these samples and their design, in the order given."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        return write_records(Path(folder, "input.csv"), self.records(Path(folder), samples), reverse_columns)


class Files(Kind):
    """One text file a spectrum."""

    def __init__(self, measure, header):
        self.measure, self.header = measure, header

    def write_spectra(self, folder, samples):
        for sample in samples:
            mz, intensity = self.measure(sample)
            points = zip(mz.tolist(), intensity.tolist(), strict=True)
            write_rows(folder / f"{self.name_of(sample)}.csv", [self.header, *points])

    def records(self, folder, samples):
        self.write_spectra(folder / "spectra", samples)
        return [
            {"sample": self.name_of(sample), "path": f"spectra/{self.name_of(sample)}.csv"} | design(sample)
            for sample in samples
        ]


class Table(Kind):
    """One row a sample and one column a peak. It has no masses of its own that could be offset."""

    def write_spectra(self, folder, samples):
        rows = [[self.name_of(sample), *sample.heights.round()] for sample in samples]
        write_rows(folder / "table.csv", [["sample", *MASSES], *rows])

    def records(self, folder, samples):
        return [
            {"sample": self.name_of(sample)}
            | design(sample)
            | dict(zip(MASSES.tolist(), sample.heights.round().tolist(), strict=True))
            for sample in samples
        ]


class Image(Kind):
    """One imzML of centroided pixels, and a table of pixels."""

    def name_of(self, sample):
        return "tissue#x{}y{}".format(*sample.place)

    def write_spectra(self, folder, samples):
        folder.mkdir(parents=True, exist_ok=True)
        write_imzml(folder / "tissue.imzML", [(*sample.place, *peaks_of(sample)) for sample in samples])

    def records(self, folder, samples):
        self.write_spectra(folder / "spectra", samples)
        return [
            {"path": "spectra/tissue.imzML", "x": sample.place[0], "y": sample.place[1]} | design(sample)
            for sample in samples
        ]


KINDS = {
    "profiles": Files(profile_of, ("mz", "intensity")),
    "lists": Files(peaks_of, ("m/z", "height")),
    "tables": Table(),
    "images": Image(),
}
