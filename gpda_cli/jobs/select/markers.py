"""The marker table of a model."""

from collections import Counter
from typing import Any

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import InputError
from gpda_cli.model.markers.found import DEFAULT_RATE, KINDS
from gpda_cli.trained import Model

MARKER_COLUMNS = [
    *("marker", "mz", "mz_start", "mz_end", "higher_in", "lower_in", "effect", "fold_change", "auc"),
    *("q_value", "family", "charge", "mass", "differs", "more_variable_in", "subset_share", "marks"),
    *("fold_change_low", "fold_change_high", "explained_by"),
]
NEEDS_REFIT = "This model is from gpda 1.0, which kept too little to name markers. Run `gpda fit` again."


def marker_columns(model: Model) -> list[str]:
    found = model.fitted.markers
    names = MARKER_COLUMNS + ["selection_rate", "firmness"] * bool(found and found.selection_rate is not None)
    return names + [f"present_{name}" for name in model.classes if model.recipe.for_peaks]


def firmness(selection_rate: float) -> str:
    return "firm" if selection_rate >= 0.8 else "likely" if selection_rate >= 0.4 else "tentative"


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
        row: dict[str, Any] = dict.fromkeys(marker_columns(model))
        folds = zip(("fold_change", "fold_change_low", "fold_change_high"), found.fold[i], strict=True)
        row |= {name: float(f"{value:.4g}") for name, value in folds if np.isfinite(value)}
        row["mz"], row["mz_start"], row["mz_end"] = places[i].tolist()
        row |= {
            "marker": i + 1,
            "effect": round(float(found.effect[i]), 4),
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
            row |= {"charge": int(found.charge[i]), "mass": float(found.mass[i])}
        if 0 <= found.rides_on[i] < count:
            row["explained_by"] = int(found.rides_on[i]) + 1
        if found.selection_rate is not None:
            folds_with_it = round(float(found.selection_rate[i]), 4)
            row |= {"selection_rate": folds_with_it, "firmness": firmness(folds_with_it)}
        if found.presence is not None:
            shares = zip(model.classes, found.presence[i].tolist(), strict=True)
            row |= {f"present_{name}": round(share, 3) for name, share in shares}
        rows.append(row)
    return rows


def marked_classes(heights: Array) -> list[int]:
    """The upper of the two sets into which the classes' heights split most cleanly, highest first."""
    order = np.argsort(-heights, kind="stable")
    above, total = np.arange(1, len(order)), np.cumsum(heights[order] - heights.mean())[:-1]
    return order[: 1 + np.argmax(total**2 / (above * (len(order) - above)))].tolist()
