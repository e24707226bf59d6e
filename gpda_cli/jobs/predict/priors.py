"""`--priors`: the class shares where a model is used."""

import math

import numpy as np

from gpda_cli.data import Array
from gpda_cli.errors import ConfigError, some, suggest
from gpda_cli.model.classify.calibration import log_softmax
from gpda_cli.trained import Model


def parse_priors(text: str, classes: list[str]) -> Array:
    """Log priors from `a=0.9,b=0.1`. One class may be left out, and then takes the rest."""
    given, rest = {}, text
    while rest.strip():
        name, _, rest = rest.partition("=")
        while (
            name.strip() not in classes
            and "=" in rest
            and any(c.startswith(name.strip() + "=") for c in classes)
        ):
            more, _, rest = rest.partition("=")
            name += "=" + more
        name, (number, _, rest) = name.strip(), rest.partition(",")
        if name not in classes:
            raise ConfigError(
                f"--priors: {name!r} is no class; write CLASS=SHARE,... {suggest(name, classes)}"
            )
        try:
            share = float(number)
        except ValueError:
            share = math.nan
        if not 0 < share < 1 or name in given:
            raise ConfigError(f"--priors: give {name!r} once, with a share between 0 and 1, such as 0.05.")
        given[name] = share
    missing, left = [name for name in classes if name not in given], 1 - sum(given.values())
    if len(missing) > 1:
        raise ConfigError(f"--priors: no share is given for {some(missing)}. Add them.")
    if (left <= 0) if missing else (abs(left) > 0.011):
        raise ConfigError(
            f"--priors: the shares of all the classes must add up to 1, but these give {1 - left:g}."
        )
    return log_softmax(np.log([given.get(name, left) for name in classes]))


def prior_warnings(model: Model, log_priors: Array) -> list[str]:
    """Name the classes that no spectrum could be called, since the evidence that one can give is bounded."""
    fitted = model.fitted
    strongest = np.log((1 - fitted.contamination) / np.exp(fitted.log_priors) / fitted.contamination + 1)
    if hopeless := [
        name
        for name, most, own in zip(model.classes, strongest, log_priors, strict=True)
        if most + own <= log_priors.max()
    ]:
        return [
            f"With these priors no spectrum can be called {some(hopeless)}: "
            "a study of this size and accuracy cannot outweigh so rare a class. "
            "Rank the samples by its probability instead, and confirm the highest."
        ]
    return []
