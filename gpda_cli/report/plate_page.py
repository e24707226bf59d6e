"""The page of one `predict` call: a row a sample, the plate's grid, and why each got its verdict."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from gpda_cli.data import Array, mass_text
from gpda_cli.jobs.predict.calls import Result
from gpda_cli.jobs.predict.job import Tally
from gpda_cli.model.identify.verdict import IDENTIFIED, MIXTURE, NO_SIGNAL, UNCERTAIN, Verdict
from gpda_cli.report import style, verdicts
from gpda_cli.report.near_limits import match_text, probability_text
from gpda_cli.report.page import Report, build
from gpda_cli.report.traces import Outline, Trace
from gpda_cli.report.viewer_data import Packer
from gpda_cli.rounding import proportion
from gpda_cli.signal.peaks import PPM
from gpda_cli.trained import Model

_SPOT = re.compile(r"(?<![A-Za-z0-9])([A-P])0?([1-9]|1[0-9]|2[0-4])(?![0-9A-Za-z])")
#: Beyond so many samples the page would be too large to open, so the later ones have only their row.
_MOST_OPENED = 1536
_MOST_PEAKS = 6

#: Masses, each with its text.
_Masses = list[tuple[float, str]]
#: The rows of the samples on each letter and number of a plate.
_Spots = dict[tuple[str, int], list[dict[str, Any]]]


def for_plate(model: Model, tally: Tally, outline: Outline, warnings: list[str]) -> Report:
    """The page of the tally's results, whose spectra `outline` has reduced."""
    opened = tally.results[:_MOST_OPENED]
    drawn_classes = sorted({k for result in opened for k in _drawn_against(result)})
    means = {k: outline.whole(model.fitted.locations.means[k].astype(float)) for k in drawn_classes}
    class_peaks = {k: mean.in_steps() for k, mean in means.items()}
    packer = Packer(model.axis, len(opened) + len(means))

    rows = [_row(model, result) | {"number": number} for number, result in enumerate(tally.results)]
    samples = {}
    for row, result in zip(rows, opened, strict=False):
        sample = _sample_trace(result, outline)
        if sample is None:
            continue
        row["opened"] = _comparison(model, result, outline, sample, class_peaks)
        if result.call.measured_peaks:
            spectrum = packer.peak_list(sample.mz, sample.heights)
        else:
            spectrum = packer.row(sample.heights, is_thinned=outline.loses_points)
        samples[f"s{row['number']}"] = {
            "name": row["name"],
            "spectrum": spectrum,
            "against": _drawn_against(result),
        }
    classes = {
        k: {"name": model.classes[k], "colour": style.colour(k), "mean": packer.row(mean.heights)}
        for k, mean in means.items()
    }
    axis = packer.axis(model.fitted.locations.means[0])

    scale = style.scale_name(model.recipe, model.transform).lower()
    new_conditions = verdicts.new_conditions(model, tally.conditions)
    return build(
        "plate.html",
        {},
        new_conditions=new_conditions,
        sentences=[verdicts.count_sentence(tally), *verdicts.limits_of(model)],
        warnings=[warning for warning in warnings if warning not in new_conditions],
        rows=rows,
        grids=_grids(rows, tally.results),
        colours=verdicts.COLOURS,
        viewer={"axis": axis, "classes": classes, "samples": samples, "note": packer.note()},
        most_opened=_MOST_OPENED,
        scale="square root of the height" if outline.takes_roots else scale,
        details={topic: model.describe()[topic] for topic in ("classes", "recipe", "versions")},
    )


def _row(model: Model, result: Result) -> dict[str, Any]:
    """What is seen of a sample before it is opened. Each figure is that of a class that the call names."""
    verdict, judgement = result.verdict, result.call.judgement
    row: dict[str, Any] = {"name": result.call.name, "reason": result.reason}
    if verdict is None:
        return row | {"verdict": "bad", "colour": "#FFFFFF", "call": ""}
    names = [model.classes[k] for k in verdict.named]
    row |= {"verdict": verdict.kind, "colour": verdicts.COLOURS[verdict.kind], "call": " or ".join(names)}
    if verdict.taxon:
        row["taxon"] = f"{verdict.taxon.name} ({verdict.taxon.rank})"
    if verdict.kind == MIXTURE:
        shares = " : ".join(proportion(share) for share in verdict.shares or ())
        return row | {"call": f"{' + '.join(names)} ({shares})"}
    if judgement is None or result.probabilities is None or verdict.kind == NO_SIGNAL:
        return row
    matches = judgement.matches[verdict.named] if verdict.named else [verdict.match]
    probabilities = result.probabilities[verdict.named]
    return row | {
        "probability": ", ".join(probability_text(own, judgement.threshold) for own in probabilities),
        "match": ", ".join(filter(None, map(match_text, matches))),
    }


