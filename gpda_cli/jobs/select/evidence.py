"""The marker table in words: which test named a peak, and why it has no fold change."""

import numpy as np

from gpda_cli.model.markers.result import (
    ADJUSTED,
    FAMILY,
    HEIGHT,
    PRESENT,
    SPREAD,
    SUBSET,
    Markers,
    Procedure,
)
from gpda_cli.rounding import rounded_down

AFTER_OTHER_PEAKS = "only after adjustment for other peaks"
AFTER_AMOUNT = "only after adjustment for amount and outliers"
AFTER_OUTLIERS = "only after adjustment for outliers"
ABSENT_IN, AT_LEAST = "absent in", "at least"
PLAIN_TEST_ALONE = "no marker: the plain test alone"
#: For a marker that the plain test does not find, by the test that named it.
OTHER_TESTS = {
    HEIGHT: "height (plain p passes, plain q does not)",
    ADJUSTED: AFTER_OTHER_PEAKS,
    PRESENT: "height where present",
    SUBSET: "subset of a class",
    SPREAD: "spread",
    FAMILY: "ion of another marker",
}


def evidence_in_words(markers: Markers, peak: int, rate: float, covariates: list[str]) -> str | None:
    """Why a peak is a marker at this `rate`, or that only the plain test finds it. None for any other."""
    evidence, procedure = markers.evidence, markers.procedure
    assert evidence is not None and procedure is not None
    if markers.q_value[peak] > rate:
        return PLAIN_TEST_ALONE if markers.plain_alone(rate)[peak] else None
    test = evidence.named_by(peak, rate)
    is_about_the_mean = test not in (SUBSET, SPREAD)
    if is_about_the_mean and evidence.confirmed(rate)[peak]:
        # The design is named, since a t-test that ignores it may not agree.
        return f"height {design_in_words(procedure, covariates)}".strip()
    if test == HEIGHT and evidence.needs_adjustment(peak, rate):
        return AFTER_AMOUNT if procedure.has_size_factors else AFTER_OUTLIERS
    return OTHER_TESTS[test]


def design_in_words(procedure: Procedure, covariates: list[str]) -> str:
    """Such as "within batches, at equal age", or nothing if the subjects were simply compared."""
    phrases = [f"within {' and '.join(procedure.blocks)}"] if procedure.blocks else []
    if covariates:
        phrases.append(f"at equal {' and '.join(covariates)}")
    return ", ".join(phrases)


def fold_change_note(markers: Markers, peak: int, classes: list[str]) -> str | None:
    """What can be said in place of a fold change that is blank. None if it is not."""
    ratio, lower_end, _ = markers.fold[peak]
    if np.isfinite(ratio):
        return None
    highest, lowest = markers.heights[peak].argmax(), markers.heights[peak].argmin()
    if markers.presence is not None and markers.presence[peak, lowest] == 0:
        return f"{ABSENT_IN} {classes[lowest]}"
    if lower_end > 1:
        return f"{AT_LEAST} {rounded_down(lower_end)}"
    if markers.procedure is None:
        return "not known"
    if markers.intensities is None:
        is_of_presence = markers.procedure.scale == "presence"
        return f"not known: the table holds {'no heights' if is_of_presence else 'transformed heights'}"
    if markers.intensities[peak, highest] < markers.intensities[peak, lowest]:
        return "not known: a few extreme subjects reverse the means"
    return f"not known: too low or too variable in {classes[lowest]}"
