"""A sample with what the model makes of it, and how those of a group become one."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import InputError
from gpda_cli.model.classify.calibration import softmax
from gpda_cli.model.identify.mixtures import Mixture
from gpda_cli.model.identify.verdict import SURE, Judgement


@dataclass(frozen=True, eq=False)
class Call:
    """A sample or a group. A bad spectrum has no judgement, and is `empty` if nothing was measured.

    `intensity` is the processed spectrum, or the part of it that a page will show.
    """

    name: str
    path: str
    columns: dict[str, str]
    judgement: Judgement | None
    reason: str
    empty: bool = False
    shift_ppm: float | None = None
    acquired: str = ""
    spectra: int = 1
    intensity: Array | None = None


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
    good = {call: call.judgement for call in members if call.judgement}
    measured = {call: found for call, found in good.items() if not found.no_signal} or good
    used = {call: found for call, found in measured.items() if not found.fits_no_class} or measured
    reasons += [f"{call.name}: {call.reason}" for call in members if call.reason]
    shifts = [call.shift_ppm for call in used if call.shift_ppm is not None]
    pooled = replace(
        next(iter(used), members[0]),
        name=name,
        columns=members[0].columns,
        path="|".join(dict.fromkeys(call.path for call in members)),
        empty=all(call.empty for call in members),
        shift_ppm=float(np.median(shifts)) if shifts else None,
        spectra=len(used),
    )
    if not used:
        return replace(pooled, reason=" ".join(reasons))
    scores = np.array([found.log_likelihoods for found in used.values()])
    disagree = np.count_nonzero((softmax(scores + priors) > SURE).any(axis=0)) > 1
    if disagree:
        reasons.append("Its spectra get opposite calls, each with confidence. Are they of one sample?")
    matches = [found.matches for found in used.values() if found.matches is not None]
    judgement = Judgement(
        scores.mean(axis=0),
        (np.max if disagree else np.mean)(matches, axis=0) if matches else None,
        is_typical=(np.mean([found.is_typical for found in used.values()], axis=0) >= 0.5) & (not disagree),
        outlier=2 * sum(found.outlier for found in measured.values()) >= len(measured),
        no_signal=all(found.no_signal for found in good.values()),
        trained_on=any(found.trained_on for found in good.values()),
        mixture=_shared_mixture([found.mixture for found in measured.values()]),
    )
    return replace(pooled, judgement=judgement, reason=" ".join(reasons))


def _shared_mixture(mixtures: list[Mixture | None]) -> Mixture | None:
    """The commonest one, if at least half the spectra are mixed."""
    found = [mixture for mixture in mixtures if mixture]
    if 2 * len(found) < len(mixtures):
        return None
    counts = Counter(frozenset(mixture.classes) for mixture in found)
    return max(found, key=lambda mixture: counts[frozenset(mixture.classes)])
