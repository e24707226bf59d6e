"""The keys of the markers."""

from gpda_cli.io.stored.keys import Record
from gpda_cli.model.markers.result import AdjustedHeights, Evidence, Markers, Procedure

MARKERS = Record(
    Markers,
    "centre start stop q_value effect auc heights kind varied share family charge mass "
    "subject_labels subject_heights comparison fold rides_on subject_rows presence selection_rate "
    "intensities evidence adjusted procedure",
    evidence=Record(Evidence, "q_by_test p_plain q_plain plain_agrees"),
    adjusted=Record(AdjustedHeights, "peaks before after"),
    procedure=Record(
        Procedure,
        "scale has_size_factors has_absences drops_replicates is_of_a_sample within_batches within_pairs "
        "factors",
    ),
)
