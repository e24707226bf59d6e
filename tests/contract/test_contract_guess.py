"""Whether a matrix holds profiles or peaks is a guess, and both outcomes are announced with their remedy."""

import numpy as np
from helpers import curves, write_matrix, write_rows
from running import run
from studies import for_kinds, selection_of


@for_kinds("lists", "tables")
def test_peaks_are_announced(study):
    assert "assume_profile" in run("preprocess", study.clear).err


@for_kinds("profiles")
def test_a_matrix_that_is_taken_for_profiles_is_announced(study):
    source = write_matrix("matrix.csv", *curves(sizes=(6, 6), points=80))
    assert "-c peaks" in run("fit", source, "-o", "model.pkl").err


@for_kinds("tables")
def test_the_marker_of_a_dense_table_is_one_of_its_columns(study, rng):
    """No cell is empty, and the masses crowd, so only their irregular steps tell it from profiles."""
    masses = (300 + np.cumsum(rng.uniform(0.02, 0.06, 200))).round(4)
    heights = rng.lognormal(rng.normal(7, 1, 200), 0.2, (24, 200))
    heights[12:, 90] *= 4
    rows = [[f"s{row}", "ab"[row // 12], *heights[row].round()] for row in range(24)]
    run("fit", write_rows("table.csv", [["sample", "label", *masses], *rows]), "-o", "model.pkl")
    strongest = selection_of("model.pkl")[0][0]
    assert float(strongest["mz"]) == masses[90] and 3 < float(strongest["fold_change"]) < 5
