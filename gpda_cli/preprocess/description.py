"""Say what fitted steps do, and whether two have learnt the same."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from gpda_cli.data import Array
from gpda_cli.preprocess.step import Step
from gpda_cli.settings import PreprocessSettings, Section

#: The settings that only some of a step's methods read. Under any other method they are not shown.
_METHODS_THAT_USE = {
    ("transform", "log_offset"): {"log"},
    ("baseline", "half_window_points"): {"snip", "tophat"},
    ("baseline", "second_half_window_points"): {"snip", "tophat"},
    ("baseline", "span_fraction"): {"local", "loess"},
    ("baseline", "stiffness"): {"penalised"},
}
#: Two processors that learn from the same spectra may differ in the last digits.
_ROUNDING = 1e-9


def describe_steps(settings: PreprocessSettings, steps: Sequence[Step]) -> list[str]:
    """One line a step, with its settings and what it learnt."""
    lines = [_describe_step(settings, step) for step in steps]
    if settings.average_by:
        lines.append(f"average: the spectra of each {settings.average_by}")
    return lines or ["none: spectra are taken as they are"]


def _describe_step(settings: PreprocessSettings, step: Step) -> str:
    chosen = [f"{key}={value}" for key, value in settings_in_force(settings, step.name).items()]
    line = f"{step.name}: {', '.join(chosen) or 'no limits'}"
    learnt = [_describe_learnt(key, value) for key, value in step.summary().items() if np.size(value)]
    return f"{line}; learnt {', '.join(learnt)}" if learnt else line


def settings_in_force(settings: PreprocessSettings, name: str) -> dict[str, Any]:
    """A step's settings, without those that are unset, switched off or for another method."""
    section = getattr(settings, name).model_dump(mode="json")
    if name == "align":
        section |= {f"peaks.{key}": value for key, value in settings.peaks.model_dump().items()}
    in_force = {}
    for key, value in section.items():
        methods = _METHODS_THAT_USE.get((name, key))
        is_read = methods is None or section["method"] in methods
        is_set = value not in (None, []) and value is not False
        if is_read and is_set:
            in_force[key] = value
    return in_force


def _describe_learnt(key: str, value: float | Array) -> str:
    values = np.ravel(value)
    return f"{key}={values[0]:.6g}" if values.size == 1 else f"{key} ({values.size} values)"


def have_learnt_alike(first: Any, second: Any) -> bool:
    """Whether two steps, or two parts of steps, hold the same numbers. Settings are not compared."""
    if isinstance(first, Section):
        return True
    if first is None or second is None:
        return first is second
    if is_dataclass(first):
        names = [field.name for field in fields(first)]
        return type(first) is type(second) and all(
            have_learnt_alike(getattr(first, name), getattr(second, name)) for name in names
        )
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=_ROUNDING, atol=0)
