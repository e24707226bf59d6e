"""The errors that a user can act on, each with its exit code."""

from collections.abc import Iterable, Sequence


class GPDAError(Exception):
    """Base of every error that gpda raises on purpose."""

    exit_code = 1


class ConfigError(GPDAError, ValueError):
    """A wrong call or config."""

    exit_code = 2


class InputError(GPDAError, ValueError):
    """Bad input data or a bad model file."""

    exit_code = 3


class EmptyFile(InputError):
    """A file with no numbers in it, which is how some programs save a peak list with no peaks."""


class Alert(GPDAError):
    """The work is done, and `--alert` has found something that a lab should look into."""

    exit_code = 4


def refuse(faults: Sequence[str], remedy: str = "") -> None:
    """Raise one error that lists all the faults, if there are any."""
    if len(faults) == 1:
        raise InputError(f"{faults[0]} {remedy}".strip())
    if faults:
        listing = "".join(f"\n  {fault}" for fault in faults)
        raise InputError(f"{len(faults)} faults in the input:{listing}\n{remedy}".strip())


def some(names: Iterable[str], most: int = 8) -> str:
    """Quote the first few names for a message."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    from difflib import get_close_matches

    known = list(choices)
    nearest = get_close_matches(word, known, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"The choices are {some(known, 25)}."
