"""The keys of the markers."""

from gpda_cli.io.stored.keys import Record
from gpda_cli.model.markers.result import Markers

MARKERS = Record(
    Markers,
    "centre start stop q_value effect auc heights kind varied share family charge mass "
    "subject_labels subject_heights comparison fold rides_on subject_rows presence selection_rate",
)
