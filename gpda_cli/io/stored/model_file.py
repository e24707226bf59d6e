"""The keys of a model file."""

from dataclasses import replace
from pathlib import Path

from gpda_cli.errors import InputError
from gpda_cli.io.legacy.models import migrate_model
from gpda_cli.io.stored.container import read_container, write_container
from gpda_cli.io.stored.keys import Codec, Converted, Record, list_of, settings_codec
from gpda_cli.io.stored.records.classify import (
    HELD_OUT,
    PANEL_CLASSIFIER,
    PROFILE_CLASSIFIER,
    TABLE_CLASSIFIER,
)
from gpda_cli.io.stored.records.identify import EXAMINER, NEW_BATCH_RECORD, RANK
from gpda_cli.io.stored.records.markers import MARKERS
from gpda_cli.io.stored.records.recipe import RECIPE
from gpda_cli.io.stored.records.variational import paper_rule
from gpda_cli.model.fitted import Diagnostics, Fitted, Locations
from gpda_cli.settings import Transform
from gpda_cli.trained import Columns, Model


def _classifier(method: str) -> Codec:
    if method == "library":  # Its classifier is its matcher, which is stored once.
        return Converted(lambda classifier: None, lambda stored: None)
    if method == "paper":
        return paper_rule(start=PROFILE_CLASSIFIER)
    return {"auto": PROFILE_CLASSIFIER, "table": TABLE_CLASSIFIER, "panel": PANEL_CLASSIFIER}[method]


def _model(method: str) -> Record:
    fitted = Record(
        Fitted,
        "method log_priors rule:classifier rule_rows:class_order doubt:contamination locations "
        "diagnostics markers held_out reference step",
        rule=_classifier(method),
        locations=Record(
            Locations, "inclusion length_scale means spreads pooled_spread mean_evidence variance_evidence"
        ),
        diagnostics=Record(Diagnostics, "elbo converged shares inner_accuracy has_signal"),
        markers=MARKERS,
        held_out=HELD_OUT,
        reference=EXAMINER,
    )
    keys = (
        "classes counts subjects recipe fitted settings versions warnings transform flagged "
        "fingerprints class_values usual_shift smoothing covariates borne_out record ranks columns "
        "groups case"
    )
    return Record(
        Model,
        keys,
        recipe=RECIPE,
        fitted=fitted,
        transform=settings_codec(Transform),
        record=NEW_BATCH_RECORD,
        ranks=list_of(RANK),
        columns=Record(Columns, "order names has_masses"),
    )


def save_model(model: Model, path: Path) -> None:
    write_container(path, _model(model.fitted.method).dump(model))


def load_model(path: Path) -> Model:
    """A model of any release, with today's parts."""
    version, stored = read_container(path)
    try:
        stored = migrate_model(version, stored)
        method = stored["fitted"]["method"]
        model = _model(method).load(stored)
        if method == "library":
            model = replace(model, fitted=replace(model.fitted, classifier=model.fitted.reference.matcher))
        return replace(model, format_version=version)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: lacks parts of a gpda model. Run `gpda fit` again.") from error
