"""The training samples as a lab might hand them over, so that reading them needs every option."""

from dataclasses import replace

import numpy as np
from kinds import write_records
from simulated import TRAINING

_FIRST = TRAINING[0]
CONTROL = replace(_FIRST, number=90, role="control", label="control", group="p90")
DAMAGED = replace(
    _FIRST, number=91, role="damaged", group="p91", heights=np.full(_FIRST.heights.size, np.inf)
)
SWAPPED = replace(_FIRST, number=92, role="swapped", label="beta", group="p92")

_HEADINGS = {"sample": "Code", "label": "Species", "group": "Mouse", "batch": "Tray"}
_DESIGN = ("label", "group", "batch", "age", "part")
OPTIONS = (
    "--labels @untidy_labels --root @untidy_root --drop-label control --exclude p92 "
    "--sample-column Code --label-column Species --group-column Mouse --batch-column Tray"
)


def _renamed(record):
    return {_HEADINGS.get(column, column): cell for column, cell in record.items()}


def write_untidy(kind, folder):
    """Gives the INPUT. Its paths start at `elsewhere`, and its design is in `labels.csv`."""
    records = kind.records(folder / "elsewhere", [*TRAINING, CONTROL, DAMAGED, SWAPPED])
    if "x" in records[0]:
        inputs, labels = [{"sample": "tissue", "path": records[0]["path"]}], records
    else:
        inputs = [{key: cell for key, cell in record.items() if key not in _DESIGN} for record in records]
        labels = [{key: record[key] for key in ("sample", *_DESIGN)} for record in records]
    write_records(folder / "labels.csv", list(map(_renamed, labels)))
    return write_records(folder / "input.csv", list(map(_renamed, inputs)))
