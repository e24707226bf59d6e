"""The keys of the default classifiers."""

from gpda_cli.io.stored.keys import Converted, Record, list_of
from gpda_cli.io.stored.records.variational import WHITENING
from gpda_cli.model.classify.held_out import HeldOut
from gpda_cli.model.classify.rule import Features, Rule, Term
from gpda_cli.model.classify.subtypes import Subtypes
from gpda_cli.model.classify.table_rule import Form, TableRule, TableTerm

_FEATURES = Record(
    Features,
    "whitening scale bands median deviation absolute centre weight unit_length",
    whitening=WHITENING,
    bands=Converted(lambda bands: [bands.start, bands.stop], lambda ends: range(*ends)),
)
PROFILE_CLASSIFIER = Record(
    Rule,
    "centre scale terms bias subtypes",
    subtypes=Record(Subtypes, "windows owners log_weights means roots slope"),
    terms=list_of(Record(Term, "features weights unit", features=_FEATURES)),
)


TABLE_CLASSIFIER = Record(
    TableRule,
    "terms anchors bias",
    terms=list_of(
        Record(TableTerm, "form centre emphasis weights duals", form=Record(Form, "power origin unit"))
    ),
)


HELD_OUT = Record(HeldOut, "labels weights own means variance")
