"""`gpda sheet` on files of several spectra, and the options that read paths."""

import pytest
from helpers import MZ, profile, write_imzml, write_mzml, write_rows, write_spectrum

SHORT = (MZ[:300], profile()[:300])


@pytest.mark.parametrize(
    ("labels", "options", "label"), [("aab", (), ""), ("aab", ("--drop-label", "b"), ""), ("aaa", (), "a")]
)
def test_an_images_row_holds_what_all_its_pixels_share(gpda, labels, options, label):
    write_imzml("tissue.imzML", [(x, 1, *SHORT) for x in (1, 2, 3)])
    pixels = [(x, 1, text, "p7") for x, text in enumerate(labels, 1)]
    write_rows("pixels.csv", [("x", "y", "label", "group"), *pixels])
    result = gpda("sheet", "tissue.imzML", "--labels", "pixels.csv", *options)
    expected = {"sample": "tissue", "path": "tissue.imzML", "label": label, "group": "p7", "batch": ""}
    assert result.rows == [expected]
    assert ("is left blank" in result.err) == (not label)


def test_the_first_scan_does_not_label_its_file(gpda):
    write_mzml("plate.mzML", [SHORT, SHORT])
    write_rows("labels.csv", [("sample", "label"), ("plate#1", "a"), ("plate#2", "b")])
    (row,) = gpda("sheet", "plate.mzML", "--labels", "labels.csv").rows
    assert (row["sample"], row["label"]) == ("plate", "")


@pytest.mark.parametrize("options", [("--pattern", "{label}/*"), ("--folder-labels",)], ids=lambda o: o[0])
def test_an_option_that_reads_paths_says_when_it_is_not_used(gpda, options):
    write_spectrum("in/a/one.csv", SHORT[1], SHORT[0])
    write_rows("samples.csv", [("path", "label"), ("in/a/one.csv", "b")])
    of_folder, of_sheet = gpda("sheet", "in", *options), gpda("sheet", "samples.csv", *options)
    assert of_folder.rows[0]["label"] == "a" and "not used" not in of_folder.err
    assert of_sheet.rows[0]["label"] == "b" and f"{options[0]} is not used" in of_sheet.err
