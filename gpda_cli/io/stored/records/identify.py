"""The keys of the matcher and the outlier rule."""

from typing import Any

import numpy as np

from gpda_cli.io.legacy.matchers import NoMatcher
from gpda_cli.io.stored.keys import Converted, Record
from gpda_cli.model.identify.matcher import Matcher
from gpda_cli.model.identify.outliers import OutlierRule
from gpda_cli.model.identify.pattern import Pattern, PeakPattern, ProfilePattern


def _dump_pattern(pattern: Pattern) -> dict[str, Any]:
    """Both kinds have the same keys, and a `reach` of 0 marks that of peaks."""
    if isinstance(pattern, PeakPattern):
        return {"step": 1, "reach": 0, "origin": pattern.origin, "total": pattern.list_total}
    unused = {"origin": np.zeros(1, np.float32), "total": 0.0}
    return {"step": pattern.step, "reach": pattern.half_window} | unused


def _load_pattern(stored: dict[str, Any]) -> Pattern:
    if stored["reach"]:
        return ProfilePattern(stored["step"], stored["reach"])
    return PeakPattern(stored["origin"], stored["total"])


_MATCHER = Record(
    Matcher,
    "pattern templates variance growth typical limits",
    pattern=Converted(_dump_pattern, _load_pattern),
)
#: A model of an earlier release is saved again as it came, without one.
MATCHER = Converted(
    lambda matcher: None if isinstance(matcher, NoMatcher) else _MATCHER.dump(matcher), _MATCHER.load
)
OUTLIER_RULE = Record(OutlierRule, "means variance limits")
