"""A comparison that favours gpda says so."""

import pytest
from helpers import curves, write_matrix


@pytest.mark.parametrize(("folds", "is_unfair"), [(8, True), (2, False)])
def test_folds_of_one_class_make_aucs_unfit_to_compare(gpda, undrawn_figures, folds, is_unfair):
    data, codes = curves((4, 4), points=30)
    matrix = write_matrix("m.csv", data, ["ab"[code] for code in codes])
    result = gpda("cv", matrix, "--folds", folds, "--compare", "vlda", "-o", "cv")
    assert ("use fewer folds to compare AUCs" in result.err) == is_unfair
