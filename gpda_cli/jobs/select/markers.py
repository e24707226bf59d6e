"""The marker table of a model."""

from collections import Counter
from typing import Any

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import InputError
from gpda_cli.model.markers.found import DEFAULT_RATE, KINDS
from gpda_cli.model.markers.scale import to_intensity
from gpda_cli.trained import Model

MARKER_COLUMNS = [
    *("marker", "mz", "mz_start", "mz_end", "higher_in", "lower_in", "effect", "fold_change", "auc"),
    *("q_value", "family", "charge", "mass", "differs", "more_variable_in", "subset_share", "marks"),
]
NEEDS_REFIT = "This model is from gpda 1.0, which kept too little to name markers. Run `gpda fit` again."


def marker_rows(model: Model, rate: float = DEFAULT_RATE) -> list[dict[str, Any]]:
    """One row a marker, by column. A blank cell is None."""
    found, grid = model.fitted.markers, model.recipe.mz
    if found is None:
        raise InputError(NEEDS_REFIT)
    count, families, rows = found.count(rate), dict[int, int](), []
    places = found.places(grid)
    sizes = Counter(found.family[:count].tolist())
    for i in range(count):
        heights, kind, code = found.heights[i].astype(float), KINDS[found.kind[i]], int(found.family[i])
        low, high = to_intensity(np.array([heights.min(), heights.max()]), model.transform)
        row: dict[str, Any] = dict.fromkeys(MARKER_COLUMNS)
        row["mz"], row["mz_start"], row["mz_end"] = places[i].tolist()
        row |= {
            "marker": i + 1,
            "effect": round(float(found.effect[i]), 4),
            "fold_change": float(f"{high / low:.4g}") if low > 0 else None,
            "auc": round(float(found.auc[i]), 4),
            "q_value": float(f"{found.q_value[i]:.3g}"),
            "differs": kind,
        }
        if kind != "spread":
            row |= {"higher_in": model.classes[heights.argmax()], "lower_in": model.classes[heights.argmin()]}
            row["marks"] = "|".join(model.classes[k] for k in marked_classes(heights))
        if kind != "mean":
            row["more_variable_in"] = model.classes[found.varied[i]]
        if kind == "subset":
            row["subset_share"] = round(float(found.share[i]), 2)
        if code >= 0 and sizes[code] > 1:
            row["family"] = families.setdefault(code, len(families) + 1)
            row |= {"charge": int(found.charge[i]), "mass": round(float(found.mass[i]), 3)}
        rows.append(row)
    return rows


def marked_classes(heights: Array) -> list[int]:
    """The upper of the two sets into which the classes' heights split most cleanly, highest first."""
    order = np.argsort(-heights, kind="stable")
    above, total = np.arange(1, len(order)), np.cumsum(heights[order] - heights.mean())[:-1]
    return order[: 1 + np.argmax(total**2 / (above * (len(order) - above)))].tolist()
