"""A sample with what the model makes of it, and the two steps that need every sample at once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array, Spectrum, is_pixel, pixel_places
from gpda_cli.errors import ConfigError, InputError
from gpda_cli.jobs.predict.predictor import Predictor
from gpda_cli.model.identify.verdict import Judgement, Verdict, why_not_of_one_class

_SEVERAL_LABELS = "Its group holds several labels, which were called apart."
_HALF_UNKNOWN = "That is so of half or more of its spectra. The match is that of the others."
_OPPOSITE_CALLS = "Its spectra get opposite calls, each with confidence. Are they of one sample?"


@dataclass(frozen=True, eq=False)
class Call:
    """A sample or a group, on its way to a row of the table.

    columns     its row of the sheet
    judgement   None for a bad spectrum, which is `empty` if nothing was measured
    reason      why it is bad or doubtful, apart from its verdict
    shift_ppm   how far its masses were off, if the recipe measures that
    spectra     how many spectra the judgement rests on
    intensity   the processed spectrum, or the part of it that a page will show
    measured_peaks   its peak list, if it had one and a page may show it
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
    measured_peaks: Spectrum | None = None


@dataclass(frozen=True, eq=False)
class Result:
    """A finished call. A bad spectrum has no `probabilities` (K,), and no `verdict` unless it is empty."""

    call: Call
    probabilities: Array | None
    verdict: Verdict | None

    @property
    def is_doubtful(self) -> bool:
        """Whether there is more to say than that the evidence was strong or weak."""
        judgement = self.call.judgement
        if self.call.reason or judgement is None:
            return True
        return judgement.is_by_peaks_alone or not judgement.is_of_one_class

    @property
    def reason(self) -> str:
        """The verdict's reason, and any other doubts."""
        return " ".join(filter(None, [self.verdict.reason if self.verdict else "", self.call.reason]))


def with_neighbours(predictor: Predictor, calls: Iterable[Call]) -> Iterator[Call]:
    """`--spatial`: the same calls, under the spatial prior."""
    pixels = list(calls)
    if not all(is_pixel(call.columns) for call in pixels):
        raise ConfigError("--spatial is for the pixels of images. Give imzML files alone, or leave it out.")
    judgements = [call.judgement for call in pixels if call.judgement]
    places = pixel_places(call.columns for call in pixels if call.judgement)
    smoothed = iter(predictor.with_neighbours(judgements, places))
    for call in pixels:
        yield replace(call, judgement=next(smoothed)) if call.judgement else call


def pooled_by_group(predictor: Predictor, calls: Iterable[Call]) -> Iterator[Call]:
    """`--by-group`: one call for each group, or for each label in a group that has several."""
    groups: dict[str, dict[str, list[Call]]] = {}
    has_groups = False
    for call in calls:
        group = call.columns.get("group")
        has_groups = has_groups or bool(group)
        by_label = groups.setdefault(group or call.name, {})
        by_label.setdefault(call.columns.get("label", ""), []).append(call)
    if not has_groups:
        raise InputError(
            "--by-group needs a 'group' column. Give a sheet that has one, as INPUT or with --labels."
        )

    for group, by_label in groups.items():
        if len(set(by_label) - {""}) > 1:
            for label, members in by_label.items():
                yield _pooled(predictor, f"{group} ({label})", members, remarks=[_SEVERAL_LABELS])
        else:
            members = [call for of_label in by_label.values() for call in of_label]
            yield _pooled(predictor, group, members, remarks=[])


def _doubt_about(replicate: Call) -> str:
    """A replicate has no verdict of its own, so this says if it is blank, mixed or unknown."""
    of_its_own = why_not_of_one_class(replicate.judgement) if replicate.judgement else ""
    return f"{of_its_own} {replicate.reason}".strip()


def _pooled(predictor: Predictor, name: str, members: list[Call], remarks: list[str]) -> Call:
    reasons = remarks + [f"{call.name}: {doubt}" for call in members if (doubt := _doubt_about(call))]
    judgement, used = None, []
    if replicates := {call.judgement: call for call in members if call.judgement}:
        pooled = predictor.pooled(list(replicates))
        judgement, used = pooled.judgement, [replicates[one] for one in pooled.used]
        if pooled.disagree:
            reasons.append(_OPPOSITE_CALLS)
        if judgement.outlier and not all(one.fits_no_class for one in pooled.used):
            reasons.insert(0, _HALF_UNKNOWN)

    shifts = [call.shift_ppm for call in used if call.shift_ppm is not None]
    representative = (used or members)[0]
    labelled = [call for call in members if call.columns.get("label")]
    return Call(
        name=name,
        path="|".join(dict.fromkeys(call.path for call in members)),
        columns=(labelled or members)[0].columns,
        judgement=judgement,
        reason=" ".join(reasons),
        empty=all(call.empty for call in members),
        shift_ppm=float(np.median(shifts)) if shifts else None,
        acquired=representative.acquired,
        spectra=len(used),
        intensity=representative.intensity,
        measured_peaks=representative.measured_peaks,
    )
