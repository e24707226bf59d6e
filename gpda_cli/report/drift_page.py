"""The page of predictions over time."""

import numpy as np

from gpda_cli import __version__
from gpda_cli.io.legacy.predictions import NO_VERDICT
from gpda_cli.jobs.predict.days import BAD, Day, History
from gpda_cli.model.identify.verdict import VERDICTS
from gpda_cli.report import drift, style, verdicts
from gpda_cli.report.near_limits import match_text
from gpda_cli.report.page import Report, build
from gpda_cli.report.style import Figure

_WARNING_COLOUR, _BAND_COLOUR = "#D55E00", "#E8F1F8"


def _figure(days: list[Day], kinds: list[str]) -> Figure:
    figure, (top, middle, bottom) = style.new_figure(10, 7.5, 3, sharex=True)
    for place, day in enumerate(days):
        style.dots(top, place, np.array(day.shifts), _WARNING_COLOUR if day.has_drifted else style.GREY)
        match_colour = _WARNING_COLOUR if day.is_mostly_unknown else style.GREY
        style.dots(middle, place, np.array(day.matches), match_colour)
        if day.usual_shift:
            edges = [place - 0.5, place + 0.5]
            top.fill_between(edges, *day.usual_shift, color=_BAND_COLOUR, linewidth=0, zorder=0)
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


def for_history(history: History) -> Report:
    days = history.days
    kinds = [kind for kind in (*VERDICTS, NO_VERDICT, BAD) if any(day.verdicts[kind] for day in days)]
    return build(
        "drift.html",
        {"drift": _figure(days, kinds)},
        sentences=drift.findings(history),
        warnings=[],
        days=days,
        kinds=kinds,
        has_conditions=any(day.conditions for day in days),
        median=np.median,
        match_text=match_text,
        details={"versions": [f"gpda {__version__}"]},
    )
