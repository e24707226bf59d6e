"""What is known of a set of replicates does not depend on which of them comes first."""

import itertools

import numpy as np
import pytest
from helpers import curves, write_matrix

from gpda_cli.data import Sample, Spectrum
from gpda_cli.jobs.intake.averaging import averaged
from gpda_cli.jobs.intake.processed import Processed
from gpda_cli.preprocess.outcome import Notes, Outcome


def replicate(notes):
    spectrum = Spectrum(np.arange(3.0), np.ones(3), recalibrated=bool(notes.offset))
    return Processed(Sample("spot", {"group": "patient"}), Outcome(spectrum, notes))


def test_a_mean_keeps_the_doubts_of_every_replicate():
    replicates = [
        replicate(Notes([], 30, 10.0, acquired="2024-03-02")),
        replicate(Notes([], 25, 40.0, acquired="2024-03-01")),
        replicate(Notes(["lies far off."], 4, -9000.0, offset=-0.009)),
    ]
    for order in itertools.permutations(replicates):
        [mean] = averaged(order, "group")
        assert mean.outcome.notes == Notes(["lies far off."], 4, 10.0, -0.009, "2024-03-01")
        assert mean.spectrum.recalibrated
    [mean] = averaged(replicates[:2], "group")
    assert not mean.spectrum.recalibrated and mean.status == "ok"


@pytest.mark.parametrize("labels", [["", "a"], ["a", ""]])
def test_a_group_has_its_label_whichever_replicate_bears_it(gpda, labels):
    data, codes = curves((6, 6), points=60)
    gpda("fit", write_matrix("train.csv", data, ["ab"[code] for code in codes]), "-o", "m.pkl")
    new = write_matrix("new.csv", data[:2], labels, group=["patient"] * 2)
    [row] = gpda("predict", "m.pkl", new, "--by-group").rows
    assert row["label"] == "a"
