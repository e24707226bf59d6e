"""Bring the model of an earlier release to today's keys. What it never recorded becomes None or empty."""

from typing import Any

import numpy as np

from gpda_cli.io.legacy.recipes import migrate_recipe
from gpda_cli.model.markers.intensity import to_intensity
from gpda_cli.settings import Transform


def migrate_model(version: int, stored: dict[str, Any]) -> dict[str, Any]:
    if version < 2:
        fitted = stored["fitted"] | {"markers": None, "held_out": None}
        rule = fitted["rule"]
        fitted["rule"] = (
            rule | {"start": _rule(rule["start"])} if fitted["method"] == "paper" else _rule(rule)
        )
        stored = stored | {"fitted": fitted, "transform": None}
        stored |= {"flagged": [], "fingerprints": np.empty(0, int), "class_values": None}
    if version < 3:
        rule = stored["fitted"]["rule"]
        for term in rule.get("start", rule)["terms"]:
            term["unit"] = 1.0
        markers = stored["fitted"]["markers"]
        added = {"markers": markers and _markers(markers, stored["transform"]), "likeness": None, "step": 1}
        stored = stored | {"fitted": stored["fitted"] | added, "covariates": []}
        stored |= dict.fromkeys(("usual_shift", "smoothing", "borne_out"))
    if version < 4:
        fitted = stored["fitted"] | {"reference": _examiner(stored["fitted"])}
        if fitted["held_out"]:
            fitted["held_out"] = fitted["held_out"] | {"rank_thresholds": []}
        if fitted["markers"]:
            unrecorded = dict.fromkeys(("intensities", "evidence", "adjusted", "procedure"))
            fitted["markers"] = fitted["markers"] | unrecorded
        stored = {"columns": {"order": None, "names": None, "has_masses": True}} | stored
        stored |= {"fitted": fitted, "record": None, "ranks": [], "groups": None, "case": None}
    return stored | {"recipe": migrate_recipe(version, stored["recipe"])}


def _examiner(fitted: dict[str, Any]) -> dict[str, Any]:
    """The matcher and the outlier rule were stored apart."""
    matcher, outliers = fitted["likeness"], fitted["outliers"]
    if outliers and outliers["means"] is None:  # They are much of the file, so they were stored once.
        outliers = outliers | {"means": fitted["locations"]["means"]}
    if matcher:
        # The second limit was on the peak distance, except in a library, where it was on the overall one.
        match_limit, second_limit = matcher["limits"].tolist()
        limits = [second_limit, np.inf] if matcher["variance"] is None else [np.inf, second_limit]
        matcher = matcher | {"limits": np.array(limits), "match_limit": match_limit, "is_centred": False}
    return {"matcher": matcher, "outliers": outliers, "step": fitted["step"]}


def _markers(stored: dict[str, Any], transform: dict[str, Any] | None) -> dict[str, Any]:
    """Fold changes were worked out from the class means when they were shown, and had no interval."""
    heights = stored["heights"].astype(float)
    low, high = to_intensity(
        np.array([heights.min(axis=1), heights.max(axis=1)]), Transform(**transform) if transform else None
    )
    fold = np.full((len(heights), 3), np.nan)
    np.divide(high, low, out=fold[:, 0], where=low > 0)
    added: dict[str, Any] = {
        "fold": fold,
        "rides_on": np.full(len(heights), -1),
    }
    added |= dict.fromkeys(("subject_rows", "presence", "selection_rate"))
    return stored | added | {"mass": np.array([round(mass, 3) for mass in stored["mass"].tolist()])}


def _rule(stored: dict[str, Any]) -> dict[str, Any]:
    terms = [
        term | {"features": term["features"] | {"scale": None, "bands": None}} for term in stored["terms"]
    ]
    return stored | {"terms": terms, "subtypes": None}
