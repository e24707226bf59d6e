"""Say in plain sentences what changed from day to day, and what a lab should look into now."""

from collections.abc import Callable
from typing import NamedTuple

from gpda_cli.errors import some
from gpda_cli.jobs.predict.day_order import Order
from gpda_cli.jobs.predict.days import Day, History
from gpda_cli.model.identify.verdict import UNKNOWN
from gpda_cli.sizes import counted

_ORDERS = {
    Order.DATES: "Days are in the order of their dates, {span}.",
    Order.NUMBERS: "Days are in the order of the numbers in their names, {span}.",
    Order.GIVEN: "Days are in the order given, {span}, since their names do not date them.",
    Order.AMBIGUOUS_DATES: (
        "Days are in the order given, {span}, since their dates can be read in more than one way. "
        "Write dates like 2026-01-28, or give the tables from the earliest to the latest."
    ),
}


class Episode(NamedTuple):
    """The names of the day on which a fault began and of the first day without it, if there has been one."""

    start: str
    recovery: str | None


class Wording(NamedTuple):
    """The clauses that tell an episode of one fault, and the `advice` for as long as it lasts."""

    began: str
    ended: str
    lasts: str
    advice: str


_SHIFT = Wording(
    began="The mass shift left the training range",
    ended="was back within it",
    lasts="has not come back",
    advice="Calibrate the instrument.",
)
_MOSTLY_UNKNOWN = Wording(
    began="Most spectra were unknown",
    ended="no longer were",
    lasts="still are",
    advice="Measure a known sample, to tell a fault of the instrument from samples that the model lacks.",
)
_CONDITIONS = Wording(
    began="The conditions were new",
    ended="were usual again",
    lasts="have not been usual since",
    advice="Check the model on a few known samples, and add them to the training set.",
)


def findings(history: History) -> list[str]:
    """The summary of the page and of the terminal. Faults come first, since the first sentence heads it."""
    days = history.days
    shift = _course(_episodes(days, lambda day: day.has_drifted), _SHIFT)
    unknown = _course(_episodes(days, lambda day: day.is_mostly_unknown), _MOSTLY_UNKNOWN)
    conditions = _course(_episodes(days, lambda day: day.has_new_conditions), _CONDITIONS)
    sentences = [shift, unknown, conditions, _no_signal(days)]
    if not shift:
        sentences.append(_no_drift(days))
    sentences += [_counts(days), _order(history)]
    return [sentence for sentence in sentences if sentence]


def alert(history: History) -> str:
    """What is wrong on the latest day, or "" if nothing is."""
    day = history.days[-1]
    faults = []
    if day.has_drifted:
        faults.append("the masses have drifted")
    if day.has_new_conditions:
        faults.append("the conditions are new")
    if day.has_no_signal:
        faults.append("no spectrum has a signal")
    if unknown := day.verdicts[UNKNOWN]:
        faults.append(f"{counted(unknown, 'sample')} {'is' if unknown == 1 else 'are'} unknown")
    return f"On the last day, {day.name}, {' and '.join(faults)}." if faults else ""


def _episodes(days: list[Day], has_fault: Callable[[Day], bool | None]) -> list[Episode]:
    """A day that cannot be judged neither begins an episode nor ends one."""
    episodes = []
    start = None
    for day in days:
        is_faulty = has_fault(day)
        if is_faulty is None:
            continue
        if is_faulty and start is None:
            start = day.name
        elif not is_faulty and start is not None:
            episodes.append(Episode(start, recovery=day.name))
            start = None
    if start is not None:
        episodes.append(Episode(start, recovery=None))
    return episodes


def _course(episodes: list[Episode], wording: Wording) -> str:
    """The first episode and the latest, or "" if there was none. The page's table has those between."""
    if not episodes:
        return ""
    first, latest = episodes[0], episodes[-1]
    sentences = [f"{wording.began} {_when(first, wording)}."]
    if len(episodes) > 1:
        again = "again" if len(episodes) == 2 else f"{len(episodes) - 1} more times, the last"
        sentences.append(f"{wording.began} {again} {_when(latest, wording)}.")
    if latest.recovery is None:
        sentences.append(wording.advice)
    return " ".join(sentences)


def _when(episode: Episode, wording: Wording) -> str:
    if episode.recovery is None:
        return f"on {episode.start}, and {wording.lasts}"
    return f"on {episode.start}, and {wording.ended} on {episode.recovery}"


def _no_signal(days: list[Day]) -> str:
    names = [day.name for day in days if day.has_no_signal]
    return f"No spectrum had a signal on {some(names)}." if names else ""


def _no_drift(days: list[Day]) -> str:
    unjudged = [day.name for day in days if day.has_drifted is None]
    if not unjudged:
        return "The mass shift stayed within the training range on every day."
    if len(unjudged) < len(days):
        return (
            f"The mass shift could not be judged on {some(unjudged)}. "
            "On every other day it stayed within the training range."
        )
    return (
        "Mass drift cannot be judged: the tables hold no shifts of known samples, "
        "or their model kept no training range."
    )


def _counts(days: list[Day]) -> str:
    total = sum(day.verdicts.total() for day in days)
    unknown = sum(day.verdicts[UNKNOWN] for day in days)
    return f"{total:,} spectra on {counted(len(days), 'day')}; unknown: {unknown:,}."


def _order(history: History) -> str:
    days = history.days
    if len(days) == 1:
        return ""
    return _ORDERS[history.order].format(span=f"from {days[0].name} to {days[-1].name}")
