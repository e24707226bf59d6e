"""Say in plain sentences where a model finds the classes to differ."""

from gpda_cli.evaluate import intervals
from gpda_cli.evaluate.run import NEW_BATCH, REPLICATES
from gpda_cli.evaluate.scores import CV_INFLATION
from gpda_cli.jobs.cv.results import Results
from gpda_cli.jobs.select.markers import marker_rows
from gpda_cli.jobs.select.regions import coverage
from gpda_cli.model.selection.regions import Region
from gpda_cli.report.accuracy import counted
from gpda_cli.trained import Model

_ONLY_LEADS = "Held-out spectra do not bear that out, so confirm it on new samples before you report it."


def _marker_sentences(model: Model, borne_out: bool) -> list[str]:
    if model.fitted.markers is None or not (markers := marker_rows(model)):
        return []
    first, families = markers[0], {row["family"] for row in markers} - {None}
    how = (
        f"is highest in {first['higher_in']}"
        if first["higher_in"]
        else f"varies most in {first['more_variable_in']}"
    )
    found = f"at {counted(len(markers), 'peak')}, at a false discovery rate of 5%"
    sentences = [
        f"The classes differ {found}." if borne_out else f"The classes may differ {found}. {_ONLY_LEADS}",
        f"The strongest marker, at m/z {first['mz']:.1f}, {how}.",
    ]
    if families:
        linked = sum(row["family"] is not None for row in markers)
        sentences.append(f"{linked} markers appear to be ions of {counted(len(families), 'molecule')}.")
    if (comparison := model.fitted.markers.comparison).startswith("within"):
        sentences.append(f"Classes were compared {comparison}.")
    return sentences


def difference_sentences(model: Model, regions: list[Region], results: Results | None = None) -> list[str]:
    """A difference is stated as a fact only if each test in `results`, or else the inner folds, show one."""
    found = model.fitted.diagnostics
    borne_out = found.has_signal
    if results:
        tests = (results.scores, results.further(REPLICATES), results.further(NEW_BATCH))
        borne_out = all(test[0].shows_difference for test in tests if test)
    sentences = _marker_sentences(model, borne_out)
    comparison = model.fitted.markers.comparison if model.fitted.markers else None
    if sentences and not results and comparison == "within batches":
        sentences.append("Before you report them, let gpda cv test whether they hold in a new batch.")
    if regions:
        who = "The classes"
        if comparison in ("confounded", "between batches"):
            who = "The classes, or their batches,"
        extent = (
            f"over {counted(len(regions), 'region')}, covering {coverage(model, regions):.1%} of the spectrum"
        )
        hedge = f" {_ONLY_LEADS}" * (not sentences)
        sentences.append(f"{who} differ {extent}." if borne_out else f"{who} may differ {extent}.{hedge}")
    elif not sentences:
        sentences.append(
            "No single peak or region stands out, though held-out spectra hint at a difference."
            if found.has_signal
            else "Nothing was found: no peak or region differs, and the classes could not be told apart."
        )
    return sentences


def model_verdict(model: Model, regions: list[Region], results: Results | None = None) -> list[str]:
    # A class with one subject cannot be held out, and is not in the figure.
    tested = [count for count in model.subjects if count > 1]
    inner = intervals.for_share(model.fitted.diagnostics.inner_accuracy, sum(tested) / CV_INFLATION)
    figure = (
        f"Within the fit, {inner.percent()} of held-out spectra were classified correctly; "
        f"always naming the largest class gives {max(tested) / sum(tested):.0%}. "
        "That figure is optimistic, since the same spectra tuned the model."
    )
    if untested := len(model.subjects) - len(tested):
        figure = f"Its accuracy is not known, since only one subject stands for {untested} of the classes."
    return [
        *difference_sentences(model, regions, results),
        f"The model was fitted on {sum(model.counts):,} spectra of {sum(model.subjects):,} subjects "
        f"in {len(model.classes)} classes. {figure} Publish the accuracy from gpda cv.",
    ]
