"""The table of command lines. Each says, for each kind of data, whether it works or is refused."""

import shlex
from dataclasses import dataclass

from kinds import KINDS
from running import run
from studies import for_kinds

ALL = " ".join(KINDS)


@dataclass(frozen=True)
class Case:
    words: list[str]
    kinds: list[str]


CASES = []


def words_for(study, line):
    """`@model` stands for the study's file `model`."""
    return [getattr(study, word[1:]) if word.startswith("@") else word for word in shlex.split(line)]


def listed(line, kinds=ALL):
    """Enters a line in the table."""
    CASES.append(Case(shlex.split(line), kinds.split()))
    return line


def assert_refused(study, line, cause):
    result = run(*words_for(study, line), codes=(2, 3))
    assert cause in result.err and not result.out


def command(line, works=ALL, refused=None, code=0):
    """Makes a test of `check(study, result)`, which says what it means for this line to work.

    `works` names the kinds for which the line ends with `code`. `refused` maps other kinds to the option
    or the cause that the refusal must name.
    """
    causes = {kind: cause for kinds, cause in (refused or {}).items() for kind in kinds.split()}
    kinds = [*works.split(), *causes]
    listed(line, " ".join(kinds))

    def decorate(check):
        def test(study):
            if study.name in causes:
                assert_refused(study, line, causes[study.name])
            else:
                check(study, run(*words_for(study, line), codes=(code,)))

        test.__name__ = check.__name__
        return for_kinds(*kinds)(test)

    return decorate
