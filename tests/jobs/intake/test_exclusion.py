"""`--exclude`, and the rows of `--labels` that name a group."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import MZ, curves, profile, write_bruker, write_matrix, write_mzml, write_rows, write_spectrum

from gpda_cli import read_spectra
from gpda_cli.errors import InputError
from gpda_cli.io.inputs.reading import Reading
from gpda_cli.io.inputs.samples import Inputs
from gpda_cli.io.stored.model_file import load_model
from gpda_cli.jobs.fit import train
from gpda_cli.jobs.intake.study import load_study
from gpda_cli.report.methods import methods_paragraph
from gpda_cli.settings import ModelSettings, PreprocessSettings

CAUTION = "Removing samples because the model gets them wrong inflates the accuracy."
NAMES = [f"s{row}" for row in range(12)]


@pytest.fixture
def matrix():
    return write_matrix("m.csv", *curves((6, 6), 100), group=[f"p{row // 2}" for row in range(12)])


def left_out(matrix, *exclude):
    return sorted(set(NAMES) - set(read_spectra(matrix, exclude=exclude)[1]["sample"]))


def test_a_name_is_a_sample_or_a_group(matrix):
    assert left_out(matrix, "s0", "p2") == ["s0", "s4", "s5"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("s1\n\n p2 \n", ["s1", "s4", "s5"]),
        ("sample,group,label,finding,suggested\ns1,p0,0,mislabelled,1\n", ["s1"]),
        ("\ufeffsample;group;label;finding;suggested\r\ns1;p0;0;unlike its class;\r\n;;;;\r\n", ["s1"]),
        ("sample,group,label,finding,suggested\n", []),
        ("sample;group;label;finding;suggested\r\n", []),
        ("Sample\ns3\n", ["s3"]),
        ("", []),
    ],
)
def test_a_file_of_names(matrix, text, expected):
    Path("names.csv").write_bytes(text.encode())
    assert left_out(matrix, "names.csv") == expected


@pytest.mark.parametrize("rows", [[["sample", "finding"], ["s1", "copy"]], [["s1"]]])
def test_a_workbook_of_names(matrix, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("names.xlsx")
    assert left_out(matrix, "names.xlsx") == ["s1"]


def test_a_name_that_matches_nothing_is_refused(gpda, matrix):
    assert "Did you mean 's11'?" in gpda("fit", matrix, "--exclude", "s111", "-o", "m.pkl", code=3).err
    assert not Path("m.pkl").exists()
    with pytest.raises(InputError, match="--exclude leaves no sample"):
        left_out(matrix, *NAMES)


def test_a_number_that_is_both_a_sample_and_a_group():
    matrix = write_matrix("m.csv", *curves((2, 2), 100), sample="1234", group="1122")
    with pytest.raises(InputError, match="both a group and a sample"):
        read_spectra(matrix, exclude="2")
    write_rows("audit.csv", [("sample", "group"), (2, 1)])
    assert list(read_spectra(matrix, exclude="audit.csv")[1]["sample"]) == ["1", "3", "4"]


def test_the_file_of_names_is_not_overwritten(gpda, matrix):
    Path("names.csv").write_text("s1\n")
    gpda("preprocess", matrix, "--exclude", "names.csv", "-o", "names.csv", code=2)
    assert Path("names.csv").read_text() == "s1\n"


@pytest.mark.parametrize("name", ["bad", "raw/bad.csv"])
def test_an_excluded_file_may_be_bad_and_teaches_the_recipe_nothing(gpda, name):
    for seed in range(4):
        write_spectrum(f"raw/{seed}.csv", profile(seed)[::4], MZ[::4])
    expected = gpda("preprocess", "raw").out
    Path("raw/bad.csv").write_text("mz,intensity\n1,2\n2,oops\n")
    gpda("preprocess", "raw", code=3)
    assert gpda("preprocess", "raw", "--exclude", name, "--exclude", "bad").out == expected
    assert gpda("preprocess", "raw", "--exclude", name, "--exclude", "0").out != expected


def test_a_row_of_the_audit_names_one_spectrum_even_if_its_group_has_its_name():
    matrix = write_matrix("m.csv", *curves((2, 2), 100), sample=["a", "a2", "b", "b2"], group="aabb")
    write_rows("audit.csv", [("sample", "group"), ("a", "a")])
    assert list(read_spectra(matrix, exclude="audit.csv")[1]["sample"]) == ["a2", "b", "b2"]


def test_assumed_groups_count():
    for mouse in ("m1", "m2"):
        write_mzml(f"{mouse}.mzML", [(MZ, profile(seed)) for seed in range(2)])
    assert set(read_spectra("m1.mzML", "m2.mzML", exclude="m1")[1]["group"]) == {"m2"}

    for mouse in ("sick/m1", "sick/m2", "well/m3"):
        for spot in ("0_A1", "0_A2"):
            write_bruker(Path("bruker", mouse, spot, "1/1SLin"), profile())
    assert list(read_spectra("bruker", folder_labels=True, exclude="m1")[1]["group"]) == [
        "m2",
        "m2",
        "m3",
        "m3",
    ]


def test_the_warning_travels_with_the_study(gpda, matrix):
    gpda("preprocess", matrix, "--exclude", "p0", "-o", "kept.npz")
    told = gpda("fit", "kept.npz", "--exclude", "s11", "-o", "m.pkl").err
    warnings = " ".join(load_model(Path("m.pkl")).warnings)
    assert "2 samples: 's0', 's1'" in warnings and "1 sample: 's11'" in warnings
    assert warnings.count(CAUTION) == told.count(CAUTION) == 2

    study = load_study(Inputs([Path("kept.npz")], Reading(exclude=("s11",))), PreprocessSettings(), False)
    paragraph = methods_paragraph(study, train(study, ModelSettings(), seed=0), None)
    assert "after excluding 3 samples by name" in paragraph


def test_predict_warns_only_of_labelled_samples(gpda, matrix):
    gpda("fit", matrix, "-o", "m.pkl")
    assert CAUTION in gpda("predict", "m.pkl", matrix, "--exclude", "s0").err
    unlabelled = write_matrix("new.csv", curves((1, 1), 100, seed=1)[0], ["", ""])
    told = gpda("predict", "m.pkl", unlabelled, "--exclude", "s0").err
    assert "left out 1 sample" in told and CAUTION not in told


def test_a_row_of_labels_covers_its_group():
    matrix = write_matrix("m.csv", np.eye(3, 100), [""] * 3, sample=["a#1", "a#2", "b#1"], group="aab")
    labels = write_rows("labels.csv", [("sample", "label"), ("a", "x"), ("a#2", "own"), ("b", "y")])
    assert list(read_spectra(matrix, labels=labels)[1]["label"]) == ["x", "own", "y"]


def test_a_samples_row_does_not_pass_for_that_of_a_group():
    matrix = write_matrix("m.csv", np.eye(3, 100), [""] * 3, sample="123", group="112")
    labels = write_rows("labels.csv", [("sample", "label"), (1, "x"), (2, "x")])
    with pytest.raises(InputError, match="also the name of another group"):
        read_spectra(matrix, labels=labels)
