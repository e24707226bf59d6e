"""The audit that `gpda run` makes of a library or a study."""

from pathlib import Path

import numpy as np
import pytest
from helpers import SAMPLES, curves, made_up_species, read_rows, write_matrix, write_peak_lists
from numpy.testing import assert_allclose

from gpda_cli.evaluate.audit.copies import originals
from gpda_cli.evaluate.audit.distances import Distances
from gpda_cli.evaluate.audit.pairs import confused_pairs, pairs_across_taxa
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.identify.pattern import unit_length
from gpda_cli.model.taxonomy import Rank

pytestmark = pytest.mark.usefixtures("undrawn_figures")
QUICK = ("--set", "cv.folds=3", "-o", "out")


def findings():
    return {row["sample"]: (row["finding"], row["suggested"]) for row in read_rows(Path("out/audit.csv"))}


def library(species, subjects=5, replicates=1):
    return {
        f"{name}{subject}_{spot}": (peaks, {"label": name, "group": f"{name}{subject}"})
        for name, peaks in species.items()
        for subject in range(subjects)
        for spot in range(replicates)
    }


def test_each_kind_of_doubtful_entry_is_found_and_can_be_excluded(gpda, rng):
    species = {name: made_up_species(rng) for name in "abc"}
    samples = library(species, replicates=2)
    for name, truth in {"a0_0": species["b"], "a0_1": species["b"], "b1_0": species["c"]}.items():
        samples[name] = truth, samples[name][1]
    samples["c2_1"] = made_up_species(rng), samples["c2_1"][1]
    table = write_peak_lists("t.csv", rng, samples)
    lines = table.read_text().splitlines(keepends=True)
    table.write_text("".join(lines + [line.replace("c3_0", "again") for line in lines if "c3_0" in line]))

    told = gpda("run", table, *QUICK).err
    assert findings() == {
        "a0_0": ("mislabelled", "b"),
        "a0_1": ("mislabelled", "b"),
        "b1_0": ("mislabelled", "c"),
        "again": ("copy", "c3_0"),
        "c2_1": ("unlike its class", ""),
    }
    assert "audit.csv lists 5 doubtful spectra: 3 probably mislabelled (a0 fits b, b1_0 fits c)" in told
    assert "inflates the accuracy" in told and 'id="audit"' in Path("out/index.html").read_text(
        encoding="utf-8"
    )

    Path("out/audit.csv").rename("doubtful.csv")
    told = gpda("run", table, "--exclude", "doubtful.csv", *QUICK).err
    assert (
        findings() == {} and "The audit found no doubtful spectrum." in told and "left out 5 samples" in told
    )


def test_the_tutorials_wrong_label_and_absent_species(gpda):
    gpda("run", SAMPLES / "library.csv", *QUICK)
    assert findings() == {"gamma_4": ("mislabelled", "gamma")}
    assert "The tree of the classes" in Path("out/index.html").read_text(encoding="utf-8")
    gpda("fit", "out/spectra.npz", "--exclude", "gamma_4", "-o", "m.pkl")
    rows = gpda("predict", "m.pkl", SAMPLES / "plate", "--mixtures").rows
    names = {row["sample"]: row["taxon"] for row in rows if row["taxon"]}
    assert names == {"A1": "alpha", "A2": "Secundus", "A3": "gamma", "C2": "Secundus"}


@pytest.mark.parametrize(("effect", "expected"), [(4.0, {"s0": ("mislabelled", "1")}), (0.7, {})])
def test_a_swapped_tube_is_found_but_a_faint_study_accuses_nobody(gpda, effect, expected):
    data, labels = curves((30, 30), effect=effect)
    data[0, 60:80] += effect
    gpda("run", write_matrix("t.csv", data + 50, labels), *QUICK)
    assert findings() == expected


def test_one_spectrum_under_two_labels_is_doubted_under_both(gpda):
    data, labels = curves((15, 15), effect=0.3)
    data[20] = data[3]
    gpda("run", write_matrix("t.csv", data + 50, labels), *QUICK)
    assert findings() == {"s3": ("copy", "s20"), "s20": ("copy", "s3")}


def test_one_organism_under_two_names_is_told(gpda, rng):
    first, second = made_up_species(rng), made_up_species(rng)
    samples = library({"a": first, "b": second}, subjects=6)
    samples |= library({"typo": first, "off": (second[0] * 1.004, second[1])}, subjects=1, replicates=2)
    told = gpda("run", write_peak_lists("t.csv", rng, samples), *QUICK).err
    assert "'typo' cannot be told apart from 'a'" in told
    assert "'off' has many of the peaks of 'b', about 4,000 ppm higher" in told
    assert "classes of one subject (2)" in told and "Of the other spectra, 100% were" in told
    assert "chance" not in told and "No reliable difference" not in told


