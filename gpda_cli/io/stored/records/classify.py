"""The keys of the default classifiers."""

from gpda_cli.io.stored.keys import Converted, Record, list_of
from gpda_cli.io.stored.records.variational import WHITENING
from gpda_cli.model.classify.features import FeatureMap
from gpda_cli.model.classify.held_out import HeldOut
from gpda_cli.model.classify.profile_rule import LinearTerm, ProfileRule
from gpda_cli.model.classify.subtypes import Subtypes
from gpda_cli.model.classify.table_rule import HeightTransform, TableRule, TableTerm
from gpda_cli.model.panel.rule import PanelRule

_FEATURE_MAP = Record(
    FeatureMap,
    "whitening scale bands median deviation absolute centre weight unit_length",
    whitening=WHITENING,
    bands=Converted(lambda bands: [bands.start, bands.stop], lambda ends: range(*ends)),
)
_LINEAR_TERM = Record(LinearTerm, "features:feature_map weights unit", features=_FEATURE_MAP)
_SUBTYPES = Record(Subtypes, "windows owners log_weights means roots:precision_factors slope")
PROFILE_CLASSIFIER = Record(
    ProfileRule, "centre scale terms bias subtypes", terms=list_of(_LINEAR_TERM), subtypes=_SUBTYPES
)

_FORM = Record(HeightTransform, "power origin unit")
_TABLE_TERM = Record(TableTerm, "form centre emphasis:scale weights duals", form=_FORM)
TABLE_CLASSIFIER = Record(TableRule, "terms anchors:training_rows bias", terms=list_of(_TABLE_TERM))

PANEL_CLASSIFIER = Record(
    PanelRule, "centre start stop logarithm table_rule", logarithm=_FORM, table_rule=TABLE_CLASSIFIER
)

HELD_OUT = Record(HeldOut, "labels weights own:log_probabilities means variance rank_thresholds")
