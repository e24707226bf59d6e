"""Which class is the case: the one that sensitivity, the ROC curve and the volcano plot refer to."""

import re
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Literal

from gpda_cli.errors import ConfigError, suggest

_CONTROL = re.compile(
    r"\b(?:non)?(?:controls?|ctrl?|ctl|hc|healthy|norm[ao]\w*|sham|benign|stroma|suscept\w*|sensitive|mssa|vse"
    r"|wild\w*|wt|placebo|vehicle|mock|naive|baseline|before|reference|absent|false)\b"
    r"|(?:^|[ -])s$|^(?:n|pre|0(?:\.0)?)$"
)
_DENIAL = re.compile(
    r"\b(?:no|not|non\w*|without|free|neg|negative|un(?:treated|infected|affected|exposed|stimulated))\b|[-−]$"
)
_CASE = re.compile(
    r"\b(?:cases?|pos|positive|patients?|diseased?|sick|ill|abnormal|cancer\w*|tumou?r\w*|\w*carcinoma"
    r"|malignant|infected|septic|sepsis|resist\w*|mrsa|vre|mutant|ko|knockout|treated|exposed|affected"
    r"|after|post|present|yes|true)\b|\+$|(?:^|[ -])r$|^y$"
)
#: Where words are run together, as in "covid_pos", "CovidPos" and "HER2neg".
_BETWEEN_WORDS = re.compile(r"_|(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[A-Za-z])")


class _Leaning(IntEnum):
    """What a name suggests. Of two classes, the one that is further down this list is the case."""

    CONTROL = auto()
    #: "Non-cancer" is the control beside "cancer", but "non-Hodgkin lymphoma" is the case beside "healthy".
    DENIAL = auto()
    NOTHING = auto()
    CASE = auto()


@dataclass(frozen=True)
class Case:
    """The class's `code` and `name`, and what decided: the user, the usual words, or the classes' order."""

    code: int
    name: str
    chosen_by: Literal["user", "words", "order"]


def choose_case(classes: list[str], wanted: str | None = None) -> Case | None:
    """The class that is `wanted`, or else a guess. Among more than two classes, none is guessed."""
    if wanted is not None:
        code = _code_of(wanted, classes)
        return Case(code, classes[code], "user")
    if len(classes) != 2:
        return None
    first, second = map(_leaning, classes)
    code = int(second > first)
    return Case(code, classes[code], "order" if first == second else "words")


def _code_of(wanted: str, classes: list[str]) -> int:
    """Capitals count only where they tell two classes apart."""
    if wanted in classes:
        return classes.index(wanted)
    alike = [code for code, name in enumerate(classes) if name.casefold() == wanted.strip().casefold()]
    if len(alike) != 1:
        raise ConfigError(f"--case: there is no class {wanted!r}. {suggest(wanted, classes)}")
    return alike[0]


def _leaning(name: str) -> _Leaning:
    words = _BETWEEN_WORDS.sub(" ", name).casefold().strip()
    if _CONTROL.search(words):  # First, for names such as "disease control" and "negative control".
        denial = re.match(r"(?:non|not)\W*", words)
        is_denied = denial and _CONTROL.match(words[denial.end() :])  # As in "non-susceptible".
        return _Leaning.CASE if is_denied else _Leaning.CONTROL
    if _DENIAL.search(words):
        return _Leaning.DENIAL
    return _Leaning.CASE if _CASE.search(words) else _Leaning.NOTHING