def test_two_classes_of_which_one_has_one_subject_are_still_audited(gpda, rng):
    first, second = made_up_species(rng), made_up_species(rng)
    samples = library({"a": first}, subjects=8, replicates=2) | library(
        {"b": second}, subjects=1, replicates=2
    )
    samples["a0_0"] = second, samples["a0_0"][1]
    told = gpda("run", write_peak_lists("t.csv", rng, samples), *QUICK).err
    assert "That is not known: with a class of one subject" in told
    assert findings() == {"a0_0": ("mislabelled", "b")}


def test_wrong_entries_do_not_let_strangers_match(gpda, rng):
    species = {name: made_up_species(rng) for name in "abcd"}
    samples = library(species, subjects=8)
    for name in ("a0_0", "b0_0", "c0_0"):
        samples[name] = species["d"], samples[name][1]
    gpda("fit", write_peak_lists("t.csv", rng, samples), "-o", "m.pkl")
    strangers = write_peak_lists("new.csv", rng, {f"s{i}": (made_up_species(rng), {}) for i in range(20)})
    assert {row["verdict"] for row in gpda("predict", "m.pkl", strangers).rows} == {"unknown"}


def test_distances_against_their_definition(rng):
    patterns = unit_length(rng.random((14, 30))).astype(np.float32)
    groups = np.array([0, 0, 1, 2, 2, 2, 3, 4, 4, 5, 6, 6, 7, 7])
    subject_labels, is_trusted = np.array([0, 0, 0, 1, 1, 1, 1, 2]), np.arange(8) != 4
    distances = Distances.of(patterns, Cohort.of(subject_labels[groups], groups), is_trusted).of_spectra
    for row, k in np.ndindex(14, 3):
        others = np.flatnonzero((subject_labels == k) & is_trusted & (np.arange(8) != groups[row]))
        if not others.size:
            assert np.isnan(distances[row, k])
            continue
        mean = np.mean([patterns[groups == subject].mean(axis=0) for subject in others], axis=0)
        assert_allclose(distances[row, k], np.log(1 - np.corrcoef(patterns[row], mean)[0, 1]), atol=1e-4)


def test_a_rounded_copy_is_a_copy_and_a_close_replicate_is_not(rng):
    spectra = 1000 * rng.random((20, 300))
    spectra[5], spectra[6], spectra[7] = spectra[2].round(), spectra[2], spectra[3] * rng.normal(1, 0.03, 300)
    expected = np.arange(20)
    expected[[5, 6]] = 2
    assert originals(spectra).tolist() == expected.tolist()
    assert originals(np.repeat(spectra[:4], 2, axis=0)).tolist() == [0, 0, 2, 2, 4, 4, 6, 6]


def test_only_classes_that_are_often_taken_for_each_other_are_a_pair():
    labels = np.repeat([0, 1, 2], 8)
    log_likelihoods = np.eye(3)[labels]
    log_likelihoods[[0, 1, 2], 1] = log_likelihoods[[8, 9], 0] = log_likelihoods[16, 0] = 2
    (pair,) = confused_pairs(log_likelihoods, Cohort.of(labels), np.ones(24, bool))
    assert (pair.first, pair.second, pair.figure) == (0, 1, 5 / 16)
    assert not confused_pairs(log_likelihoods, Cohort.of(labels), is_counted=np.arange(24) > 2)


def test_a_class_that_is_like_another_genus_and_not_its_own_is_told():
    correlations = np.array([[1, 0.1, 0.85], [0.1, 1, 0.1], [0.85, 0.1, 1]])
    (pair,) = pairs_across_taxa(correlations, Rank("genus", ["A", "A", "B"]))
    assert (pair.first, pair.second) == (0, 2)
    for taxa in (["A", "B", "A"], ["A", "A", ""]):
        assert not pairs_across_taxa(correlations, Rank("genus", taxa))


def test_rows_of_presence_alone_may_be_equal_by_chance(gpda, rng):
    labels = np.repeat([0, 1], 20)
    rows = (rng.random((2, 30)) < 0.5)[labels] ^ (rng.random((40, 30)) < 0.03)
    assert len(np.unique(rows, axis=0)) < 35
    gpda("run", write_matrix("t.csv", rows.astype(int), labels), "-c", "peaks", *QUICK)
    assert findings() == {}


def test_the_misnamed_pseudomonads_of_strains(gpda, shared):
    folder = shared / "data/strains"
    told = gpda("run", folder / "peaks.csv.gz", "--labels", folder / "species.csv", *QUICK).err
    assert "'Pseudomonas fluorescens' has many of the peaks of 'Pseudomonas aeruginosa'" in told
    assert "'Pseudomonas sp.' cannot be told apart from 'Acinetobacter baumannii'" in told
