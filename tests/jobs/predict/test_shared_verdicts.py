"""Verdicts on real spectra from other laboratories, and on inputs that were once judged wrongly."""

from collections import Counter

import pytest
from helpers import read_rows, write_rows

from gpda_cli import GPDAClassifier, Preprocessor, read_spectra


def test_species_from_other_laboratories(gpda, shared):
    labels = read_rows(shared / "data/strains/species.csv")
    doubtful = {row["label"] for row in labels if "fluorescens" in row["label"] or "sp." in row["label"]}
    drops = [word for label in doubtful for word in ("--drop-label", label)]
    sheet = write_rows(
        "labels.csv", [("sample", "label"), *((row["sample"], row["label"]) for row in labels)]
    )
    gpda("fit", shared / "data/strains/peaks.csv.gz", "--labels", sheet, *drops, "-o", "m.pkl")
    sheets = (shared / f"data/other_labs/{name}.csv" for name in ("profiles", "lists"))
    rows = [row for sheet in sheets for row in gpda("predict", "m.pkl", sheet).rows]
    known = [row for row in rows if f"p_{row['label']}" in row]
    assert len(known) == 61 and all(row["predicted"] == row["label"] for row in known)
    assert sum(row["verdict"] == "identified" for row in known) >= 52
    assert Counter(row["verdict"] for row in rows if row not in known) == {"unknown": 32}


@pytest.mark.parametrize(
    ("case", "training", "new"),
    [
        ("table-units", "train", "new_sqrt"),
        ("table-units", "train_z", "new"),
        ("dense-table-junk", "train", "flat"),
        ("dense-table-junk", "train", "noise"),
        ("two-class-stranger", "two", "stranger"),
    ],
)
def test_nothing_is_identified(gpda, shared, case, training, new):
    folder = shared / "faults/verdicts" / case
    gpda("fit", folder / f"{training}.csv", "-o", "m.pkl")
    verdicts = {row["verdict"] for row in gpda("predict", "m.pkl", folder / f"{new}.csv").rows}
    assert verdicts and verdicts <= {"uncertain", "unknown"}


def test_pure_samples_are_no_mixtures(gpda, shared):
    folder = shared / "faults/verdicts/false-mixture"
    gpda("fit", folder / "library.csv", "-o", "m.pkl")
    rows = gpda("predict", "m.pkl", folder / "pure.csv", "--mixtures").rows
    assert [row["call"] for row in rows] == [f"s{number}" for number in range(40)]


def test_a_class_with_faint_spectra_does_not_take_in_other_genera(shared):
    spectra, sheet = read_spectra(shared / "data/micromass.csv.gz")
    table = Preprocessor().fit_transform(spectra)
    is_trained = (sheet["label"].isin(["BUT.YZE", "EMD.WXC"]) & (sheet["fold3"] != "1")).to_numpy()
    of_other_genus = ~sheet["label"].str.startswith(("BUT", "EMD")).to_numpy()
    model = GPDAClassifier().fit(table[is_trained], sheet["label"][is_trained], sheet["group"][is_trained])
    verdicts = model.identify(table[of_other_genus])["verdict"]
    assert (verdicts == "identified").mean() <= 0.03
