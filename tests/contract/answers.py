"""What it means for two answers to be the same."""

import math

import pytest
from simulated import CLASSES

PROBABILITIES = [f"p_{name}" for name in CLASSES]
VERDICT = ["verdict", "call", "match", "runner_up"]
ANSWER = ["predicted", *PROBABILITIES, "outlier", *VERDICT]

#: Sums in single precision depend on their order. `match` is written with three decimals.
_PROBABILITY_TOLERANCE, _MATCH_TOLERANCE = 1e-4, 1.5e-3


def value_of(cell):
    """A cell of a file or of a data frame, as a number if it is one. A missing one is blank."""
    try:
        number = float(cell)
    except (TypeError, ValueError):
        return cell if isinstance(cell, str) else ""
    return "" if math.isnan(number) else number


def assert_same_calls(actual, expected, columns=ANSWER):
    """Both hold a row for each sample, by its name."""
    assert expected and sorted(actual) == sorted(expected)
    for column in columns:
        tolerance = _MATCH_TOLERANCE if column == "match" else _PROBABILITY_TOLERANCE
        cells = [{name: value_of(rows[name][column]) for name in expected} for rows in (actual, expected)]
        assert cells[0] == pytest.approx(cells[1], abs=tolerance), column


def assert_same_peaks(actual, expected):
    """Two tables of markers, or of regions, agree in their order and in each cell as it is rounded."""
    assert expected and len(actual) == len(expected)
    for actual_row, expected_row in zip(actual, expected, strict=True):
        for column, cell in expected_row.items():
            tolerance = {"abs": 0.01} if column.startswith("mz") else {"rel": 0.01, "abs": 1e-3}
            expected_value = value_of(cell)
            if isinstance(expected_value, float):
                expected_value = pytest.approx(expected_value, **tolerance)
            assert value_of(actual_row[column]) == expected_value, (column, expected_row)


def assert_same_selection(actual, expected):
    """Each is a model's markers and its regions."""
    for actual_table, expected_table in zip(actual, expected, strict=True):
        assert_same_peaks(actual_table, expected_table)


def only(rows, names):
    return {name: rows[name] for name in names}


def python_calls(classifier, spectra, names):
    """The classifier's answers, laid out as the rows of `predict`."""
    table = classifier.identify(spectra).reset_index(drop=True)
    table[[f"p_{name}" for name in classifier.classes_]] = classifier.predict_proba(spectra)
    table["predicted"] = classifier.predict(spectra)
    table["outlier"] = ["true" if flag else "false" for flag in classifier.is_outlier(spectra)]
    return dict(zip(names, table.to_dict("records"), strict=True))


def python_selection(classifier):
    return classifier.markers_.to_dict("records"), classifier.regions_.to_dict("records")
