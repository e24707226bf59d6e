"""The verdict on a sample, and how those of a group become one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import InputError
from gpda_cli.model.classifier.calibration import log_softmax

_SURE = np.log(0.9)


@dataclass(frozen=True, eq=False)
class Call:
    """The verdict on a sample or group. A bad spectrum has no log likelihoods."""

    name: str
    path: str
    columns: dict[str, str]
    log_likelihoods: Array | None
    outlier: bool | None
    reason: str
    spectra: int = 1
    trained_on: bool = False

    @property
    def status(self) -> str:
        return "bad" if self.log_likelihoods is None else "warning" if self.reason else "ok"


def pooled_by_group(calls: Iterable[Call], priors: Array) -> Iterator[Call]:
    """One call for each group, and for each label in it."""
    groups: dict[str, dict[str, list[Call]]] = {}
    named = False
    for call in calls:
        group = call.columns.get("group")
        groups.setdefault(group or call.name, {}).setdefault(call.columns.get("label", ""), []).append(call)
        named = named or bool(group)
    if not named:
        raise InputError(
            "--by-group needs a 'group' column. Give a sheet that has one, as INPUT or with --labels."
        )
    for name, by_label in groups.items():
        if len(set(by_label) - {""}) < 2:
            yield _one_call(name, [call for members in by_label.values() for call in members], priors, [])
            continue
        for label, members in by_label.items():
            reason = "Its group holds several labels, which were called apart."
            yield _one_call(f"{name} ({label})", members, priors, [reason])


def _one_call(name: str, members: list[Call], priors: Array, reasons: list[str]) -> Call:
    """Log likelihoods are averaged and not summed: replicates are not fresh evidence."""
    good = [call for call in members if call.log_likelihoods is not None]
    used = [call for call in good if not call.outlier] or good
    reasons += [f"{call.name}: {call.reason}" for call in members if call.reason]
    pooled = replace(
        members[0], name=name, path="|".join(dict.fromkeys(call.path for call in members)), spectra=len(used)
    )
    if not used:
        return replace(pooled, reason=" ".join(reasons))
    scores = np.array([call.log_likelihoods for call in used])
    if np.count_nonzero((log_softmax(scores + priors) > _SURE).any(axis=0)) > 1:
        reasons.append("Its spectra get opposite calls, each with confidence. Are they of one sample?")
    return replace(
        pooled,
        log_likelihoods=scores.mean(axis=0),
        outlier=2 * sum(bool(call.outlier) for call in good) >= len(good),
        reason=" ".join(reasons),
        trained_on=any(call.trained_on for call in good),
    )
