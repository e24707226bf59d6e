"""The simulated study gets its right answers, so the other tests compare answers that mean something."""

import numpy as np
from simulated import HIGH_IN_GAMMA, MASSES, NOT_ALPHA, ONLY_ALPHA, with_role
from studies import for_each_kind


@for_each_kind
def test_each_role_gets_its_verdict(study):
    def verdicts(role):
        return {study.calls[name]["verdict"] for name in study.names(with_role(role))}

    assert verdicts("clear") == {"identified"}
    assert "uncertain" in verdicts("borderline")
    assert verdicts("foreign") == {"unknown"}
    assert verdicts("blank") == {"no signal"}
    for sample in with_role("clear"):
        assert study.calls[study.kind.name_of(sample)]["call"] == sample.label


@for_each_kind
def test_the_planted_peaks_are_markers_within_regions(study):
    markers, regions = study.selection
    for peak in ONLY_ALPHA + NOT_ALPHA + HIGH_IN_GAMMA:
        (marker,) = [row for row in markers if np.isclose(float(row["mz"]), MASSES[peak], atol=2)]
        assert (marker["higher_in"] == "alpha") == (peak in ONLY_ALPHA)
        assert any(float(row["mz_start"]) <= float(marker["mz"]) <= float(row["mz_end"]) for row in regions)
