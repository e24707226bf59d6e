"""How many of a model's peak columns a new table must have."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import write_rows

from gpda_cli import GPDAClassifier, InputError

MZ = (2000 + np.random.default_rng(1).uniform(20, 200, 100).cumsum()).round(2)
LABELS = np.arange(30) % 5


def write_table(path, mz, heights, labels=LABELS):
    rows = (
        [f"{path[0]}{i}", label, *row] for i, (label, row) in enumerate(zip(labels, heights, strict=True))
    )
    return write_rows(path, [["sample", "label", *mz], *rows])


@pytest.fixture
def sparse(rng):
    """Each of five classes has its own fifth of the peaks, so every column is usually 0."""
    is_own = np.arange(100) % 5 == LABELS[:, None]
    return (is_own * rng.uniform(60, 140, is_own.shape)).round()


def test_a_table_needs_more_than_half_the_columns(gpda, sparse):
    gpda("fit", write_table("train.csv", MZ, sparse), "-o", "m.pkl")
    for count in (3, 50):
        write_table("few.csv", MZ[:count], sparse[:, :count])
        told = gpda("predict", "m.pkl", "few.csv", "-o", "calls.csv", code=3).err
        assert "few.csv" in told and f"has only {count} of the model's 100 peak columns" in told
        assert not Path("calls.csv").exists()
    done = gpda("predict", "m.pkl", write_table("most.csv", MZ[:51], sparse[:, :51]))
    assert "lacks 49 of the model's 100" in done.err
    assert all(row["predicted"] == row["label"] for row in done.rows)


def test_other_columns_neither_make_up_for_the_models_nor_count_against_them(gpda, sparse):
    gpda("fit", write_table("train.csv", MZ, sparse), "-o", "m.pkl")
    mz, heights = np.concatenate([MZ, MZ + 20_000, MZ + 40_000]), np.tile(sparse, 3)
    done = gpda("predict", "m.pkl", write_table("wide.csv", mz, heights))
    assert all(row["predicted"] == row["label"] for row in done.rows)
    write_table("other.csv", mz[60:], heights[:, 60:])
    assert "has only 40 of" in gpda("predict", "m.pkl", "other.csv", code=3).err


def test_a_table_needs_the_peaks_that_most_spectra_have(gpda, rng, sparse):
    sparse[:, :10] = rng.uniform(60, 140, (30, 10)).round()
    gpda("fit", write_table("train.csv", MZ, sparse), "-o", "m.pkl")
    write_table("new.csv", MZ[6:], sparse[:, 6:])
    assert "lacks 6 of the 10 that most" in gpda("predict", "m.pkl", "new.csv", code=3).err


def test_python_refuses_the_same_table(sparse):
    frame = pd.DataFrame(sparse, columns=MZ)
    classifier = GPDAClassifier().fit(frame, LABELS)
    with pytest.raises(InputError, match="has only 3 of the model's 100"):
        classifier.predict(frame.iloc[:, :3])


def test_a_class_may_join_a_library_with_its_own_columns_alone(gpda, rng, sparse):
    gpda("preprocess", write_table("train.csv", MZ, sparse), "-o", "library.npz")
    write_table("more.csv", MZ[:20] + 20_000, rng.uniform(60, 140, (6, 20)).round(), labels=[5] * 6)
    assert "add 20 peaks" in gpda("fit", "library.npz", "more.csv", "-o", "m.pkl").err
    write_table("few.csv", MZ[:3], sparse[:, :3])
    assert "has only 3 of the model's 120" in gpda("predict", "m.pkl", "few.csv", code=3).err
