"""What both methods must do, and what the default must do beyond that."""

import designs
import numpy as np
import pytest
from helpers import curves
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import matthews_corrcoef

from gpda_cli.data import Spectrum
from gpda_cli.evaluate.simulate import simulate
from gpda_cli.jobs.predict.predictor import Predictor
from gpda_cli.model.axis import ProfileAxis
from gpda_cli.model.classify import profiles
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.fit import fit_model
from gpda_cli.model.markers.regions import find_regions, select_locations
from gpda_cli.settings import ModelSettings

#: Enough for every update to have run several times, in a test that does not need convergence.
FEW_CYCLES = 6

both_methods = pytest.mark.parametrize("method", ["auto", "paper"])


def fit(data, labels, groups=None, **settings):
    return fit_model(data, Cohort.of(labels, groups), ProfileAxis(), ModelSettings(**settings))


def fit_classifier(data, labels, batches=None):
    """For a test that reads neither the markers nor the regions."""
    cohort = Cohort.of(labels, batches=batches)
    return fit_model(data, cohort, ProfileAxis(), ModelSettings(max_cycles=FEW_CYCLES), with_markers=False)


def probabilities(model, data):
    return model.probabilities(data)


def accuracy(model, data, labels):
    return np.mean(probabilities(model, data).argmax(axis=1) == labels)


def regions(model):
    return find_regions(model.locations, model.locations.inclusion > 0.5, ProfileAxis())


@both_methods
def test_row_order_class_names_and_units_change_nothing(method):
    (data, labels), new = curves((12, 10, 8), effect=1.5), curves((1, 1, 1), effect=1.5, seed=1)[0]
    groups, order, rename = np.arange(30) // 2, np.random.default_rng(0).permutation(30), np.array([2, 0, 1])
    first = fit(data, labels, groups, method=method, max_cycles=FEW_CYCLES)
    second = fit(
        data[order] * 3.7e6, rename[labels][order], 14 - groups[order], method=method, max_cycles=FEW_CYCLES
    )
    assert_allclose(probabilities(second, new * 3.7e6)[:, rename], probabilities(first, new), atol=1e-5)
    assert_allclose(second.locations.inclusion, first.locations.inclusion, atol=1e-5)


