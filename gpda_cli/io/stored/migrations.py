"""Bring what an earlier release stored to today's keys. What it never recorded becomes None or empty."""

from typing import Any


def model(version: int, stored: dict[str, Any]) -> dict[str, Any]:
    if version < 2:
        stored = stored | {"fitted": stored["fitted"] | {"markers": None}, "transform": None}
    return stored | {"recipe": recipe(version, stored["recipe"])}


def recipe(version: int, stored: dict[str, Any]) -> dict[str, Any]:
    if version < 2 and "align" in stored["learnt"]:
        # Alignment took its sizes from the settings and had no template to check against.
        settings = stored["settings"]
        align = {
            "tolerance_ppm": [settings["align"]["tolerance_ppm"]],
            "half_window_points": [settings["peaks"]["half_window_points"]],
            "template": [],
        }
        stored = stored | {"learnt": stored["learnt"] | {"align": align | stored["learnt"]["align"]}}
    return stored


def folds(stored: dict[str, Any]) -> dict[str, Any]:
    if stored["format_version"] < 2:
        stored = stored | {
            "parts": [part | {"markers": None, "selected_by_peers": {}} for part in stored["parts"]]
        }
    return stored
