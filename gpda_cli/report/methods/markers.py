"""The methods paragraph on the markers: the tests that ran, and the plain test beside them."""

from gpda_cli.jobs.select.evidence import design_in_words
from gpda_cli.model.markers.discovery import SEVERAL
from gpda_cli.model.markers.result import (
    ADJUSTED,
    DEFAULT_RATE,
    HEIGHT,
    PRESENT,
    SPREAD,
    SUBSET,
    TESTS,
    Markers,
    Procedure,
)
from gpda_cli.rounding import percent
from gpda_cli.sizes import counted, group_noun, listed
from gpda_cli.trained import Model

_HIDDEN_BY = {"some classes": "batches", "covariates": "the covariates"}
_TESTED = {"processed": "height", "logarithms": "log height", "presence": "presence"}


def marker_search_sentences(model: Model) -> list[str]:
    markers = model.fitted.markers
    if not markers or not markers.evidence or not markers.procedure:
        return ["No peak could be tested for a difference between the classes."]
    procedure = markers.procedure
    tests = [_test(test, procedure, model) for test in TESTS if test in markers.evidence.q_by_test]
    sentences = [
        _what_was_compared(model, markers, procedure),
        f"The tests were {listed(tests, separator='; ')}.",
        "They shared the error rate by a weighted Bonferroni correction, and markers were named at a "
        f"false discovery rate of {percent(DEFAULT_RATE)} (Benjamini-Hochberg).",
        *_further_rules(model, markers),
        f"Beside them we give {plain_test_in_words(model)}, with Benjamini-Hochberg q-values of its own.",
    ]
    if markers.intensities is not None:
        sentences.append("Fold changes have Fieller's intervals, with Satterthwaite's degrees of freedom.")
    if markers.selection_rate is not None:
        sentences.append("The search for markers was repeated in each fold, to show how firm they are.")
    return sentences


def plain_test_name(model: Model) -> str:
    return "t-test" if len(model.classes) == 2 else "F-test"


def plain_test_in_words(model: Model) -> str:
    """Enough to repeat it."""
    markers = model.fitted.markers
    assert markers and markers.procedure
    procedure = markers.procedure
    test, height = plain_test_name(model), _TESTED[procedure.scale]
    details = [
        f"from the mean of each {compared_unit(model, markers)}",
        design_in_words(procedure, model.covariates),
    ]
    if procedure.scale == "logarithms" and procedure.has_absences:
        details.append("with an absent peak at half its smallest height")
    return f"a moderated {test} (Smyth 2004) of each peak's own {height}, {', '.join(filter(None, details))}"


def compared_unit(model: Model, markers: Markers) -> str:
    """What each row of the tests is the mean of."""
    if markers.comparison == "between batches":
        return "class in each batch"
    group = group_noun(model.is_of_pixels)
    groups_hold_several_classes = model.groups is not None and model.groups < sum(model.subjects)
    return f"class in each {group}" if groups_hold_several_classes else group


def _what_was_compared(model: Model, markers: Markers, procedure: Procedure) -> str:
    peaks = counted(markers.centre.size, "peak")
    if model.axis.is_curve:
        peaks += ", found by the curvature of the mean spectra,"
    text = f"For markers, we compared the {_TESTED[procedure.scale]} of {peaks} between the classes"
    details = [
        design_in_words(procedure, model.covariates),
        f"using the mean of each {compared_unit(model, markers)}",
    ]
    if procedure.is_of_a_sample:
        details.append("in a random sample of them")
    if procedure.drops_replicates:
        details.append("over replicates that were drawn to be about equally many in each class")
    if procedure.has_size_factors:
        details.append("divided by a size factor (a robust mean of its peaks' ratios to their usual heights)")
    return f"{text}, {', '.join(filter(None, details))}."


def _test(test: str, procedure: Procedure, model: Model) -> str:
    if test == HEIGHT:
        return (
            "a linear model of each peak, with extreme values compressed by asinh and an allowance for skew"
        )
    if test == ADJUSTED:
        covariates = ["the peak's flanks"] if model.axis.is_curve else []
        if procedure.factors:
            covariates.append(f"{counted(procedure.factors, 'principal component')} of the peaks")
        return f"the same given {listed(covariates)}"
    return {
        PRESENT: "a test of the height among those who had the peak",
        SUBSET: "Fisher's exact test of whether outlying values gathered in one class",
        SPREAD: "Levene's test of spread",
    }[test]


def _further_rules(model: Model, markers: Markers) -> list[str]:
    """Those that can have changed which peaks are markers."""
    sentences = []
    if markers.comparison in _HIDDEN_BY:
        sentences.append(
            f"Some differences could not be told from {_HIDDEN_BY[markers.comparison]}, and were not tested."
        )
    if markers.count() >= SEVERAL:
        sentences.append(
            f"If the first test alone found {SEVERAL} or more peaks at that rate, those were markers too."
        )
    if (markers.family[: markers.count()] >= 0).any():
        sentences.append(
            "Other ions of a marker's molecule were corrected for the size of their family alone."
        )
    if model.axis.is_curve and (markers.rides_on >= 0).any():
        sentences.append("Any ripple on the slope of a larger difference was dropped.")
    return sentences
