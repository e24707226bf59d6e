"""Bring the recipe of an earlier release to today's keys, so that today's steps replay it as it was."""

from typing import Any


def migrate_recipe(version: int, stored: dict[str, Any]) -> dict[str, Any]:
    """A recipe as it was stored in this format version, as today's would be stored."""
    if version < 2 and "align" in stored["learnt"]:
        align = _alignment_of_version_1(stored["settings"]) | stored["learnt"]["align"]
        stored = stored | {"learnt": stored["learnt"] | {"align": align}}
    if version < 3:
        stored = stored | {"background": None}
    return stored


def _alignment_of_version_1(settings: dict[str, Any]) -> dict[str, Any]:
    """Release 1.0 learnt only the reference peaks, and took its sizes from the settings.

    It made every warp and looked for no gross offset, which is what today's step does without a template.
    """
    return {
        "tolerance_ppm": [settings["align"]["tolerance_ppm"]],
        "half_window_points": [settings["peaks"]["half_window_points"]],
        "template": [],
        "profile": [],
    }
