"""Where gpda still breaks the contract: a test's name, then the kinds of data and the reason."""

import pytest

KNOWN_FAULTS = {
    "test_cv_on_a_gross_offset": ("profiles", "cv omits the stricter outlier limit for recalibrated spectra"),
    "test_cv_on_blank_spectra": ("profiles tables", "cv says `unknown` where predict says `no signal`"),
    "test_cv_smooths_as_predict_does": ("images", "cv smooths unknown pixels, and smooths probabilities"),
    "test_the_order_of_peak_columns_in_python": (
        "lists images",
        "reordered columns are taken for a raw table, and go through the recipe again",
    ),
    "test_a_loaded_model_takes_an_array_in_the_order_of_its_training_columns": (
        "tables",
        "the order of the training columns is not saved",
    ),
    "test_named_columns_in_another_order_are_refused": ("tables", "a model of peaks ignores feature names"),
    "test_a_sheet_of_an_annotated_image_gives_no_class_to_the_whole": (
        "images",
        "`sheet` gives an image the row of its first pixel",
    ),
    "test_the_sheet_that_is_written_gives_the_same_samples": (
        "images",
        "`sheet` writes the first pixel's x and y, so the sheet labels that pixel alone",
    ),
    "test_a_pattern_that_fits_no_path_is_not_ignored": (
        "profiles lists tables images",
        "--pattern is silently ignored for a sheet, a matrix or a table of pixels",
    ),
}


def marks_for(test, kind):
    kinds, reason = KNOWN_FAULTS.get(test.__name__, ("", ""))
    return [pytest.mark.xfail(reason=reason, strict=False)] if kind in kinds.split() else []
