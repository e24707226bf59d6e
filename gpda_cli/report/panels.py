"""What a cross-validation showed of small panels of peaks, in words and in a figure."""

from gpda_cli.jobs.cv.results import MAIN, Results
from gpda_cli.report import style
from gpda_cli.report.accuracy import titles_of_tests
from gpda_cli.report.style import Figure
from gpda_cli.rounding import percent

#: The size that the summary quotes, if it was tried.
_QUOTED_SIZE = 10


def _whole(results: Results) -> str:
    """What the panels are held against. They are never adapted themselves."""
    return "whole spectrum, adapted" if results.run.settings["adapt"] else "whole spectrum"


def panel_sentences(results: Results) -> list[str]:
    """One size is quoted whatever the results are, since the best of several would be too high."""
    if not results.panel_scores:
        return []
    size = max(size for size in results.panel_scores if size <= _QUOTED_SIZE)
    peaks = "the best peak" if size == 1 else f"the best {size} peaks"
    panel, whole = results.panel_scores[size].accuracy, results.scores[0].accuracy
    return [
        f"{titles_of_tests(results)[MAIN]}, {peaks} alone classified {panel.percent()} rightly, "
        f"against {percent(whole.value)} for the {_whole(results)}. Each fold chose its own peaks."
    ]


def panels_table(results: Results) -> list[list[str]]:
    """One row a panel, under a row of headings."""
    scores = {str(size): one for size, one in results.panel_scores.items()} | {
        _whole(results).capitalize(): results.scores[0]
    }
    rows = [
        [name, one.accuracy.percent(), one.balanced_accuracy.percent(), one.auc.proportion()]
        for name, one in scores.items()
    ]
    return [["Peaks", "Accuracy", "Balanced accuracy", "AUC"], *rows]


def panels_figure(results: Results) -> Figure:
    sizes = list(results.panel_scores)
    figure, both_axes = style.new_figure(10, 3.2, 1, 2)
    for axes, (measure, title) in zip(both_axes, {"accuracy": "Accuracy", "auc": "AUC"}.items(), strict=True):
        values, lows, highs = zip(
            *(getattr(one, measure) for one in results.panel_scores.values()), strict=True
        )
        band = axes.fill_between(sizes, lows, highs, color=style.GREY, alpha=0.2, linewidth=0)
        (line,) = axes.plot(sizes, values, "o-", color="k", markersize=4, linewidth=1)
        whole = axes.axhline(getattr(results.scores[0], measure).value, color=style.GREY, linestyle="dashed")
        axes.set(xlabel="Peaks in the panel", ylabel=title, xscale="log")
        axes.set_xticks(sizes, map(str, sizes))
        axes.minorticks_off()
    style.legend(figure, [line, band, whole], ["Panel", "95% interval", _whole(results).capitalize()])
    return figure