def _drawn_against(result: Result) -> list[int]:
    """A mixture's components, or else the likeliest class. A blank is compared with none."""
    if result.verdict is None or result.call.intensity is None:
        return []
    return result.verdict.named if result.verdict.kind == MIXTURE else result.verdict.ranked[:1]


def _corrected_ppm(result: Result) -> float:
    """How far a measured list must be moved to lie on its class. A processed spectrum has been moved."""
    call = result.call
    return call.shift_ppm if call.measured_peaks and call.shift_ppm and _drawn_against(result) else 0.0


def _sample_trace(result: Result, outline: Outline) -> Trace | None:
    """What was measured, at the masses at which it is compared with the classes."""
    call = result.call
    if result.verdict is None or call.intensity is None:
        return None
    if not call.measured_peaks:
        return outline.trace(call.intensity)
    measured = Trace.of_list(call.measured_peaks)
    return replace(measured, mz=measured.mz / (1 + _corrected_ppm(result) * PPM))


def _comparison(
    model: Model, result: Result, outline: Outline, sample: Trace, classes: dict[int, Trace]
) -> dict[str, Any]:
    """What an opened sample says of itself, beside the traces of some of the `classes`."""
    call, against = result.call, _drawn_against(result)
    shown = {"against": against, "corrected_ppm": round(_corrected_ppm(result))}
    if not against:
        return shown
    assert result.verdict is not None
    expected = [classes[k] for k in against]
    if call.measured_peaks and call.judgement and call.judgement.is_by_peaks_alone:
        expected = [trace.within_range_of(sample) for trace in expected]
    peaks = _peaks_for_and_against(outline, sample.in_steps(), expected)
    return shown | peaks | {"candidates": _candidates(model, result, result.verdict)}


def _candidates(model: Model, result: Result, verdict: Verdict) -> list[tuple[str, str, str]]:
    """The likeliest classes, with their probabilities, where those mean anything, and their matches."""
    judgement = result.call.judgement
    assert result.probabilities is not None and judgement is not None
    has_probabilities = verdict.kind in (IDENTIFIED, UNCERTAIN)
    return [
        (
            model.classes[k],
            probability_text(result.probabilities[k], judgement.threshold) if has_probabilities else "",
            match_text(judgement.matches[k]),
        )
        for k in verdict.ranked
    ]


def _peaks_for_and_against(outline: Outline, sample: Trace, classes: list[Trace]) -> dict[str, _Masses]:
    """The tallest peaks of the `classes` that the `sample` has and lacks, and its own that they all lack."""

    def listed(tallest_first: Array) -> _Masses:
        masses = np.sort(list(dict.fromkeys(tallest_first.tolist()))[:_MOST_PEAKS])
        return [(round(mass, 4), mass_text(outline.axis.known_mz, mass)) for mass in masses.tolist()]

    expected_mz = np.concatenate([trace.mz[trace.tall_peaks()] for trace in classes])
    expected_heights = np.concatenate([trace.heights[trace.tall_peaks()] for trace in classes])
    order = np.argsort(-expected_heights, kind="stable")
    is_shared = outline.has_counterpart(expected_mz[order], expected_heights[order], sample)

    own = sample.tall_peaks()
    is_expected = np.any(
        [outline.has_counterpart(sample.mz[own], sample.heights[own], one) for one in classes], axis=0
    )
    return {
        "shared": listed(expected_mz[order][is_shared]),
        "missing": listed(expected_mz[order][~is_shared]),
        "extra": listed(sample.mz[own][~is_expected]),
    }


def _grids(rows: list[dict[str, Any]], results: list[Result]) -> dict[str, dict[str, Any]]:
    """Where most samples are named by their spot, such as B7: each plate's rows, columns and samples."""
    plates: dict[str, _Spots] = defaultdict(dict)
    placed = 0
    for row, result in zip(rows, results, strict=True):
        columns = result.call.columns
        if spots := _SPOT.findall(columns.get("spot", "").upper() or result.call.name):
            letter, number = spots[-1]
            plates[columns.get("batch", "")].setdefault((letter, int(number)), []).append(row)
            placed += 1
    # Names such as P01 and P02, which all share a letter, are more likely those of patients.
    letters = {letter for spots in plates.values() for letter, _ in spots}
    if 2 * placed <= len(rows) or (len(letters) == 1 and min(letters) > "H"):
        return {}
    return {name: _grid(spots) for name, spots in plates.items()}


def _grid(spots: _Spots) -> dict[str, Any]:
    """A plate of 96 spots, or of 384 if they need it."""
    if any(letter > "H" or number > 12 for letter, number in spots):
        return {"letters": "ABCDEFGHIJKLMNOP", "numbers": range(1, 25), "spots": spots}
    return {"letters": "ABCDEFGH", "numbers": range(1, 13), "spots": spots}
