"""What stands in for the matcher in a model of release 1.0 or 1.1."""

from dataclasses import dataclass, replace

import numpy as np

from gpda_cli.data import Array
from gpda_cli.model.fitted import Fitted


@dataclass(frozen=True)
class NoMatcher:
    """A `ClassCheck` that measures nothing and objects to nothing, which leaves all to the outlier rule."""

    class_count: int

    caveat = (
        "This model is from an earlier release. It gives no match, and can identify a close relative as one "
        "of its classes. Run `gpda fit` again for those checks."
    )
    checks_mixtures = False
    list_total = 0.0

    def compare(self, rows: Array) -> tuple[Array, Array]:
        shape = (len(rows), self.class_count)
        return np.full(shape, np.nan), np.ones(shape, bool)

    def explains_extra_peaks(self, row: Array, classes: list[int]) -> bool:
        return False


def with_matcher(fitted: Fitted) -> Fitted:
    """The model as it was loaded, with a stand-in if it was stored without a matcher."""
    return replace(fitted, matcher=fitted.matcher or NoMatcher(len(fitted.log_priors)))
