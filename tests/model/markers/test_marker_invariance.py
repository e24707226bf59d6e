"""Markers depend on neither the order of the rows nor the names of the classes."""

from dataclasses import fields

import designs
import numpy as np
import pytest
from markers import search
from numpy.testing import assert_allclose

from gpda_cli.model.axis import PeakAxis, ProfileAxis
from gpda_cli.model.cohort import Cohort
from gpda_cli.model.markers import fit

LABELS = np.arange(60) % 3
#: The third class has more replicates, so some are left out by lot.
SUBJECTS = np.repeat(np.arange(60), np.where(LABELS == 2, 3, 1))
COHORTS = {
    "subjects": Cohort.of(LABELS[SUBJECTS], SUBJECTS),
    "within batches": Cohort.of(LABELS[SUBJECTS], SUBJECTS, SUBJECTS // 30, np.sin(SUBJECTS)[:, None]),
    "within pairs": Cohort.of(LABELS[SUBJECTS], SUBJECTS // 3),
    "between batches": Cohort.of(LABELS[SUBJECTS], SUBJECTS, SUBJECTS % 15),
}
#: These fields are indexed by class or by row, or are no numbers.
CHECKED_APART = {"heights", "presence", "varied", "subject_labels", "subject_rows", "comparison"}
CHECKED_APART |= {"intensities", "evidence", "adjusted", "procedure"}


def study(kind, rng):
    changes = rng.normal(0, 0.2, (60, 20))[SUBJECTS] + rng.normal(0, 0.1, (len(SUBJECTS), 20))
    changes[:, :3] += np.eye(3)[LABELS[SUBJECTS]]
    if kind == "profiles":
        return designs.PeakStudy.draw(rng, 20).spectra(changes, rng)[:, ::3], ProfileAxis(designs.MZ[::3])
    return np.exp(changes) * (rng.random(changes.shape) < 0.95), PeakAxis(np.linspace(2000, 8000, 20))


@pytest.mark.parametrize("kind", ["profiles", "table"])
@pytest.mark.parametrize("comparison", COHORTS)
@pytest.mark.parametrize("most_subjects", [1000, 45])
def test_row_order_and_class_names_change_no_marker(rng, monkeypatch, kind, comparison, most_subjects):
    monkeypatch.setattr(fit, "_MOST_SUBJECTS", most_subjects)
    monkeypatch.setattr(fit, "_MOST_CELLS", 0)
    data, axis = study(kind, rng)
    rows, new_code = rng.permutation(len(data)), np.array([2, 0, 1])
    moved = COHORTS[comparison].take(rows)
    renamed = Cohort(
        labels=new_code[moved.labels],
        groups=moved.groups.max() - moved.groups,
        batches=moved.batches.max() - moved.batches,
        covariates=moved.covariates,
    )
    before, after = search(data, COHORTS[comparison], axis), search(data[rows], renamed, axis)

    assert before.count() >= 3 and before.comparison == after.comparison == comparison
    for name in {field.name for field in fields(before)} - CHECKED_APART - {"selection_rate"}:
        assert_allclose(getattr(after, name), getattr(before, name), rtol=1e-4, atol=1e-6, err_msg=name)
    assert_allclose(after.heights[:, new_code], before.heights, atol=1e-5)
    assert_allclose(after.intensities[:, new_code], before.intensities, rtol=1e-4, atol=1e-5)
    assert_allclose(after.evidence.p_plain, before.evidence.p_plain, rtol=1e-3)
    assert after.procedure == before.procedure
    assert after.varied.tolist() == new_code[before.varied].tolist()
    assert after.subject_labels.tolist() == new_code[before.subject_labels].tolist()
    if kind == "table":
        assert_allclose(after.presence[:, new_code], before.presence)
    if before.subject_rows is not None:
        assert rows[after.subject_rows].tolist() == before.subject_rows.tolist()
