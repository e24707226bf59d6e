"""Panels: the choice of their peaks, their models, and their cross-validation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import SAMPLES, curves, peak_table, write_matrix, write_table_of_peaks
from numpy.testing import assert_allclose

from gpda_cli import GPDAClassifier, InputError
from gpda_cli.model.design import means_by
from gpda_cli.model.panel.stepwise import forward_selection

LABELS = np.arange(60) % 2


def listed_peaks(gpda, model):
    lines = gpda("info", model).out.partition("panel:\n")[2].partition("ranks:")[0].splitlines()
    return [float(line.rpartition(" ")[2]) for line in lines]


def probabilities(rows):
    return [float(row["p_1"]) for row in rows]


def test_forward_selection_against_determinants(rng):
    labels = np.arange(90) % 3
    features = rng.normal(size=(90, 12)) @ rng.normal(size=(12, 12)) + rng.normal(size=(3, 12))[labels]
    means = means_by(labels, features)
    selection = forward_selection(features, labels, np.ones(90), means, count=6)

    deviations = (features - means[labels]).std(axis=0)
    scaled = features / (deviations + 0.05 * np.median(deviations))
    ridge = 3 * 12 / 90 * np.eye(12)
    within = np.cov((scaled - means_by(labels, scaled)[labels]).T, bias=True) + ridge
    total = np.cov(scaled.T, bias=True) + ridge

    def wilks(peaks):
        return np.linalg.det(within[np.ix_(peaks, peaks)]) / np.linalg.det(total[np.ix_(peaks, peaks)])

    chosen = []
    for _ in range(6):
        chosen.append(min(set(range(12)) - set(chosen), key=lambda peak: wilks([*chosen, peak])))
    assert selection.peaks.tolist() == chosen
    assert_allclose(np.prod(1 + selection.gains), 1 / wilks(chosen), rtol=1e-4)


def test_a_panel_reads_its_own_peaks_alone(gpda, rng):
    gpda("fit", write_table_of_peaks("t.csv", peak_table(rng, LABELS), LABELS), "--panel", 3, "-o", "m.pkl")
    masses = [float(name) for name in pd.read_csv("t.csv").columns[2:]]
    assert sorted(listed_peaks(gpda, "m.pkl")) == masses[:3]

    new = peak_table(rng, LABELS)
    rows = gpda("predict", "m.pkl", write_table_of_peaks("a.csv", new, LABELS), "--explain", "e.csv").rows
    assert np.mean([row["predicted"] == row["label"] for row in rows]) > 0.9
    explained = pd.read_csv("e.csv")
    assert set(explained.loc[explained["score"] != 0, "mz_start"].dropna()) == set(masses[:3])
    assert_allclose(GPDAClassifier.load("m.pkl").predict_proba(new)[:, 1], probabilities(rows), atol=1e-8)

    new[:, 3:] = new[::-1, 3:]
    assert probabilities(
        gpda("predict", "m.pkl", write_table_of_peaks("b.csv", new, LABELS)).rows
    ) == probabilities(rows)


def test_a_table_may_lack_another_column_but_none_of_the_panels(gpda, rng):
    gpda("fit", write_table_of_peaks("t.csv", peak_table(rng, LABELS), LABELS), "--panel", 3, "-o", "m.pkl")
    table = pd.read_csv("t.csv", index_col=0)
    table.drop(columns=table.columns[30]).to_csv("other.csv")
    assert len(gpda("predict", "m.pkl", "other.csv").rows) == 60
    lacking = table.drop(columns=table.columns[1])
    lacking.to_csv("lacking.csv")
    assert f"panel's m/z '{table.columns[1]}'" in gpda("predict", "m.pkl", "lacking.csv", code=3).err
    with pytest.raises(InputError, match="panel's m/z"):
        GPDAClassifier.load("m.pkl").predict(lacking.drop(columns="label"))


def test_a_panel_of_profiles_has_the_true_peaks_and_still_turns_strangers_away(gpda):
    gpda("fit", SAMPLES / "samples.csv", "--panel", 3, "-o", "m.pkl")
    assert_allclose(sorted(listed_peaks(gpda, "m.pkl")), [3370, 5210, 7765], atol=3)
    verdicts = {row["sample"]: row["verdict"] for row in gpda("predict", "m.pkl", SAMPLES / "new").rows}
    assert (verdicts["other_organism"], verdicts["blank"]) == ("unknown", "no signal")


def test_cv_measures_the_model_that_fit_makes(gpda, rng):
    heights = peak_table(rng, LABELS, effect=0.4)[:, :12]
    part = np.where(np.arange(60) < 40, "a", "b")
    table = write_table_of_peaks("t.csv", heights, LABELS, part=part)
    told = gpda("cv", table, "-c", "peaks", "--panel", "--fold-column", "part", "-o", "cv").err
    panels, whole = pd.read_csv("cv/metrics_panel.csv"), pd.read_csv("cv/metrics.csv")
    assert list(panels.columns) == ["peaks", *whole.columns] and "the best 10 peaks alone" in told
    assert panels["peaks"].tolist() == [1, 2, 3, 5, 10]  # The table has only 12.

    losses = []
    for name in "ab":
        train, test = (
            write_table_of_peaks(f"{role}.csv", heights[rows], LABELS[rows])
            for role, rows in (("train", part != name), ("test", part == name))
        )
        gpda("fit", train, "-c", "peaks", "--panel", 3, "-o", "m.pkl")
        losses += [-np.log(float(row[f"p_{row['label']}"])) for row in gpda("predict", "m.pkl", test).rows]
    assert_allclose(panels["log_loss"][2], np.mean(losses), atol=1e-4)

    gpda("cv", "--merge", "cv/run.json", "-o", "merged")
    assert Path("merged/metrics_panel.csv").read_text() == Path("cv/metrics_panel.csv").read_text()


def test_a_panel_of_noise_is_at_chance_and_not_sure(gpda, rng):
    """Peaks that were chosen from all the rows would give an AUC above 0.9 here."""
    table = write_table_of_peaks("t.csv", peak_table(rng, LABELS, peaks=600, effect=0), LABELS)
    gpda("cv", table, "-c", "peaks", "--panel", "--folds", 3, "-o", "cv")
    panels = pd.read_csv("cv/metrics_panel.csv")
    assert panels["auc"].max() < 0.68 and panels["log_loss"].max() < 0.85


@pytest.mark.parametrize(
    ("sizes", "options", "words"),
    [
        ((20, 20), ["--panel", 500], "--panel is 500"),
        ((20, 20), ["--panel", 2, "--set", "model.method=paper"], "model.method=paper"),
        ((1, 1, 1), ["--panel", 2], "several independent samples"),
    ],
)
def test_a_panel_that_cannot_be_made_is_refused(gpda, sizes, options, words):
    code = 3 if len(sizes) == 3 else 2
    assert words in gpda("fit", write_matrix("m.csv", *curves(sizes)), *options, "-o", "m.pkl", code=code).err
    assert not Path("m.pkl").exists()
