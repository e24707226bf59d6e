"""The plain test beside gpda's, the evidence for each marker, and fold changes."""

from pathlib import Path

import designs
import numpy as np
import pandas as pd
import pytest
from common import fitted, moderated_t
from helpers import ROOT, peak_table, table_with_hidden_markers, write_table_of_peaks
from markers import search
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from gpda_cli.model.axis import PeakAxis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.design import Design
from gpda_cli.model.markers.fold_change import fold_changes
from gpda_cli.model.markers.result import Evidence
from gpda_cli.model.markers.significance import q_values_among


def all_peaks(gpda, heights, labels, **columns):
    gpda("fit", write_table_of_peaks("t.csv", heights, labels, **columns), "-c", "peaks", "-o", "m.pkl")
    gpda("select", "m.pkl", "--markers", "markers.csv", "--all-peaks", "all.csv")
    return pd.read_csv("all.csv").sort_values("mz", ignore_index=True)


def dense_moderated_f(values, nuisance, labels):
    """Two least squares fits, and Smyth's prior by a root finder."""
    full = np.column_stack([nuisance, np.eye(labels.max() + 1)[labels]])
    squares = [((values - x @ np.linalg.lstsq(x, values)[0]) ** 2).sum(axis=0) for x in (nuisance, full)]
    class_df = np.linalg.matrix_rank(full) - np.linalg.matrix_rank(nuisance)
    df = len(values) - np.linalg.matrix_rank(full)
    logs = np.log(squares[1] / df) - special.digamma(df / 2) + np.log(df / 2)
    excess = logs.var(ddof=1) - special.polygamma(1, df / 2)
    prior = 2 * optimize.brentq(lambda half: special.polygamma(1, half) - excess, 1e-4, 1e7)
    common = np.exp(logs.mean() + special.digamma(prior / 2) - np.log(prior / 2))
    ratio = (squares[0] - squares[1]) / class_df / ((prior * common + squares[1]) / (prior + df))
    return stats.f.sf(ratio, class_df, df + prior)


def test_the_plain_test_is_a_moderated_t_test_of_the_subjects_log_heights(gpda, rng):
    labels = np.arange(40) % 2
    heights = peak_table(rng, labels) * rng.lognormal(0, 0.3, (40, 1))
    heights[:8, 5] = 0
    # One class has three replicates and the other one, so gpda's own tests leave some out.
    subjects = np.repeat(np.arange(40), 1 + 2 * labels)
    rows = heights[subjects] * rng.lognormal(0, 0.1, (len(subjects), 60))
    table = all_peaks(gpda, rows, labels[subjects], group=subjects)

    means = pd.DataFrame(rows).groupby(subjects).mean()
    logs = np.log(means.mask(means == 0, means[means > 0].min() / 2, axis=1)).to_numpy()
    expected = moderated_t(logs, labels)
    assert_allclose(table["p_plain"], expected, rtol=2e-3)
    assert_allclose(table["q_plain"], stats.false_discovery_control(expected), rtol=2e-3)


def test_with_three_classes_batches_and_a_covariate_it_is_an_f_test(gpda, rng):
    labels, batches, age = np.arange(45) % 3, rng.integers(3, size=45), rng.normal(50, 9, 45)
    heights = peak_table(rng, labels) * rng.lognormal(0, 0.4, (3, 60))[batches]
    matrix = write_table_of_peaks("t.csv", heights, labels, batch=batches, age=age)
    gpda("fit", matrix, "-c", "peaks", "--covariate", "age", "-o", "m.pkl")
    gpda("select", "m.pkl", "--all-peaks", "all.csv")
    table = pd.read_csv("all.csv").sort_values("mz", ignore_index=True)
    expected = dense_moderated_f(np.log(heights), np.column_stack([np.eye(3)[batches], age]), labels)
    assert_allclose(table["p_plain"], expected, rtol=2e-3)
    assert table["evidence"][0] == "height within batches, at equal age"


def test_a_profiles_plain_test_is_that_of_its_peaks_tops():
    drawn = designs.pairs(np.random.default_rng(0))
    first = fitted(drawn.data, drawn.labels, drawn.groups, mz=designs.MZ).markers_.iloc[0]
    tops = drawn.data[:, np.abs(designs.MZ - first["mz"]) < (first["mz_end"] - first["mz_start"]) / 2.35]
    expected = stats.ttest_rel(*(tops[drawn.labels == k].mean(axis=1) for k in (0, 1))).pvalue
    assert_allclose(np.log(first["p_plain"]), np.log(expected), rtol=0.35)  # It is not moderated.
    assert first["evidence"] == "height within pairs"


