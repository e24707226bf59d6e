"""Bring the recipe of an earlier release to today's keys."""

from typing import Any


def migrate_recipe(version: int, stored: dict[str, Any]) -> dict[str, Any]:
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
    return stored | {"background": None} if version < 3 else stored
