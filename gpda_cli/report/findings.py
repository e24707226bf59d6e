"""Say in plain sentences where a model finds the classes to differ."""

from collections import Counter

from gpda_cli.data import mass_text
from gpda_cli.evaluate import intervals
from gpda_cli.evaluate.scores import CV_INFLATION
from gpda_cli.jobs.select.markers import marker_rows
from gpda_cli.jobs.select.regions import coverage
from gpda_cli.model.markers.regions import Region
from gpda_cli.model.markers.result import DEFAULT_RATE
from gpda_cli.report.methods.markers import plain_test_name
from gpda_cli.rounding import percent
from gpda_cli.sizes import counted, row_noun, study_size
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
    """The first two are for a summary."""
    if model.fitted.markers is None or not (markers := marker_rows(model)):
        return []
    found = f"at {counted(len(markers), 'peak')}, at a false discovery rate of {percent(DEFAULT_RATE)}"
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
    the_strongest = "The strongest are" if markers[1:] else "The strongest is"
    sentences = [
        f"The classes differ {found}."
        if _is_borne_out(model)
        else f"The classes may differ {found}. {_ONLY_LEADS}",
        f"{the_strongest} at m/z {strongest}. {plain_test_sentence(model)}".strip(),
    ]
    if families := {row["family"] for row in markers} - {None}:
        linked = sum(row["family"] is not None for row in markers)
        sentences.append(f"{linked} markers appear to be ions of {counted(len(families), 'molecule')}.")
    if (comparison := model.fitted.markers.comparison).startswith("within"):
        sentences.append(f"Classes were compared {comparison}.")
    if model.borne_out is None and comparison == "within batches":
        sentences.append(_UNTESTED)
    return sentences


def plain_test_sentence(model: Model) -> str:
    """How far the test that a reviewer would run bears the markers out, and what it finds besides."""
    markers = model.fitted.markers
    if markers is None or markers.evidence is None:
        return ""
    count, test = markers.count(), plain_test_name(model)
    confirmed, others = markers.evidence.confirmed(DEFAULT_RATE)[:count].sum(), markers.plain_alone().sum()
    if not count:
        return f"No peak is a marker, but a plain {test} finds {others:,}." if others else ""
    if count == 1:
        which = "it too" if confirmed else "no marker"
    else:
        which = f"{confirmed:,} of the {count:,} markers"
    return f"A plain {test} finds {which}, and {counted(others, 'other peak')}."


def difference_sentences(model: Model, regions: list[Region]) -> list[str]:
    sentences = marker_sentences(model)
    has_markers = bool(sentences)
    if regions and model.axis.is_curve:
        who = "The classes"
        if model.fitted.markers and model.fitted.markers.comparison in ("confounded", "between batches"):
            who = "The classes, or their batches,"
        share = percent(coverage(model, regions), 1)
        extent = f"over {counted(len(regions), 'region')}, covering {share} of the spectrum"
        hedge = "" if has_markers else f" {_ONLY_LEADS}"
        sentences.append(
            f"{who} differ {extent}." if _is_borne_out(model) else f"{who} may differ {extent}.{hedge}"
        )
    elif model.fitted.method == "library":
        sentences.append("No peak can be tested, since the classes have about one sample each.")
    elif not has_markers:
        sentences.append(_no_difference(model))
    if not has_markers and (plain_alone := plain_test_sentence(model)):
        sentences.append(plain_alone)
    return sentences


def _no_difference(model: Model) -> str:
    markers = model.fitted.markers
    if markers is not None and not markers.centre.size and markers.comparison == "confounded":
        return "No peak can be tested, since the classes cannot be told from their batches."
    if model.fitted.diagnostics.has_signal:
        return "No single peak or region stands out, though held-out spectra hint at a difference."
    return "Nothing was found: no peak or region stands out, and the classes could not be told apart."


def model_verdict(model: Model, regions: list[Region]) -> list[str]:
    # The classes' subjects cannot be added up, since a pair is among those of two classes.
    size = f"{sum(model.counts):,} {row_noun(model.is_of_pixels)}"
    if model.groups:
        size = study_size(sum(model.counts), model.groups, model.is_of_pixels)
    fitted = f"The model was fitted on {size} in {len(model.classes)} classes."
    if model.panel:
        fitted += f" It classifies by the peaks at m/z {', '.join(model.panel)} alone."
    if untested := model.subjects.count(1):
        fitted += f" Its accuracy is not known, since only one subject stands for {untested} of the classes."
    elif model.borne_out is None:
        inner = intervals.for_share(
            model.fitted.diagnostics.inner_accuracy, (model.groups or sum(model.subjects)) / CV_INFLATION
        )
        fitted += (
            f" Within the fit, {inner.percent()} of held-out spectra were classified correctly; "
            f"always naming the largest class gives {percent(max(model.subjects) / sum(model.subjects))}. "
            "That figure is optimistic, since the same spectra tuned the model. "
            f"Publish the accuracy from `gpda cv{' --panel' if model.panel else ''}`."
        )
    return [*difference_sentences(model, regions), fitted]
