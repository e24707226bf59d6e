"""Markers on studies whose right answer is known."""

from dataclasses import replace
from pathlib import Path

import designs
import numpy as np
import pandas as pd
import planting
import pytest
from common import fitted
from helpers import SAMPLES, read_rows, write_matrix
from markers import named_peaks, search
from numpy.testing import assert_allclose

from gpda_cli import GPDAClassifier, Preprocessor, read_spectra
from gpda_cli.model.axis import ProfileAxis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.markers.result import KINDS

AXIS = ProfileAxis(designs.MZ)


@pytest.mark.parametrize(
    ("design", "kind"),
    [
        (designs.dominant_peak, "mean"),
        (designs.leaning_batch, "mean"),
        (designs.wider_spread, "spread"),
        (designs.quarter_of_a_class, "subset"),
        (designs.pairs, "mean"),
    ],
)
def test_misleading_designs(design, kind):
    false = 0
    for seed in range(3):
        drawn = design(np.random.default_rng(seed))
        markers = search(drawn.data, Cohort.of(drawn.labels, drawn.groups, drawn.batches), AXIS)
        true = slice(len(drawn.differing))
        assert markers.count() >= len(drawn.differing)
        assert drawn.peaks.peaks_at(markers.places(designs.MZ)[true, 0]) == drawn.differing
        assert {KINDS[code] for code in markers.kind[true]} == {kind}
        assert set(markers.heights[true].argmax(axis=1) if kind == "mean" else markers.varied[true]) == {1}
        false += markers.count() - len(drawn.differing)
    assert false <= 1


@pytest.mark.parametrize(
    ("design", "kind"), [(designs.wider_spread, "spread"), (designs.quarter_of_a_class, "subset")]
)
def test_the_table_names_the_class_that_varies(design, kind):
    drawn = design(np.random.default_rng(0))
    near = np.abs(designs.MZ - drawn.peaks.masses[30]) < 600
    first = fitted(drawn.data[:, near], drawn.labels, mz=designs.MZ[near]).markers_.iloc[0]
    assert drawn.peaks.peaks_at([first["mz"]]) == {30}
    assert (first["differs"], first["more_variable_in"]) == (kind, "1")


def test_a_batch_makes_no_region_and_a_slight_lean_is_told():
    drawn = designs.leaning_batch(np.random.default_rng(0), 400, 0.62)
    with pytest.warns(UserWarning, match="confounded"):
        model = GPDAClassifier().fit(
            pd.DataFrame(drawn.data, columns=designs.MZ), drawn.labels, batches=drawn.batches
        )
    assert not (
        drawn.peaks.peaks_at(model.regions_["mz_apex"]) | drawn.peaks.peaks_at(model.markers_["mz"])
    ) & set(range(10))
    assert named_peaks(replace(drawn, batches=None)).keys() >= set(range(10))


def test_where_batch_is_label_no_marker_is_named(gpda):
    drawn = designs.leaning_batch(np.random.default_rng(0), 40, 1)
    gpda("fit", write_matrix("m.csv", drawn.data, drawn.labels, batch=drawn.batches), "-o", "m.pkl")
    assert "cannot be told apart" in gpda("select", "m.pkl", "--markers", "markers.csv").err
    assert Path("markers.csv").read_text().count("\n") == 1


def test_a_batch_for_each_subject_hides_nothing():
    drawn = designs.dominant_peak(np.random.default_rng(0))
    assert next(iter(named_peaks(replace(drawn, batches=np.arange(100))))) == 30


def test_unequal_replicates_make_neither_markers_nor_regions():
    found = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        groups = np.repeat(np.arange(35), [1 if seed % 2 else 8] * 5 + [8] * 30)
        changes = rng.normal(0, 0.1, (35, 60))[groups] + rng.normal(0, 0.3, (len(groups), 60))
        spectra = designs.PeakStudy.draw(rng).spectra(changes, rng)
        model = fitted(spectra[:, ::3], groups < 5, groups)
        found += bool(len(model.markers_) + len(model.regions_))
    assert found <= 1


def test_regions_do_not_bridge_unchanged_peaks():
    data, labels, apexes, differs = designs.crowded_peaks(np.random.default_rng(0), 4)
    selected = fitted(data, labels).inclusion_[apexes] > 0.5
    assert selected[differs].sum() >= 11 and not selected[~differs].any()


