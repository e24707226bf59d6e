"""Where gpda still breaks the contract: a test's name, then the kinds of data and the reason."""

import pytest

KNOWN_FAULTS = {}


def marks_for(test, kind):
    kinds, reason = KNOWN_FAULTS.get(test.__name__, ("", ""))
    return [pytest.mark.xfail(reason=reason, strict=False)] if kind in kinds.split() else []
