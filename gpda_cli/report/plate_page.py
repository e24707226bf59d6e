"""The page of one `predict` call: a row a sample, the plate's grid, and why each got its verdict."""

import re
from collections import defaultdict
from collections.abc import Callable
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

#: The rows of the samples on each letter and number of a plate.
_Spots = dict[tuple[str, int], list[dict[str, Any]]]


@dataclass(frozen=True)
class Outline:
    """Reduces spectra on a model's axis to one value for each step across the page.

    `steps` (T,) is each column's step, and `half_window` that in which a profile's baseline is found.
    """

    axis: Axis
    steps: Array
    half_window: int

    @classmethod
    def of(cls, model: Model) -> "Outline":
        mz = model.recipe.mz
        width = peak_width(Spectrum(mz, model.fitted.locations.means[0].astype(float)))[0]
        steps = ((mz - mz[0]) / (np.ptp(mz) or 1) * (_WIDTH - 1)).astype(int)
        return cls(model.axis, steps, half_window=int(5 * width + 2))

    @property
    def takes_roots(self) -> bool:
        """Raw peaks are drawn by their square roots, or the tallest would hide the rest."""
        return not (self.axis.is_curve or self.axis.transform)

    def __call__(self, intensity: Array, measured_peaks: Spectrum | None = None) -> Array:
        """Shape (2, steps): the height of the tallest peak in each step, from 0 to 1, and its m/z."""
        if self.axis.is_curve:
            heights = intensity - opening(intensity, self.half_window)
        else:
            heights = np.maximum(intensity, 0) ** (0.5 if self.takes_roots else 1)
        # In this order, the tallest of a step's columns is written last.
        order = np.argsort(heights)
        outline = np.zeros((2, _WIDTH))
        outline[:, self.steps[order]] = heights[order] / (heights.max() or 1), self.axis.known_mz[order]
        if self.axis.is_curve:
            filled = np.unique(self.steps)
            outline[0] = np.interp(np.arange(_WIDTH), filled, outline[0, filled])
        return outline

    def path(self, outline: Array) -> str:
        """As an SVG path: a line for a curve, and sticks for peaks."""
        levels = np.round(_HEIGHT * outline[0]).astype(int)
        if self.axis.is_curve:
            return f"M0 {levels[0]}l" + " ".join(f"1 {step}" for step in np.diff(levels).tolist())
        return "".join(f"M{x} 0v{levels[x]}" for x in np.flatnonzero(levels))


def for_plate(model: Model, tally: Tally, outline: Outline, warnings: list[str]) -> Report:
    """The page of the tally's results, whose spectra `outline` has reduced."""

    @cache
    def of_class(k: int) -> Array:
        return outline(model.fitted.locations.means[k].astype(float))

    rows: list[dict[str, Any]] = []
    for number, result in enumerate(tally.results):
        opened = _comparison(model, result, outline, of_class) if number < _MOST_OPENED else None
        rows.append(_row(model, result) | {"number": number, "opened": opened})
    drawn_classes = sorted({k for row in rows if row["opened"] for k in row["opened"]["against"]})
    scale = (
        "square root of the height"
        if outline.takes_roots
        else style.scale_name(model.recipe, model.transform).lower()
    )
    return build(
        "plate.html",
        {},
        sentences=[verdicts.count_sentence(tally), *verdicts.limits_of(model)],
        warnings=warnings,
        rows=rows,
        grids=_grids(rows, tally.results),
        colours=verdicts.COLOURS,
        classes={k: (model.classes[k], style.colour(k), outline.path(of_class(k))) for k in drawn_classes},
        ticks=_ticks(model.recipe.mz),
        scale=scale,
        details={topic: model.describe()[topic] for topic in ("classes", "recipe", "versions")},
    )


def _row(model: Model, result: Result) -> dict[str, Any]:
    """What is seen of a sample before it is opened."""
    call, verdict = result.call, result.verdict
    row: dict[str, Any] = {"name": call.name, "note": call.reason, "probability": None}
    if verdict is None:
        return row | {"verdict": "bad", "call": "", "match": None, "shares": "", "colour": "#FFFFFF"}
    if result.probabilities is not None and verdict.kind in (IDENTIFIED, UNCERTAIN):
        row["probability"] = result.probabilities.max()
    if call.judgement and verdict.kind == UNCERTAIN and not call.judgement.is_typical[verdict.named[0]]:
        row["note"] = (
            f"A few peaks set it apart: it may be a close relative that the model lacks. {call.reason}"
        )
    return row | verdict_cells(verdict, model.classes) | {"colour": verdicts.COLOURS[verdict.kind]}


def _comparison(
    model: Model, result: Result, outline: Outline, of_class: Callable[[int], Array]
) -> dict[str, Any] | None:
    """What an opened sample shows: its outline against its class's, or against those of its components."""
    verdict, probabilities = result.verdict, result.probabilities
    judgement, sample = result.call.judgement, result.call.intensity
    if verdict is None or probabilities is None or judgement is None or sample is None:
        return None
    against = verdict.named
    if verdict.kind != MIXTURE:
        against = (verdict.named or verdict.ranked or [int(probabilities.argmax())])[:1]
    outlines = np.array([of_class(k) for k in against])
    tallest_in_step = outlines[:, :1].argmax(axis=0, keepdims=True)
    expected = np.take_along_axis(outlines, tallest_in_step, axis=0)[0]
    matches = [None if np.isnan(match) else match for match in judgement.matches[verdict.ranked]]
    mz = model.recipe.mz
    return {
        "path": outline.path(sample),
        "against": against,
        "candidates": [
            (model.classes[k], probabilities[k], match)
            for k, match in zip(verdict.ranked, matches, strict=True)
        ],
        "shared": _tallest_peaks(mz, expected, sample, is_shared=True),
        "missing": _tallest_peaks(mz, expected, sample, is_shared=False),
        "extra": _tallest_peaks(mz, sample, expected, is_shared=False),
    }


def _tallest_peaks(mz: Array, outline: Array, other: Array, is_shared: bool) -> str:
    """The masses of the tallest peaks of one outline that the other has too, or lacks."""
    heights, masses = outline
    is_peak = (heights == running_max(heights, 2)) & (heights > _LEAST_HEIGHT) & (masses > 0)
    other_has_it = running_max(other[0], 1) > _FAR_LOWER * heights
    steps = np.flatnonzero(is_peak & (other_has_it == is_shared))
    tallest = np.sort(steps[np.argsort(-heights[steps], kind="stable")[:_MOST_PEAKS]])
    return ", ".join(mass_text(mz, mass) for mass in masses[tallest]) or "none"


def _ticks(mz: Array) -> list[tuple[int, str]]:
    """Round masses along the axis, each with its step across the page."""
    span = np.ptp(mz)
    unit = 10 ** np.floor(np.log10((span or 1) / 2))
    spacing = 2 * unit if span > 10 * unit else unit
    masses = np.arange(np.ceil(mz[0] / unit) * unit, mz[-1], spacing)
    return [(round((mass - mz[0]) / span * _WIDTH), f"{mass:g}") for mass in masses]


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
