"""The page of one `predict` call: a row a sample, the plate's grid, and why each got its verdict."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gpda_cli.data import Array, Spectrum, mass_text
from gpda_cli.jobs.predict.calls import Result
from gpda_cli.jobs.predict.job import Tally
from gpda_cli.jobs.predict.table import verdict_cells
from gpda_cli.model.axis import Axis
from gpda_cli.model.identify.verdict import IDENTIFIED, MIXTURE, UNCERTAIN
from gpda_cli.report import style, verdicts
from gpda_cli.report.page import Report, build
from gpda_cli.signal.peaks import peak_width
from gpda_cli.signal.windows import opening, running_max
from gpda_cli.trained import Model

_SPOT = re.compile(r"(?<![A-Za-z0-9])([A-P])0?([1-9]|1[0-9]|2[0-4])(?![0-9A-Za-z])")
_WIDTH, _HEIGHT = 900, 100
#: Beyond so many samples the page would be too large to open, so the later ones have only their row.
_MOST_OPENED = 1536
_MOST_PEAKS = 6
#: Against the tallest peak: the least that counts as one, and the ratio at which a peak counts as missing.
_LEAST_HEIGHT, _FAR_LOWER = 0.08, 0.3


@dataclass(frozen=True)
class Outline:
    """Reduces spectra on a model's grid to one value for each step across the page."""

    model: Model
    axis: Axis
    steps: Array
    half_window: int

    @classmethod
    def of(cls, model: Model) -> "Outline":
        mz = model.recipe.mz
        width = peak_width(Spectrum(mz, model.fitted.locations.means[0].astype(float)))[0]
        steps = ((mz - mz[0]) / (np.ptp(mz) or 1) * (_WIDTH - 1)).astype(int)
        return cls(model, model.axis, steps, half_window=int(5 * width + 2))

    def __call__(self, intensity: Array) -> Array:
        """Shape (2, steps): the height of the tallest peak in each step, from 0 to 1, and its m/z."""
        if not self.axis.is_curve:
            heights = np.maximum(intensity, 0) ** (1 if self.model.transform else 0.5)
        else:
            heights = intensity - opening(intensity, self.half_window)
        found, order = np.zeros((2, _WIDTH)), np.argsort(heights)
        found[:, self.steps[order]] = heights[order] / (heights.max() or 1), self.model.recipe.mz[order]
        filled = np.unique(self.steps)
        if self.axis.is_curve:
            found[0] = np.interp(np.arange(_WIDTH), filled, found[0, filled])
        return found

    def path(self, heights: Array) -> str:
        levels = np.round(_HEIGHT * heights).astype(int)
        if not self.axis.is_curve:
            return "".join(f"M{x} 0v{levels[x]}" for x in np.flatnonzero(levels))
        return f"M0 {levels[0]}l" + " ".join(f"1 {step}" for step in np.diff(levels).tolist())


def _peaks(model: Model, own: Array, other: Array, is_shared: bool) -> str:
    """The tallest peaks of one outline that the other has too, or lacks."""
    nearby = running_max(other[0], 1)
    is_peak = (own[0] == running_max(own[0], 2)) & (own[0] > _LEAST_HEIGHT) & (own[1] > 0)
    steps = np.flatnonzero(is_peak & ((nearby > _FAR_LOWER * own[0]) == is_shared))
    tallest = np.sort(steps[np.argsort(-own[0, steps], kind="stable")[:_MOST_PEAKS]])
    return ", ".join(mass_text(model.recipe.mz, mz) for mz in own[1, tallest]) or "none"


def _note(result: Result) -> str:
    judgement, verdict = result.call.judgement, result.verdict
    if verdict and judgement and verdict.kind == UNCERTAIN and not judgement.is_typical[verdict.named[0]]:
        return (
            f"A few peaks set it apart: it may be a close relative that the model lacks. {result.call.reason}"
        )
    return result.call.reason


