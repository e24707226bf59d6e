"""Bring what an earlier release stored to today's keys. What it never recorded becomes None or empty."""

from typing import Any

import numpy as np


def model(version: int, stored: dict[str, Any]) -> dict[str, Any]:
    if version < 2:
        fitted = stored["fitted"] | {"markers": None, "held_out": None}
        rule = fitted["rule"]
        fitted["rule"] = (
            rule | {"start": _rule(rule["start"])} if fitted["method"] == "paper" else _rule(rule)
        )
        stored = stored | {"fitted": fitted, "transform": None}
        stored |= {"flagged": [], "fingerprints": np.empty(0, int), "class_values": None}
    return stored | {"recipe": recipe(version, stored["recipe"])}


def _rule(stored: dict[str, Any]) -> dict[str, Any]:
    terms = [
        term | {"features": term["features"] | {"scale": None, "bands": None}} for term in stored["terms"]
    ]
    return stored | {"terms": terms, "subtypes": None}


def recipe(version: int, stored: dict[str, Any]) -> dict[str, Any]:
    if version < 2 and "align" in stored["learnt"]:
        # Alignment took its sizes from the settings and had no template to check against.
        settings = stored["settings"]
        align = {
            "tolerance_ppm": [settings["align"]["tolerance_ppm"]],
            "half_window_points": [settings["peaks"]["half_window_points"]],
            "template": [],
            "profile": [],
        }
        stored = stored | {"learnt": stored["learnt"] | {"align": align | stored["learnt"]["align"]}}
    return stored


def folds(stored: dict[str, Any]) -> dict[str, Any]:
    if stored["format_version"] < 2:
        run = stored["run"] | {"joined": [], "no_new_batch": "", "notes": [], "flagged": []}
        run |= {"groups": run["samples"], "paths": [""] * len(run["samples"])}
        run["settings"] = run["settings"] | {"adapt": False}
        parts = [
            part
            | {"markers": None, "selected_by_peers": {}, "further": [], "shares": [1.0] * len(run["classes"])}
            for part in stored["parts"]
        ]
        stored = stored | {"run": run, "parts": parts}
    return stored
