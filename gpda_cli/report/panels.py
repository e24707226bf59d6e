"""What a cross-validation showed of small panels of peaks, in words and in a table."""

from gpda_cli.jobs.cv.results import MAIN, Results
from gpda_cli.report.accuracy import titles_of_tests
from gpda_cli.rounding import percent

#: The size that the summary quotes, if it was tried.
_QUOTED_SIZE = 10


def held_against(results: Results) -> str:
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
        f"against {percent(whole.value)} for the {held_against(results)}. Each fold chose its own peaks."
    ]


def panels_table(results: Results) -> list[list[str]]:
    """One row a panel, under a row of headings."""
    scores = {str(size): one for size, one in results.panel_scores.items()} | {
        held_against(results).capitalize(): results.scores[0]
    }
    rows = [
        [name, one.accuracy.percent(), one.balanced_accuracy.percent(), one.auc.proportion()]
        for name, one in scores.items()
    ]
    return [["Peaks", "Accuracy", "Balanced accuracy", "AUC"], *rows]
