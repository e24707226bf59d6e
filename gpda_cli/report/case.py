"""Say which class was taken for the case, where the user did not."""

from gpda_cli.evaluate.case import Case

_REASONS = {"words": "going by its name", "order": "only because it comes first"}


def case_sentences(case: Case | None, remedy: str = "--case names another.") -> list[str]:
    """A sentence if the case is a guess. `remedy` is for a command that has no such option."""
    if case is None or case.chosen_by == "user":
        return []
    return [f"The case is {case.name!r}, {_REASONS[case.chosen_by]}. {remedy}"]
