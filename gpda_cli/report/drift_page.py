"""The page of predictions over time."""

import numpy as np

from gpda_cli import __version__
from gpda_cli.io.legacy.predictions import NO_VERDICT
from gpda_cli.jobs.predict.days import BAD, Day
from gpda_cli.model.identify.matcher import LEAST_MATCH
from gpda_cli.model.identify.verdict import UNKNOWN, VERDICTS
from gpda_cli.report import style, verdicts
from gpda_cli.report.accuracy import counted
from gpda_cli.report.page import Report, build
from gpda_cli.report.style import Figure


def _left_on(days: list[Day], outside: list[bool], what: str) -> str:
    first, since = outside.index(True), len(days) - outside[::-1].index(False) if not all(outside) else 0
    if not outside[-1]:
        return (
            f"{what} left the training range on {days[first].name}, "
            f"and was back within it on {days[since - 1].name}."
        )
    again = (
        f", and has been outside it since {days[since].name}" if since > first else ", and has not come back"
    )
    return f"{what} left the training range on {days[first].name}{again}."


def findings(days: list[Day]) -> list[str]:
    if any(drifted := [day.has_drifted for day in days]):
        sentences = [_left_on(days, drifted, "The mass shift") + " Calibrate the instrument." * drifted[-1]]
    elif any(day.shifts and day.usual for day in days):
        sentences = ["The mass shift stayed within the training range on every day."]
    else:
        sentences = [
            "Mass drift cannot be judged: the tables hold no shifts, or their model kept no training range."
        ]
    if any(poor := [day.matches_poorly for day in days]):
        sentences.append(_left_on(days, poor, "The typical match"))
    total, unknown = sum(day.verdicts.total() for day in days), sum(day.verdicts[UNKNOWN] for day in days)
    return [*sentences, f"{total:,} spectra on {counted(len(days), 'day')}; unknown: {unknown:,}."]


def needs_attention(days: list[Day]) -> bool:
    """On the last day."""
    return days[-1].has_drifted or days[-1].verdicts[UNKNOWN] > 0


def _figure(days: list[Day], kinds: list[str]) -> Figure:
    figure, (top, middle, bottom) = style.new_figure(10, 7.5, 3, sharex=True)
    for place, day in enumerate(days):
        style.dots(top, place, np.array(day.shifts), "#D55E00" if day.has_drifted else style.GREY)
        style.dots(middle, place, np.array(day.matches), "#D55E00" if day.matches_poorly else style.GREY)
        if day.usual:
            top.fill_between([place - 0.5, place + 0.5], *day.usual, color="#E8F1F8", linewidth=0, zorder=0)
    middle.axhspan(LEAST_MATCH, 1, color="#E8F1F8", zorder=0)
    counts = np.array([[day.verdicts[kind] for day in days] for kind in kinds])
    bars = [
        bottom.bar(
            range(len(days)),
            heights,
            bottom=below,
            color=verdicts.COLOURS.get(kind, "#FFFFFF"),
            edgecolor=style.GREY,
            linewidth=0.4,
        )
        for kind, heights, below in zip(kinds, counts, counts.cumsum(axis=0) - counts, strict=True)
    ]
    bottom.legend(bars, kinds, ncols=len(kinds), loc="lower left", bbox_to_anchor=(0, 1))
    top.set(ylabel="Mass shift (ppm)")
    middle.set(ylabel="Match", ylim=(0, 1.02))
    bottom.set(ylabel="Spectra", xlim=(-0.5, len(days) - 0.5))
    style.class_ticks(bottom, [day.name for day in days], 90)
    return figure


def for_days(days: list[Day]) -> Report:
    kinds = [kind for kind in (*VERDICTS, NO_VERDICT, BAD) if any(day.verdicts[kind] for day in days)]
    return build(
        "drift.html",
        {"drift": _figure(days, kinds)},
        sentences=findings(days),
        warnings=[],
        days=days,
        kinds=kinds,
        median=np.median,
        details={"versions": [f"gpda {__version__}"]},
    )
