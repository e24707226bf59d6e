"""`predict` beyond plain calls: validation, priors, sets of classes, and new batches."""

import gzip
import itertools
import warnings
from pathlib import Path

import designs
import numpy as np
import pytest
from helpers import MZ, ROOT, SAMPLES, curves, profile, read_rows, write_matrix, write_spectrum
from numpy.testing import assert_allclose
from scipy import stats

from gpda_cli import GPDAClassifier, Preprocessor, read_spectra
from gpda_cli.data import Spectrum
from gpda_cli.jobs.predict.predictor import Predictor
from gpda_cli.model.axis import ProfileAxis
from gpda_cli.model.classify import adapt
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fit import fit_model
from gpda_cli.settings import ModelSettings


def share_right(rows):
    return np.mean([row["predicted"] == row["label"] for row in rows])


def test_a_labelled_sheet_is_scored_and_drawn(gpda, unfitted_margins):
    gpda("fit", write_matrix("m.csv", *curves(effect=1)), "-o", "m.pkl")
    write_matrix("new.csv", *curves((20, 20, 2), effect=1, seed=1), group=np.arange(42) // 2)
    told = gpda("predict", "m.pkl", "new.csv", "-o", "p.csv").err
    figure = f"{share_right(read_rows(Path('p.csv'))[:40]):.0%} of the 40 spectra of the model"
    assert all(words in told for words in (figure, "Sensitivity", "Accuracy by subject", "no class '2'"))
    assert figure in gpda("report", "p.csv").out
    assert "no validation: 40 of these" in gpda("predict", "m.pkl", "m.csv").err


def test_a_rare_class_can_be_called_or_the_user_is_told(gpda):
    for effect in (8, 1):
        gpda("fit", write_matrix("m.csv", *curves(effect=effect)), "-o", "m.pkl")
        result = gpda(
            "predict", "m.pkl", write_matrix("new.csv", *curves(effect=effect, seed=1)), "--priors", "1=0.005"
        )
        assert ("no spectrum can be called '1'" in result.err) == (effect == 1)
        assert effect == 1 or share_right(result.rows) > 0.9


def test_before_and_after_in_one_group_are_called_apart(gpda):
    gpda("fit", write_matrix("m.csv", *curves()), "-o", "m.pkl")
    data, labels = curves((2, 2), seed=1)
    rows = gpda("predict", "m.pkl", write_matrix("new.csv", data, labels, group="pppp"), "--by-group").rows
    assert [(row["sample"], row["predicted"], row["status"]) for row in rows] == [
        ("p (0)", "0", "warning"),
        ("p (1)", "1", "warning"),
    ]
    (row,) = gpda(
        "predict", "m.pkl", write_matrix("new.csv", data, [""] * 4, group="pppp"), "--by-group"
    ).rows
    assert "opposite calls" in row["reason"]


def test_plausible_classes_cover_each_class(gpda):
    gpda("fit", write_matrix("m.csv", *curves((120, 60, 60), points=100, effect=0.9)), "-o", "m.pkl")
    write_matrix("new.csv", *curves((200, 200, 200), points=100, effect=0.9, seed=1))
    rows = gpda("predict", "m.pkl", "new.csv", "--coverage", 0.9).rows
    covered = np.array([row["label"] in row["plausible"].split("|") for row in rows]).reshape(3, -1)
    assert covered.mean(axis=1).min() > 0.8 and 0.86 < covered.mean() < 0.96
    assert np.mean([row["plausible"].count("|") for row in rows]) < 1.3
    write_matrix("few.csv", *curves((10, 10, 10), points=100, effect=0.9, seed=1))
    rows = gpda("predict", "m.pkl", "few.csv", "--coverage", 0.9999).rows
    assert {row["plausible"].count("|") for row in rows} == {2}
    old = ROOT / "tests/format1"
    assert (
        "`gpda fit` again"
        in gpda("predict", old / "auto.pkl", old / "raw.csv", "--coverage", 0.9, code=3).err
    )


def test_the_batch_offset_against_quadrature():
    rng, means = np.random.default_rng(0), np.array([[1.5, -1.5], [-1.5, 1.5]])
    first = means[(np.arange(40) < 10) * 1, 0] + 0.8 + rng.normal(0, 0.5**0.5, 40)
    offset, shares = adapt.infer(
        np.column_stack([first, -first]), np.ones(40), means, 1.0, 2.0, np.full(2, 0.5)
    )
    b, share = np.linspace(-4, 4, 401)[:, None, None], np.linspace(0.01, 0.99, 50)[:, None]
    own, other = (stats.norm(b + mean, 0.5**0.5).pdf(first) for mean in means[:, 0])
    posterior = (share * own + (1 - share) * other).prod(axis=2) * stats.norm.pdf(b[:, 0])
    assert_allclose(
        [offset[0], shares[0]],
        [np.sum(posterior * x) / posterior.sum() for x in (b[:, 0], share[:, 0])],
        atol=0.04,
    )


@pytest.mark.parametrize(
    ("shift", "share", "least_gain"), [(0.4, 0.5, 0.04), (0.25, 1, -0.02), (0, 0.5, -0.02)]
)
def test_adapt(shift, share, least_gain):
    gains = []
    for seed in range(3):
        drawn = designs.shifted_days(np.random.default_rng(seed), 0.45, shift, share)
        data, known, new = drawn.data[:, ::4], slice(90), slice(90, None)
        axis = ProfileAxis(np.arange(data.shape[1], dtype=float))
        cohort = Cohort.of(drawn.labels[known], batches=drawn.batches[known])
        predictor = Predictor(fit_model(data[known], cohort, axis, ModelSettings(), with_markers=False), axis)
        spectra = [Spectrum(axis.mz, row) for row in data[new]]
        shifts, _ = predictor.batch_adjustments(data[new], drawn.batches[new], np.arange(len(spectra)))
        plain, adapted = (
            [predictor.probabilities(judgement).argmax() for judgement in predictor.judge(spectra, added)]
            for added in (None, shifts)
        )
        gains.append(np.mean(adapted == drawn.labels[new]) - np.mean(plain == drawn.labels[new]))
    assert np.mean(gains) >= least_gain


def test_adapt_ignores_labels_and_declines_a_small_batch(gpda):
    gpda("fit", write_matrix("m.csv", *curves(effect=1)), "-o", "m.pkl")
    (data, labels), batches = curves((10, 10), effect=1, seed=1), ["big"] * 17 + ["small"] * 3
    results = [
        gpda("predict", "m.pkl", write_matrix("n.csv", data + 2, y, batch=batches), "--adapt")
        for y in (labels, 1 - labels)
    ]
    first, second, plain = (
        [row["p_1"] for row in result.rows] for result in (*results, gpda("predict", "m.pkl", "n.csv"))
    )
    assert first == second and first[17:] == plain[17:] and first[:17] != plain[:17]
    assert "declined the batch 'small'" in results[0].err


def test_a_gross_mass_offset_is_found_told_and_corrected(gpda):
    for i in range(8):
        write_spectrum(f"in/{'ab'[i % 2]}/{i}.csv", profile(i))
    write_spectrum("off.csv", profile(9, 15_000), MZ)
    gpda("fit", "in", "--folder-labels", "-o", "m.pkl")
    assert (
        "1.5% above the training spectra's; that offset was corrected"
        in gpda("predict", "m.pkl", "off.csv").rows[0]["reason"]
    )
    gpda("fit", "in", "--folder-labels", "-c", "none", "-o", "m.pkl")
    assert "cannot correct that" in gpda("predict", "m.pkl", "off.csv").err


def test_a_recalibrated_run_that_is_still_unlike_the_training_set_stays_flagged(gpda, shared):
    april, sheet = read_spectra(shared / "data/ovarian/april.csv.gz")
    steps = Preprocessor("maldi")
    with warnings.catch_warnings(action="ignore"):
        classifier = GPDAClassifier().fit(steps.fit_transform(april), sheet["label"])
    classifier.save("m.pkl", steps)
    with gzip.open(shared / "data/ovarian/august.csv.gz", "rt") as lines:
        Path("some.csv").write_text("".join(itertools.islice(lines, 0, None, 6)))  # With the header.
    rows = gpda("predict", "m.pkl", "some.csv", "--matrix", "raw").rows
    assert all("offset was corrected" in row["reason"] and row["outlier"] == "true" for row in rows)
    spectra = read_spectra("some.csv")[0]
    assert GPDAClassifier.load("m.pkl").is_outlier(spectra).all()
    assert classifier.is_outlier(steps.transform(spectra).iloc[::-1]).all()


def test_python_does_not_process_stored_spectra_twice(gpda, model):
    gpda("preprocess", SAMPLES / "samples.csv", "-o", "s.npz")
    rows, loaded = gpda("predict", model, "s.npz").rows, GPDAClassifier.load(model)
    spectra = read_spectra("s.npz")[0]
    expected = [[float(row[f"p_{name}"]) for name in loaded.classes_] for row in rows]
    assert np.allclose(loaded.predict_proba(spectra), expected, atol=1e-8)
    assert loaded.is_outlier(spectra).tolist() == [row["outlier"] == "true" for row in rows]


@pytest.mark.parametrize("odd", [2, 10])
def test_many_outliers_cast_doubt_on_the_rest_of_the_batch(gpda, odd):
    gpda("fit", write_matrix("m.csv", *curves()), "-o", "m.pkl")
    data, labels = curves((12, 12), seed=1)
    data[:odd, 5:25] += 40
    told = gpda("predict", "m.pkl", write_matrix("new.csv", data, labels)).err
    assert "Unknown: " in told and ("doubt the others too" in told) == (odd == 10)