def test_each_of_many_classes_has_its_peak(gpda, undrawn_figures):
    rng, labels = np.random.default_rng(0), np.arange(64) % 8
    study, changes = designs.PeakStudy.draw(rng), rng.normal(0, 0.2, (64, 60))
    changes[np.arange(64), 5 * labels] += 2
    gpda("fit", write_matrix("m.csv", study.spectra(changes, rng), labels), "-o", "m.pkl")
    rows = gpda("select", "m.pkl", "--markers", "-", "-o", "r.csv").rows[:8]
    assert {(row["marks"], *study.peaks_at([2 * float(row["mz"])])) for row in rows} == {
        (str(k), 5 * k) for k in range(8)
    }
    assert "Which peaks mark each class" in gpda("report", "m.pkl").out


def test_the_table_of_the_sample_data(gpda, model):
    gpda("select", model, "--markers", "m.csv", "--fdr", 0.005)
    table, truth = pd.read_csv("m.csv").sort_values("mz"), pd.read_csv(SAMPLES / "true_regions.csv")
    assert ",".join(table.columns).startswith(
        "marker,mz,mz_start,mz_end,higher_in,lower_in,effect,fold_change,auc,q_value,family,charge,mass"
    )
    assert_allclose(table["mz"], truth["mz_apex"], rtol=2e-4)
    assert table["higher_in"].tolist() == truth["higher_in"].tolist()

    spectra, sheet = read_spectra(SAMPLES / "samples.csv")
    frame = Preprocessor().fit_transform(spectra)
    ours = fitted(frame, sheet["label"], sheet["group"], sheet["batch"]).markers_
    numbers = ["mz", "effect", "fold_change", "auc", "q_value"]
    assert_allclose(ours[numbers][:3], table.sort_values("marker")[numbers])


@pytest.mark.parametrize("transform", ["sqrt", "log"])
def test_a_fold_change_is_on_the_scale_of_the_raw_intensities(transform):
    rng, labels = np.random.default_rng(0), np.arange(60) % 2
    changes = rng.normal(0, 0.1, (60, 60)) + np.outer(labels, np.log(3) * (np.arange(60) == 30))
    raw = [(designs.MZ, 100 * row**2) for row in designs.PeakStudy.draw(rng).spectra(changes, rng)]
    steps = ["preprocess.steps=[transform, grid]", f"preprocess.transform.method={transform}"]
    table = fitted(Preprocessor("none", steps).fit_transform(raw), labels).markers_
    assert_allclose(table["fold_change"][0], 3, rtol=0.08)


def test_cv_gives_selection_rates(gpda):
    gpda("cv", SAMPLES / "samples.csv", "-o", "cv", "--threads", 1)
    rows = read_rows(Path("cv/markers.csv"))
    assert list(rows[0]) == ["mz", "mz_start", "mz_end", "selection_rate"]
    assert_allclose(sorted(float(row["mz"]) for row in rows[:3]), [3370, 5210, 7765], atol=3)
    assert [row["selection_rate_max"] for row in read_rows(Path("cv/regions.csv"))] == ["1"] * 3
    assert rows[0]["selection_rate"] == "1"


def test_her2_has_its_two_families_and_planted_peaks_beat_t_tests(shared):
    spectra, sheet = read_spectra(shared / "data/breast/her2.csv")
    frame = Preprocessor("seldi").fit_transform(spectra)
    table = fitted(frame, sheet["label"]).markers_
    for ions in ([15107, 7563, 5047], [15851, 7935, 5294]):
        rows = table.iloc[[np.abs(table["mz"] - mz).argmin() for mz in ions]]
        assert_allclose(rows["mz"], ions, rtol=1e-3)
        assert rows["charge"].tolist() == [1, 2, 3] and rows["family"].nunique() == 1

    study = planting.Study.of(frame.to_numpy(), sheet["group"])
    drawn = planting.draw(study, 30, np.random.default_rng(0))
    data = planting.added(study, drawn)
    found, false = study.score(
        fitted(data, drawn.labels[study.subjects]).markers_["mz"].to_numpy(), drawn.planted
    )
    assert found > study.score(study.t_tests(data, drawn.labels), drawn.planted)[0] + 0.15 and false < 0.15
