"""Bring the folds of an earlier release to today's keys. What it never recorded becomes None or empty."""

from typing import Any


def migrate_folds(stored: dict[str, Any]) -> dict[str, Any]:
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
    if stored["format_version"] < 3:
        run = stored["run"] | {
            "settings": stored["run"]["settings"] | {"peaks": False, "covariates": [], "pixels": False}
        }
        parts = [
            part | {"verdicts": None, "further": [fold | {"verdicts": None} for fold in part["further"]]}
            for part in stored["parts"]
        ]
        stored = stored | {"run": run, "parts": parts}
    if stored["format_version"] < 4:
        unranked = {"named_ranks": None}
        parts = [
            part | unranked | {"panels": [], "further": [fold | unranked for fold in part["further"]]}
            for part in stored["parts"]
        ]
        settings = stored["run"]["settings"] | {"case": None, "panel": False}
        stored = stored | {"run": stored["run"] | {"ranks": {}, "settings": settings}, "parts": parts}
    return stored
