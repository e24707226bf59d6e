"""The threshold, the scale, the residuals and the conditions: what each must refuse, and must pass."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpda_cli.model.classify.adapt import no_surer_than
from gpda_cli.model.classify.calibration import softmax
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.identify.conditions import Batch, NewBatchRecord, TrainingSize
from gpda_cli.model.identify.mixtures import unmix
from gpda_cli.model.identify.residuals import fit_residuals
from gpda_cli.model.identify.scale import Scale
from gpda_cli.model.identify.threshold import HeldOutCalls, has_clear_lead
from gpda_cli.model.identify.verdict import Judgement, decide


def threshold(*bands):
    """Each band is a probability, and how many calls at it were right and wrong."""
    probabilities = np.concatenate([[probability] * (right + wrong) for probability, right, wrong in bands])
    is_right = np.concatenate([[True] * right + [False] * wrong for _, right, wrong in bands])
    count = len(is_right)
    return HeldOutCalls(np.arange(count) % 2, is_right, np.ones(count)).threshold(probabilities)


def test_the_threshold_rises_until_the_calls_are_right_often_enough():
    assert threshold((0.95, 100, 1), (0.6, 10, 5)) == 0.9
    assert threshold((0.99, 300, 1), (0.92, 60, 25)) == 0.99
    assert threshold((0.99, 80, 20), (0.92, 60, 30)) == np.inf


def test_a_few_lucky_calls_of_a_faint_study_set_no_threshold():
    assert threshold((0.95, 12, 0), (0.6, 55, 33)) == np.inf
    assert threshold((0.95, 12, 0)) == 0.9


def test_a_small_study_that_is_too_often_wrong_needs_thirty_sure_subjects():
    assert threshold((0.95, 25, 0), (0.6, 9, 3)) == np.inf
    assert threshold((0.95, 30, 0), (0.6, 4, 3)) == 0.9
    assert threshold((0.95, 25, 0), (0.6, 11, 1)) == 0.9


@pytest.mark.parametrize("replicates", range(1, 13))
@pytest.mark.parametrize(("sure", "wrong", "subjects"), [(30, 3, 40), (15, 1, 20)])
def test_the_number_of_replicates_does_not_move_the_threshold(replicates, sure, wrong, subjects):
    subject = np.repeat(np.arange(subjects), replicates)
    calls = HeldOutCalls(subject % 2, subject < subjects - wrong, np.full(subject.size, 1 / replicates))
    assert calls.threshold(np.where(subject < sure, 0.95, 0.6)) == 0.9


def test_a_clear_lead():
    similarities = np.array([[0.5, 0.2], [0.5, 0.3], [0.9, 0.7], [0.99, 0.95]])
    assert has_clear_lead(similarities).tolist() == [True, False, True, False]


def table(rng, rows):
    return np.random.default_rng(1).lognormal(5, 1, 80) * rng.lognormal(0, 0.4, (rows, 80))


def test_only_a_change_of_units_is_undone(rng):
    scale, new = Scale.of_table(table(rng, 100), True, 100, 0.01), table(rng, 200)
    assert np.mean(scale.unit_factors(new) == 1) > 0.97 and scale.differences(new).count("") > 190
    for factor in (1000, 0.01):
        assert_allclose(np.median(scale.unit_factors(factor * new)), factor, rtol=0.1)
    assert (scale.unit_factors(np.sqrt(new)) == 1).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (np.sqrt, "more even"),
        (np.log, "more even"),
        (np.square, "more uneven"),
        (lambda rows: rows - rows.mean(axis=0), "negative"),
        (lambda rows: np.minimum(rows, 400), "saturated"),
        (np.ones_like, "very same height"),
    ],
)
def test_another_scale_is_named(rng, change, words):
    scale = Scale.of_table(table(rng, 100), True, 100, 0.01)
    assert all(words in difference for difference in scale.differences(change(table(rng, 30))))


def features(rng, labels, points=30):
    """Three factors make the features correlated, and the first two differ between the classes."""
    loadings = np.random.default_rng(1).normal(size=(3, points))
    rows = rng.normal(size=(len(labels), 3)) @ loadings + rng.normal(size=(len(labels), points))
    rows[:, :2] += 4 * np.asarray(labels)[:, None]
    return rows.astype(np.float32)


def residuals_of(rows, labels):
    subjects = np.arange(len(rows))
    return fit_residuals(rows, Cohort.of(labels, subjects), subjects // 2 % 5, 0.01)


def test_a_residuals_size_is_the_dense_mahalanobis_distance_from_the_line_of_the_class_means(rng):
    labels = np.arange(60) % 2
    rows, new = features(rng, labels, 15), features(rng, labels[:9], 15)
    means = np.array([rows[labels == k].mean(axis=0) for k in (0, 1)])
    covariance = np.cov((rows - means[labels]).T, bias=True)
    floored = np.diag(covariance) + 0.1 * np.diag(covariance).mean()
    ridge = np.mean(np.diag(covariance) / floored)
    precision = ridge * np.linalg.inv(covariance + ridge * np.diag(floored))
    line, centred = means[1] - means[0], new - means[0]
    left = centred - np.outer(centred @ precision @ line / (line @ precision @ line), line)
    found = residuals_of(rows, labels).of(new)
    assert_allclose(np.sum(found**2, axis=1), np.einsum("ij,jk,ik->i", left, precision, left), rtol=1e-3)


def test_a_residual_is_large_for_shuffled_columns_and_not_for_either_class(rng):
    labels = np.arange(120) % 2
    residuals, new = residuals_of(features(rng, labels), labels), features(rng, labels)
    assert np.mean(residuals.excess(residuals.of(new)) > 1) < 0.05
    assert np.mean(residuals.excess(residuals.of(rng.permuted(new + 3, axis=1))) > 1) > 0.9


def judgement(log_likelihoods=(0.0, 0.0), matches=(0.9, 0.9), **more):
    is_typical = np.array(matches) >= 0.5
    return Judgement(np.array(log_likelihoods), np.array(matches), is_typical, not is_typical.any(), **more)


def conditions(residuals, subjects=None, class_size=50, **more):
    batch = Batch(TrainingSize(subjects_per_batch=100, subjects_per_class=np.array([class_size, 50])))
    for subject, residual in zip(subjects or range(len(residuals)), residuals, strict=True):
        batch.add(str(subject), judgement(residual=residual, **more))
    return batch.conditions()


def test_twenty_spectra_show_a_shift_that_one_does_not(rng):
    shift = rng.normal(0, 0.5, 200)
    assert {conditions(rng.normal(size=(20, 200))) for _ in range(50)} == {"usual"}
    assert {conditions(rng.normal(size=(20, 200)) + shift) for _ in range(50)} == {"new"}
    assert conditions(rng.normal(size=(1000, 200)) + shift) == "new"


def test_the_error_of_a_small_classes_mean_is_no_new_conditions(rng):
    of_one_class = rng.normal(size=(20, 500)) - rng.normal(size=(5, 500)).mean(axis=0)
    assert (conditions(of_one_class, class_size=5), conditions(of_one_class)) == ("usual", "new")


def test_a_large_plate_whose_subjects_take_turns_keeps_them_all(rng):
    assert conditions(rng.normal(size=(600, 200)) + 1, subjects="abcd" * 150) == "new"


def test_a_short_record_proves_little():
    shares = [NewBatchRecord(100, *counts).cautious_share_right for counts in ((1, 1), (98, 98), (10, 2))]
    assert_allclose(shares, [2 / 3, 0.99, 0.2])


def test_too_few_spectra_or_subjects_tell_no_conditions(rng):
    shifted = rng.normal(size=(20, 200)) + 1
    assert conditions(shifted[:14]) == conditions(shifted, subjects="ab" * 10) == ""
    assert conditions(shifted, no_signal=True) == ""


def test_replicates_seldom_pass_for_new_conditions_but_mostly_unknown_spectra_do(rng):
    plates = np.repeat(rng.normal(size=(200, 5, 200)), 4, axis=1)
    named = [conditions(plate, subjects=sorted("abcde" * 4)) for plate in plates]
    unnamed = [conditions(plate) for plate in plates]
    assert named.count("new") <= 4 and unnamed.count("new") <= 20
    assert conditions(plates[0], matches=(0.1, 0.1)) == "new"


def test_a_slight_shift_of_all_subjects_is_told_and_a_few_alike_subjects_are_not(rng):
    of_ten = rng.normal(size=(10, 1000)) + rng.normal(0, 0.28, 1000)
    assert conditions(np.tile(of_ten, (2, 1)), subjects="abcdefghij" * 2) == "new"
    of_five = rng.normal(size=(5, 1000))
    of_five[:4] += rng.normal(0, 0.6, 1000)
    assert conditions(np.tile(of_five, (4, 1)), subjects="abcde" * 4) == "usual"


def test_adapting_makes_no_call_surer_than_the_ceiling_or_than_it_was():
    priors = np.log([0.5, 0.5])
    before, after = np.log([[0.6, 0.4], [0.95, 0.05], [0.95, 0.05], [0.6, 0.4]]), np.log([[0.99, 0.01]] * 4)
    after[2], after[3] = np.log([0.01, 0.99]), np.log([0.3, 0.7])
    found = softmax(no_surer_than(after, before, priors, ceiling=0.8) + priors)
    assert_allclose(found[:, 0], [0.8, 0.95, 0.2, 0.3])


def test_an_uncertain_call_starts_with_the_likeliest_class_even_if_that_does_not_fit():
    verdict = decide(judgement((0, 0, 0), matches=(0.3, 0.8, 0.7)), np.array([0.98, 0.01, 0.01]))
    assert (verdict.kind, verdict.named) == ("uncertain", [0, 1, 2]) and "peaks fit" in verdict.reason


def test_no_probability_passes_an_infinite_threshold():
    probabilities = np.array([0.999, 0.001])
    assert decide(judgement(), probabilities).kind == "identified"
    verdict = decide(judgement(threshold=np.inf), probabilities)
    assert verdict.kind == "uncertain" and "95%" in verdict.reason


def test_in_a_large_library_one_tall_peak_makes_no_mixture(rng):
    templates = (rng.random((200, 1500)) < 0.03) * rng.lognormal(0, 1, (200, 1500))
    templates[1, 0] = templates[1].sum()
    templates /= templates.sum(axis=1, keepdims=True)
    with_stray_peak = templates[0] + 0.3 * (np.arange(1500) == 0)
    assert unmix(templates[:10], with_stray_peak, 0, is_unchecked=True).classes == [0, 1]
    assert unmix(templates, with_stray_peak, 0, is_unchecked=True) is None
    assert unmix(templates, templates[0] + 0.3 * templates[1], 0, is_unchecked=True).classes == [0, 1]
