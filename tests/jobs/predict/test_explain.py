"""`--explain` names the markers behind each region's score."""

from pathlib import Path

import numpy as np
import pytest
from helpers import SAMPLES, read_rows, write_rows


def test_explanations_name_markers(gpda, model):
    gpda("predict", model, SAMPLES / "new/control_1.mzML", "--explain", "e.csv")
    for row in read_rows(Path("e.csv"))[:3]:
        assert float(row["mz_start"]) < float(row["marker_mz"]) < float(row["mz_end"])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_tables_marker_has_its_regions_score_and_its_columns_mass(gpda, rng):
    mz = np.sort(rng.uniform(100, 900, 40)).round(4)
    mz[11] = round(mz[10] + 0.0021, 4)
    heights = rng.lognormal(5, 0.2, (30, 40))
    heights[::2, 10] *= 4
    heights[1::2, 11] *= 4
    rows = [[f"s{i}", "ab"[i % 2], *row] for i, row in enumerate(heights)]
    gpda("fit", write_rows("t.csv", [["sample", "label", *mz], *rows]), "-o", "m.pkl")
    gpda("predict", "m.pkl", "t.csv", "--explain", "e.csv")

    named = [row for row in read_rows(Path("e.csv")) if row["markers"]]
    assert {float(row["marker_mz"]) for row in named} >= {mz[10], mz[11]}
    for row in named:
        assert row["marker_mz"] == row["mz_start"]
        assert float(row["score"]) != 0
        assert float(row["marker_scores"]) == pytest.approx(float(row["score"]), abs=6e-4)


def test_the_markers_of_a_finely_resolved_profile_are_told_apart(gpda, rng):
    mz = (500 + 0.001 * np.arange(400)).round(3)
    peaks = np.exp(-0.5 * ((mz - np.array([[500.11], [500.14], [500.3]])) / 0.003) ** 2)
    heights = rng.normal(100, 5, (30, 3))
    heights[::2, 0] *= 2
    heights[1::2, 1] *= 2
    spectra = heights @ peaks + rng.normal(10, 1, (30, 400))
    rows = [[f"s{i}", "ab"[i % 2], *row] for i, row in enumerate(spectra)]
    gpda("fit", write_rows("t.csv", [["sample", "label", *mz], *rows]), "-o", "m.pkl")
    gpda("predict", "m.pkl", "t.csv", "--explain", "e.csv")

    cells = [row["marker_mz"] for row in read_rows(Path("e.csv")) if row["markers"]]
    masses = {round(float(mass), 2) for cell in cells for mass in cell.split("|")}
    assert {500.11, 500.14} <= masses
