"""`--priors`: the class shares where a model is used."""

import math
from collections.abc import Iterator

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import ConfigError, some, suggest
from gpda_cli.model.classify.calibration import log_softmax
from gpda_cli.trained import Model

#: Shares that were rounded, such as three of 0.33, may miss 1 by this much.
_ROUNDING = 0.011


def parse_priors(text: str, classes: list[str]) -> Array:
    """Log priors (K,) from `a=0.9,b=0.1`. One class may be left out, and then takes the rest."""
    shares: dict[str, float] = {}
    for name, number in _assignments(text, classes):
        if name not in classes:
            raise ConfigError(
                f"--priors: {name!r} is no class; write CLASS=SHARE,... {suggest(name, classes)}"
            )
        try:
            share = float(number)
        except ValueError:
            share = math.nan
        if not 0 < share < 1 or name in shares:
            raise ConfigError(f"--priors: give {name!r} once, with a share between 0 and 1, such as 0.05.")
        shares[name] = share

    missing = [name for name in classes if name not in shares]
    if len(missing) > 1:
        raise ConfigError(f"--priors: no share is given for {some(missing)}. Add them.")
    remainder = 1 - sum(shares.values())
    adds_up = remainder > 0 if missing else abs(remainder) <= _ROUNDING
    if not adds_up:
        raise ConfigError(
            f"--priors: the shares of all the classes must add up to 1, but these give {1 - remainder:g}."
        )
    return log_softmax(np.log([shares.get(name, remainder) for name in classes]))


def _assignments(text: str, classes: list[str]) -> Iterator[tuple[str, str]]:
    """Each name, and the text of its number. A class's own name may hold commas and equals signs."""

    def is_start_of_a_class(name: str) -> bool:
        return name not in classes and any(whole.startswith(name + "=") for whole in classes)

    while text.strip():
        name, _, text = text.partition("=")
        while "=" in text and is_start_of_a_class(name.strip()):
            more, _, text = text.partition("=")
            name += "=" + more
        number, _, text = text.partition(",")
        yield name.strip(), number


def prior_warnings(model: Model, log_priors: Array) -> list[str]:
    """Name the classes that no spectrum could be called, since the evidence that one can give is bounded.

    The bound is that of `Fitted.log_likelihoods`, for a spectrum of which the classifier is certain.
    """
    contamination, training_shares = model.fitted.contamination, np.exp(model.fitted.log_priors)
    most_log_odds = np.log((1 - contamination) / training_shares / contamination + 1)
    is_never_called = most_log_odds + log_priors <= log_priors.max()
    if not is_never_called.any():
        return []
    names = [model.classes[k] for k in np.flatnonzero(is_never_called)]
    return [
        f"With these priors no spectrum can be called {some(names)}: "
        "a study of this size and accuracy cannot outweigh so rare a class. "
        "Rank the samples by its probability instead, and confirm the highest."
    ]
