"""The keys of a model file."""

from dataclasses import replace
from pathlib import Path

from gpda_cli.errors import InputError
from gpda_cli.io.legacy import migrations
from gpda_cli.io.stored.container import read_container, write_container
from gpda_cli.io.stored.keys import RECIPE, Codec, Converted, Record, list_of, settings_codec
from gpda_cli.model.classify.held_out import HeldOut
from gpda_cli.model.classify.rule import Features, Rule, Term
from gpda_cli.model.classify.subtypes import Subtypes
from gpda_cli.model.classify.table_rule import Form, TableRule, TableTerm
from gpda_cli.model.fitted import Diagnostics, Fitted, Locations
from gpda_cli.model.identify.matcher import Matcher, Pattern
from gpda_cli.model.identify.outliers import OutlierRule
from gpda_cli.model.markers.found import Markers
from gpda_cli.model.variational.whitening import Whitening
from gpda_cli.settings import Transform
from gpda_cli.trained import Model

_FEATURES = Record(
    Features,
    "whitening scale bands median deviation absolute centre weight unit_length",
    whitening=Record(Whitening, "loadings reader scale memory carry deviation"),
    bands=Converted(lambda bands: [bands.start, bands.stop], lambda ends: range(*ends)),
)
_RULE = Record(
    Rule,
    "centre scale terms bias subtypes",
    subtypes=Record(Subtypes, "windows owners log_weights means roots slope"),
    terms=list_of(Record(Term, "features weights unit", features=_FEATURES)),
)


_TABLE_RULE = Record(
    TableRule,
    "terms anchors bias",
    terms=list_of(
        Record(TableTerm, "form centre emphasis weights duals", form=Record(Form, "power origin unit"))
    ),
)


def _rule(method: str) -> Codec:
    if method == "library":  # Its rule is its likeness, which is stored once.
        return Converted(lambda rule: None, lambda stored: None)
    if method != "paper":
        return _TABLE_RULE if method == "table" else _RULE
    from gpda_cli.model.variational.rule import PaperRule  # Loads scipy, which `auto` can do without.

    keys = "centre scale precision means penalty magnitude log_length log_length_variance log_priors start"
    return Record(PaperRule, keys, start=_RULE)


def _model(method: str) -> Record:
    fitted = Record(
        Fitted,
        "method log_priors rule:classifier rule_rows:class_order doubt:contamination outliers locations "
        "diagnostics markers held_out "
        "likeness:matcher step",
        likeness=Record(
            Matcher,
            "pattern templates variance growth typical limits",
            pattern=Record(Pattern, "step reach origin total"),
        ),
        held_out=Record(HeldOut, "labels weights own means variance"),
        rule=_rule(method),
        outliers=Record(OutlierRule, "means variance limits"),
        locations=Record(
            Locations, "inclusion length_scale means spreads pooled_spread mean_evidence variance_evidence"
        ),
        diagnostics=Record(Diagnostics, "elbo converged shares inner_accuracy has_signal"),
        markers=Record(
            Markers,
            "centre start stop q_value effect auc heights kind varied share family charge mass "
            "subject_labels subject_heights comparison fold rides_on subject_rows presence selection_rate",
        ),
    )
    keys = (
        "classes counts subjects recipe fitted settings versions warnings transform flagged "
        "fingerprints class_values usual_shift smoothing covariates borne_out"
    )
    return Record(Model, keys, recipe=RECIPE, fitted=fitted, transform=settings_codec(Transform))


def save_model(model: Model, path: Path) -> None:
    stored, fitted = _model(model.fitted.method).dump(model), model.fitted
    if fitted.outliers and fitted.outliers.means is fitted.locations.means:
        stored["fitted"]["outliers"]["means"] = None
    write_container(path, stored)


def load_model(path: Path) -> Model:
    version, stored = read_container(path)
    try:
        stored = migrations.model(version, stored)
        fitted = stored["fitted"]
        if fitted["outliers"] and fitted["outliers"]["means"] is None:
            fitted["outliers"]["means"] = fitted["locations"]["means"]
        model = _model(fitted["method"]).load(stored)
        if fitted["method"] == "library":
            model = replace(model, fitted=replace(model.fitted, classifier=model.fitted.matcher))
        return replace(model, format_version=version)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: lacks parts of a gpda model. Run `gpda fit` again.") from error
