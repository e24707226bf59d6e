"""Say in plain sentences where a model finds the classes to differ."""

from collections import Counter

from gpda_cli.data import mass_text
from gpda_cli.evaluate import intervals
from gpda_cli.evaluate.scores import CV_INFLATION
from gpda_cli.jobs.select.markers import marker_rows
from gpda_cli.jobs.select.regions import coverage
from gpda_cli.model.markers.regions import Region
from gpda_cli.report.accuracy import counted
from gpda_cli.trained import Model

_ONLY_LEADS = "Held-out spectra do not bear that out, so confirm it on new samples before you report it."
_UNTESTED = "Before you report the markers, let gpda cv test whether they hold in a new batch."


def _is_borne_out(model: Model) -> bool:
    """A difference is stated as a fact only if a cross-validation, or else the inner folds, showed one."""
    return model.fitted.diagnostics.has_signal if model.borne_out is None else model.borne_out


def cautions_of(model: Model) -> list[str]:
    """What must be said beside any list of this model's markers or regions."""
    markers = model.fitted.markers
    if not (model.fitted.locations.inclusion.max() > 0.5 or (markers and markers.count())):
        return []
    if not _is_borne_out(model):
        return [f"The classes may differ there. {_ONLY_LEADS}"]
    return (
        [_UNTESTED] if model.borne_out is None and markers and markers.comparison == "within batches" else []
    )


def marker_sentences(model: Model) -> list[str]:
    if model.fitted.markers is None or not (markers := marker_rows(model)):
        return []
    found = f"at {counted(len(markers), 'peak')}, at a false discovery rate of 5%"
    if "firmness" in markers[0]:
        words = Counter(row["firmness"] for row in markers)
        counts = (f"{words[word]} {word}" for word in ("firm", "likely", "tentative") if words[word])
        found += f" ({', '.join(counts)})"
    strongest = ", ".join(
        f"{mass_text(model.recipe.mz, row['mz'])} "
        + (
            f"(highest in {row['higher_in']})"
            if row["higher_in"]
            else f"(varies most in {row['more_variable_in']})"
        )
        for row in markers[:3]
    )
    sentences = [
        f"The classes differ {found}."
        if _is_borne_out(model)
        else f"The classes may differ {found}. {_ONLY_LEADS}",
        f"The strongest {'are' if markers[1:] else 'is'} at m/z {strongest}.",
    ]
    if families := {row["family"] for row in markers} - {None}:
        linked = sum(row["family"] is not None for row in markers)
        sentences.append(f"{linked} markers appear to be ions of {counted(len(families), 'molecule')}.")
    if (comparison := model.fitted.markers.comparison).startswith("within"):
        sentences.append(f"Classes were compared {comparison}.")
    if model.borne_out is None and comparison == "within batches":
        sentences.append(_UNTESTED)
    return sentences


def difference_sentences(model: Model, regions: list[Region]) -> list[str]:
    sentences = marker_sentences(model)
    if regions and model.axis.is_curve:
        who = "The classes"
        if model.fitted.markers and model.fitted.markers.comparison in ("confounded", "between batches"):
            who = "The classes, or their batches,"
        extent = (
            f"over {counted(len(regions), 'region')}, covering {coverage(model, regions):.1%} of the spectrum"
        )
        hedge = f" {_ONLY_LEADS}" * (not sentences)
        sentences.append(
            f"{who} differ {extent}." if _is_borne_out(model) else f"{who} may differ {extent}.{hedge}"
        )
    elif model.fitted.method == "library":
        sentences.append("No peak can be tested, since the classes have about one sample each.")
    elif not sentences:
        sentences.append(
            "No single peak or region stands out, though held-out spectra hint at a difference."
            if model.fitted.diagnostics.has_signal
            else "Nothing was found: no peak or region differs, and the classes could not be told apart."
        )
    return sentences


def model_verdict(model: Model, regions: list[Region]) -> list[str]:
    fitted = (
        f"The model was fitted on {sum(model.counts):,} spectra of {sum(model.subjects):,} subjects in "
        f"{len(model.classes)} classes."
    )
    if untested := model.subjects.count(1):
        fitted += f" Its accuracy is not known, since only one subject stands for {untested} of the classes."
    elif model.borne_out is None:
        inner = intervals.for_share(
            model.fitted.diagnostics.inner_accuracy, sum(model.subjects) / CV_INFLATION
        )
        fitted += (
            f" Within the fit, {inner.percent()} of held-out spectra were classified correctly; "
            f"always naming the largest class gives {max(model.subjects) / sum(model.subjects):.0%}. "
            "That figure is optimistic, since the same spectra tuned the model. "
            "Publish the accuracy from gpda cv."
        )
    return [*difference_sentences(model, regions), fitted]
