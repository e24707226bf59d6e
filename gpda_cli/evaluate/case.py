"""Which class is the case: the one that sensitivity, the ROC curve and the volcano plot refer to."""

import re
from dataclasses import dataclass
from typing import Literal

from gpda_cli.errors import ConfigError, suggest

#: A name that denies something, such as "non-cancer", "untreated" or "HER2-", is that of the controls.
_DENIAL = re.compile(
    r"\b(?:no|not|non\w*|without|free|neg|negative|un(?:treated|infected|affected|exposed|stimulated))\b|[-−]$"
)
_CONTROL = re.compile(
    r"\b(?:non)?(?:controls?|ctrl?|ctl|hc|healthy|normal|sham|benign|stroma|suscept\w*|sensitive|mssa|vse|wild\w*|wt"
    r"|placebo|vehicle|mock|naive|baseline|before|pre|reference|absent|false)\b|^[s0n]$"
)
_CASE = re.compile(
    r"\b(?:cases?|pos|positive|patients?|diseased?|sick|ill|abnormal|cancer\w*|tumou?r\w*|\w*carcinoma"
    r"|malignant|infected|septic|sepsis|resist\w*|mrsa|vre|mutant|ko|knockout|treated|exposed|affected"
    r"|after|post|present|yes|true)\b|\+$|^[r1y]$"
)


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


def _leaning(name: str) -> int:
    """Positive for a name that is usual for cases, and negative for one that is usual for controls."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).casefold().strip()
    is_denied, is_of_controls = bool(_DENIAL.search(words)), bool(_CONTROL.search(words))
    if is_denied and is_of_controls:  # "Non-susceptible" names the cases, but "negative control" does not.
        return 1 if words.startswith(("non", "not")) else -2
    if is_denied or is_of_controls:  # Before the cases' words, for a name such as "disease control".
        return -2 if is_denied else -1
    return 1 if _CASE.search(words) else 0
