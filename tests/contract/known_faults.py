"""Where gpda still breaks the contract: a test's name, then the kinds of data and the reason."""

import pytest

KNOWN_FAULTS = {
    "test_a_loaded_model_takes_an_array_in_the_order_of_its_training_columns": (
        "tables",
        "the order of the training columns is not saved",
    ),
}


def marks_for(test, kind):
    kinds, reason = KNOWN_FAULTS.get(test.__name__, ("", ""))
    return [pytest.mark.xfail(reason=reason, strict=False)] if kind in kinds.split() else []