def test_a_marker_that_a_t_test_misses_says_so(gpda, rng):
    heights, labels = table_with_hidden_markers(rng)
    table = all_peaks(gpda, heights, labels)
    p_values = stats.ttest_ind(*(np.log(heights[labels == k]) for k in (0, 1))).pvalue
    assert p_values[[10, 11]].min() > 0.05
    assert table["evidence"][[0, 10, 11]].tolist() == [
        "height",
        "only after adjustment for other peaks",
        "only after adjustment for amount and outliers",
    ]
    assert (p_values[table["evidence"] == "height"] < 0.05).all()


def test_all_peaks_starts_with_the_markers_and_names_what_the_plain_test_alone_finds(gpda, rng):
    labels = np.arange(60) % 2
    heights = peak_table(rng, labels)
    heights[labels == 1, 0] *= 100
    table = all_peaks(gpda, heights / heights.sum(axis=1, keepdims=True), labels)
    assert Path("all.csv").read_text().startswith(Path("markers.csv").read_text())
    assert len(table) == 60 and table["marker"].notna().tolist() == (table["q_value"] <= 0.05).tolist()
    # The one large peak has pushed all the others down.
    assert (table["evidence"] == "no marker: the plain test alone").sum() > 50


@pytest.mark.parametrize(
    ("design", "words"),
    [(designs.wider_spread, {"spread"}), (designs.quarter_of_a_class, {"subset of a class", "height"})],
)
def test_the_other_tests_are_credited(design, words):
    drawn = design(np.random.default_rng(0))
    assert fitted(drawn.data, drawn.labels, mz=designs.MZ).markers_["evidence"][0] in words


def test_the_rate_at_which_one_test_names_a_peak_is_that_of_the_cut_off(rng):
    p_values = rng.random(50) ** 4
    candidates = p_values * rng.choice([1, 3, 30], 50)
    for rate in (0.01, 0.05, 0.3):
        cut_off = rate * np.mean(stats.false_discovery_control(p_values) <= rate)
        assert np.array_equal(q_values_among(candidates, p_values) <= rate, candidates <= cut_off)


def test_an_older_model_has_every_peak_but_no_plain_test(gpda):
    told = gpda("select", ROOT / "tests/format3/lists.pkl", "--all-peaks", "all.csv").err
    table = pd.read_csv("all.csv")
    assert "Run `gpda fit` again" in told and table["p_plain"].isna().all()
    assert (table["fold_change"].isna() == table["fold_change_note"].notna()).all()


def test_a_class_of_one_subject_gives_no_interval(rng):
    labels = np.repeat([0, 1], [30, 1])
    heights = rng.normal(1, 0.2, (31, 5)) * (1 + labels[:, None])
    folds = fold_changes(heights, Design.plain(labels), labels, np.outer([0, 1], np.ones(5)))
    assert np.isfinite(folds[:, 0]).all() and np.isnan(folds[:, 1:]).all()


def test_a_tables_dots_have_their_batches_evened_out(rng):
    labels, batches = np.arange(60) % 2, np.arange(60) // 30
    heights = peak_table(rng, labels)
    heights[batches == 1, :3] *= 10
    markers = search(heights, Cohort.of(labels, batches=batches), PeakAxis())
    dots, of_dots = markers.subject_heights[0], batches[markers.subject_rows]
    assert_allclose(dots[of_dots == 0].mean(), dots[of_dots == 1].mean(), rtol=0.2)


def test_a_near_miss_of_the_plain_test_is_not_put_down_to_adjustment():
    evidence = Evidence(
        {"height": np.full(2, 0.04)}, np.array([0.01, 0.3]), np.array([0.06, 0.5]), np.ones(2, bool)
    )
    assert [evidence.needs_adjustment(marker, 0.05) for marker in (0, 1)] == [False, True]


def test_a_blank_fold_change_says_why(gpda, rng):
    labels = np.arange(40) % 2
    heights = peak_table(rng, labels)
    heights[labels == 0, :2] = 0
    heights[[0, 2], 1] = heights[1, 1] / 2
    table = all_peaks(gpda, heights, np.array(["sham", "clp"])[labels])
    assert table["fold_change_note"][0] == "absent in sham"
    bound = float(table["fold_change_note"][1].removeprefix("at least "))
    assert table["fold_change_low"][1] - 1 < bound <= table["fold_change_low"][1]
    assert (table["fold_change"].isna() == table["fold_change_note"].notna()).all()


@pytest.mark.parametrize("sizes", [(4, 60), (60, 4), (10, 10)])
def test_the_interval_of_a_fold_change_holds_for_unequal_classes(sizes, rng):
    labels = np.repeat([0, 1], sizes)
    heights = rng.normal(1, 0.25, (len(labels), 4000)) * (1 + 2 * labels[:, None])
    _, low, high = fold_changes(heights, Design.plain(labels), labels, np.outer([0, 1], np.ones(4000))).T
    assert 0.92 < np.mean(~(low > 3) & ~(high < 3)) < 0.97
