"""Bring what an earlier release stored to today's keys. What it never recorded becomes None or empty."""

from typing import Any


def model(version: int, stored: dict[str, Any]) -> dict[str, Any]:
    if version < 2:
        stored = stored | {"fitted": stored["fitted"] | {"markers": None}, "transform": None}
    return stored


def folds(stored: dict[str, Any]) -> dict[str, Any]:
    if stored["format_version"] < 2:
        stored = stored | {"parts": [part | {"markers": None} for part in stored["parts"]]}
    return stored