def awkward(name):
    sizes = {"class of three": (30, 3), "10 to 1": (100, 10), "class of one": (10, 1), "two each": (2, 2)}
    data, labels = curves(sizes.get(name, (15, 15)))
    if name == "constant":
        data[:, :40], data[:, 150:] = 0, 7
    if name == "duplicates":
        data = data[np.arange(30) // 15 * 15]
    if name == "spikes":
        data = (data > 4).astype(float)
    return (data[:, 59:61] if name == "two points" else data), labels


@both_methods
@pytest.mark.parametrize(
    "name",
    [
        "class of three",
        "10 to 1",
        "class of one",
        "two each",
        "constant",
        "duplicates",
        "spikes",
        "two points",
    ],
)
def test_awkward_data_give_finite_results(name, method):
    data, labels = awkward(name)
    model = fit(data, labels, method=method, max_cycles=FEW_CYCLES)
    assert_allclose(
        probabilities(model, np.vstack([data[[0, -1]], 1e6 * data[:1], 0 * data[:1]])).sum(axis=1), 1
    )
    assert all(np.isfinite(values).all() for values in vars(model.locations).values())
    assert np.all(np.diff(model.diagnostics.elbo) > -1e-6)


@both_methods
def test_a_clear_difference_is_found_and_used(method):
    model = fit(*curves((30, 30), effect=4), method=method)
    assert accuracy(model, *curves((12, 12), effect=4, seed=1)) > 0.95
    best = regions(model)[0]
    assert abs(best.start - 60) <= 3 and abs(best.stop - 80) <= 3 and best.higher_in == 1
    assert (
        model.diagnostics.converged and not fit(*curves(), method=method, max_cycles=1).diagnostics.converged
    )


@pytest.mark.parametrize(("setting", "least"), [(1, 0.7), (2, 0.95), (3, 0.9), (4, 0.95)])
def test_the_simulations(setting, least):
    drawn = simulate(setting, seed=11, test=100)
    model = fit(drawn.intensity[:100], drawn.labels[:100])
    assert accuracy(model, drawn.intensity[100:], drawn.labels[100:]) >= 0.98
    assert matthews_corrcoef(drawn.truth, model.locations.inclusion > 0.5) > least


@pytest.mark.parametrize("size", [4, 10, 40])
def test_no_difference_gives_few_regions_and_no_confidence(size):
    with_regions, losses = 0, []
    for seed in range(15):
        model = fit(*curves((size, size), points=100, effect=0, seed=seed))
        with_regions += bool(regions(model))
        losses.append(-np.log(probabilities(model, curves(points=100, effect=0, seed=99)[0])).mean())
    assert with_regions <= 3
    assert np.mean(losses) < np.log(2) + 0.1


def test_replicates_are_not_independent_evidence():
    data, labels = curves((8, 8), effect=0)
    copies = np.repeat(data, 6, axis=0) + 0.05 * np.random.default_rng(0).normal(size=(96, 200))
    grouped = fit(copies, np.repeat(labels, 6), np.arange(96) // 6)
    ungrouped = fit(copies, np.repeat(labels, 6))
    assert not regions(grouped) and not grouped.diagnostics.has_signal
    assert regions(ungrouped) and ungrouped.diagnostics.has_signal


def test_probabilities_are_calibrated():
    gaps = []
    for seed in range(6):
        new, truth = curves((150, 150), effect=0.6, seed=100 + seed)
        found = probabilities(fit_classifier(*curves((50, 50), effect=0.6, seed=seed)), new)
        gaps.append(found.max(axis=1).mean() - np.mean(found.argmax(axis=1) == truth))
    assert abs(np.mean(gaps)) < 0.05


def test_a_difference_in_variance_alone():
    def draw(seed):
        data, labels = curves((40, 40), effect=0, seed=seed)
        data[40:, 100:160] += 2 * np.random.default_rng(seed + 50).normal(size=(40, 60))
        return data, labels

    model = fit(*draw(0))
    assert accuracy(model, *draw(1)) > 0.95
    assert [(r.differs, r.more_variable_in) for r in regions(model)] == [("variance", 1)]


@pytest.mark.parametrize("sizes", [(30, 30, 30), (100, 10)], ids=["ordered classes", "10 to 1"])
def test_no_class_is_masked(sizes):
    new, truth = curves([40] * len(sizes), seed=1)
    called = probabilities(fit_classifier(*curves(sizes)), new).argmax(axis=1)
    assert min(np.mean(called[truth == k] == k) for k in range(len(sizes))) > 0.9


def test_more_rows_than_the_low_rank_term_uses(monkeypatch):
    monkeypatch.setattr(profiles, "basis_rows", lambda training, most: np.arange(0, 600, 4))
    new, truth = curves((400, 400), points=100, effect=1, seed=1)
    j, difference = np.arange(1, 101), 1.0 * (np.arange(100) // 20 == 3)
    best = (new - difference / 2) @ np.linalg.solve(
        0.04 * np.minimum.outer(j, j) + np.eye(100), difference
    ) > 0
    assert (
        accuracy(fit_classifier(*curves((300, 300), points=100, effect=1)), new, truth)
        > np.mean(best == truth) - 0.04
    )


def judged(model, rows):
    mz = np.arange(200.0)
    return Predictor(model, ProfileAxis(mz)).judge([Spectrum(mz, row) for row in rows])


def test_outliers_are_flagged_at_about_the_stated_rate():
    model, new = fit(*curves((100, 100)), outlier_rate=0.05), curves((500, 500), seed=1)[0]
    assert 0.02 < np.mean([one.outlier for one in judged(model, new)]) < 0.09
    assert all(one.outlier for one in judged(model, new[:20] + 15 * (np.arange(200) % 20 == 0)))


def test_selection_by_false_discovery_rate():
    inclusion = np.array([0.2, 1.0, 0.9, 0.7, 0.99, 0.45])
    assert np.flatnonzero(select_locations(inclusion, fdr=0.05)).tolist() == [1, 2, 4]
    assert np.flatnonzero(select_locations(inclusion, fdr=0.9)).tolist() == [1, 2, 3, 4]
    assert not select_locations(inclusion / 3, fdr=0.05).any()


@pytest.mark.parametrize("design", [designs.opposite_subtypes, designs.far_either_way])
def test_a_class_may_be_a_mixture_of_subtypes(design):
    drawn = design(np.random.default_rng(0))
    model = fit_classifier(drawn.data[:-500], drawn.labels[:-500])
    assert accuracy(model, drawn.data[-200:], drawn.labels[-200:]) > 0.92


def test_a_batch_that_leans_to_one_class_is_not_learnt():
    drawn, fair = (designs.leaning_batch(np.random.default_rng(0), 200, share) for share in (0.85, 0.5))
    blind, aware = (fit_classifier(drawn.data, drawn.labels, batches) for batches in (None, drawn.batches))
    assert accuracy(aware, fair.data[170:], fair.labels[170:]) >= accuracy(
        blind, fair.data[170:], fair.labels[170:]
    )
    assert (
        accuracy(aware, fair.data[100:170], fair.labels[100:170])
        > accuracy(blind, fair.data[100:170], fair.labels[100:170]) + 0.1
    )


def test_a_large_study_learns_from_all_its_spectra(monkeypatch):
    monkeypatch.setattr("gpda_cli.model.classify.large_study.LARGE_STUDY", 100)
    monkeypatch.setattr("gpda_cli.model.classify.large_study._SAMPLE_SIZE", 100)
    data, labels = curves((2000, 2000), points=100, effect=0.7)
    model, (new, truth) = fit_classifier(data, labels), curves((500, 500), points=100, effect=0.7, seed=1)
    assert model.diagnostics.shares["all the spectra of a large study"] > 0.5
    assert (
        accuracy(model, new, truth)
        > LogisticRegression(max_iter=1000).fit(data, labels).score(new, truth) - 0.03
    )


def test_a_large_study_does_not_undercall_its_rare_class(monkeypatch):
    """The rarer class has the noisier mean, which would raise its threshold."""
    monkeypatch.setattr("gpda_cli.model.classify.large_study.LARGE_STUDY", 400)
    monkeypatch.setattr("gpda_cli.model.classify.large_study._SAMPLE_SIZE", 400)
    rng = np.random.default_rng(0)
    labels, difference = (rng.random(4400) < 0.15) * 1, rng.normal(0, 0.07, 1500)
    data = rng.normal(size=(4400, 1500)) + np.outer(labels, difference)
    model = fit_classifier(data[:2400], labels[:2400])
    assert model.diagnostics.shares["all the spectra of a large study"] > 0.5
    assert abs(probabilities(model, data[2400:])[:, 1].mean() - labels[2400:].mean()) < 0.03


def test_wide_peaks_are_averaged_and_still_explained_on_the_whole_axis(rng):
    labels, centres = np.arange(40) % 2, np.arange(150, 6000, 300)
    heights = rng.lognormal(3, 0.1, (40, 20)) * (1 + np.outer(labels, centres == 3150))
    data = heights @ np.exp(-0.5 * ((np.arange(6001) - centres[:, None]) / 10) ** 2) + rng.normal(
        0, 0.3, (40, 6001)
    )
    model = fit(data, labels)
    assert model.step == 4 and abs(model.markers.centre[0] - 3150) < 1
    assert np.abs(np.flatnonzero(model.locations.inclusion > 0.5) - 3150).max() < 30
    constants = model.scores(data[:3]) - [model.contributions(row).sum(axis=1) for row in data[:3]]
    assert_allclose(constants, constants[[0, 0, 0]], atol=1e-6)