def _grids(rows: list[dict[str, Any]], results: list[Result]) -> dict[str, dict[str, Any]]:
    """Where most samples are named by their spot, such as B7: each plate's rows, columns and samples."""
    plates: dict[str, dict[tuple[str, int], list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
    placed = 0
    for row, result in zip(rows, results, strict=True):
        if spots := _SPOT.findall(result.call.columns.get("spot", "").upper() or result.call.name):
            plates[result.call.columns.get("batch", "")][spots[-1][0], int(spots[-1][1])].append(row)
            placed += 1
    # Names such as P01 and P02, which all share a letter, are more likely those of patients.
    letters = {letter for spots in plates.values() for letter, _ in spots}
    if 2 * placed <= len(rows) or (len(letters) == 1 and min(letters) > "H"):
        return {}
    return {
        name: {
            "letters": "ABCDEFGHIJKLMNOP"[: 16 if is_large else 8],
            "numbers": range(1, 25 if is_large else 13),
            "spots": dict(spots),
        }
        for name, spots in plates.items()
        for is_large in [any(letter > "H" or number > 12 for letter, number in spots)]
    }


def for_plate(model: Model, tally: Tally, outline: Outline, warnings: list[str]) -> Report:
    of_class, rows = cache(lambda k: outline(model.fitted.locations.means[k].astype(float))), []
    shown: set[int] = set()
    for number, result in enumerate(tally.results):
        call, verdict = result.call, result.verdict
        row: dict[str, Any] = {"number": number, "name": call.name, "note": _note(result), "opened": None}
        row |= (
            verdict_cells(verdict, model.classes)
            if verdict
            else {"verdict": "bad", "call": "", "match": None, "shares": ""}
        )
        row["colour"] = verdicts.COLOURS.get(row["verdict"], "#FFFFFF")
        row["probability"] = (
            result.probabilities.max()
            if result.probabilities is not None and verdict and verdict.kind in (IDENTIFIED, UNCERTAIN)
            else None
        )
        if (
            verdict
            and call.judgement
            and call.intensity is not None
            and result.probabilities is not None
            and number < _MOST_OPENED
        ):
            matches, best = (
                call.judgement.matches,
                (verdict.named or verdict.ranked or [int(result.probabilities.argmax())])[0],
            )
            against = verdict.named if verdict.kind == MIXTURE else [best]
            theirs = np.array([of_class(k) for k in against])
            theirs = np.take_along_axis(theirs, theirs[:, :1].argmax(axis=0, keepdims=True), 0)[0]
            shown.update(against)
            row["opened"] = {
                "path": outline.path(call.intensity[0]),
                "against": against,
                "candidates": [
                    (model.classes[k], result.probabilities[k], None if np.isnan(matches[k]) else matches[k])
                    for k in verdict.ranked
                ],
                "shared": _peaks(model, theirs, call.intensity, True),
                "missing": _peaks(model, theirs, call.intensity, False),
                "extra": _peaks(model, call.intensity, theirs, False),
            }
        rows.append(row)
    mz = model.recipe.mz
    step = 10 ** np.floor(np.log10((np.ptp(mz) or 1) / 2))
    ticks = np.arange(np.ceil(mz[0] / step) * step, mz[-1], step * (1 + (np.ptp(mz) > 10 * step)))
    return build(
        "plate.html",
        {},
        sentences=[verdicts.count_sentence(tally), *verdicts.limits_of(model)],
        warnings=warnings,
        rows=rows,
        grids=_grids(rows, tally.results),
        colours=verdicts.COLOURS,
        classes={k: (model.classes[k], style.colour(k), outline.path(of_class(k)[0])) for k in sorted(shown)},
        ticks=[(round((tick - mz[0]) / np.ptp(mz) * _WIDTH), f"{tick:g}") for tick in ticks],
        scale="square root of the height"
        if not (model.axis.is_curve or model.transform)
        else style.scale_name(model.recipe, model.transform).lower(),
        details={topic: model.describe()[topic] for topic in ("classes", "recipe", "versions")},
    )
