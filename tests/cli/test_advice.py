"""Warnings: none that is a false alarm, none that cannot be followed, and one for what gpda does not do."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
from advice import OPTIONS, missing_options, only_advice_that_can_be_followed
from helpers import ROOT, curves, peak_table, write_matrix, write_table_of_peaks

from gpda_cli.cli import console
from gpda_cli.evaluate.confounding import confounding_warning
from gpda_cli.jobs.intake.quantities import regression_warning

ANY_COMMAND = " ".join(f"gpda {name}" for name in OPTIONS)


def test_an_option_of_another_command_is_noticed():
    with pytest.raises(AssertionError, match="lacks an option"), only_advice_that_can_be_followed(["run"]):
        console.error("Test with --fold-column batch.")
    assert missing_options("Add -c peaks.", "predict") == {"-c"}
    assert not missing_options("Test with `gpda cv --fold-column batch`, or add --exclude.", "run")


def test_every_option_in_the_source_and_the_pages_exists():
    """This reaches the messages that no test brings about."""
    templates = [path.read_text(encoding="utf-8") for path in ROOT.glob("gpda_cli/report/templates/*.html")]
    texts = [re.sub(r"var\(--\w+|--\w+:", "", text) for text in templates]  # Those are CSS.
    for path in ROOT.glob("gpda_cli/**/*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        texts += [
            node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)
        ]
    named = {option for text in texts for option in missing_options(text, None) if option.startswith("--")}
    assert len(named) > 30
    assert missing_options(f"{' '.join(named)} {ANY_COMMAND}", None) <= {"--version"}


def test_advice_from_the_fit_names_its_command(gpda):
    data, labels = curves()
    gpda("fit", write_matrix("m.csv", data, labels, age=30 + 20 * labels + np.arange(40) % 7), "-o", "m.pkl")
    for told in (gpda("select", "m.pkl").err, gpda("predict", "m.pkl", "m.csv").err):
        assert "add --covariate age. That option is one of `gpda fit`" in told


def test_too_few_subjects_for_the_folds_of_run(gpda):
    matrix = write_matrix("m.csv", *curves((2, 2)))
    assert "--set cv.folds=4" in gpda("run", matrix, "-o", "out", code=3).err


def warning_for(subjects):
    """`subjects` has a row for each class and a column for each batch."""
    cells = [(str(k), str(batch)) for (k, batch), count in np.ndenumerate(subjects) for _ in range(count)]
    labels, batches = map(list, zip(*cells, strict=True))
    return confounding_warning(labels, batches, list(map(str, range(len(cells)))))


def test_a_batch_that_hardly_tells_the_label_raises_no_alarm():
    assert warning_for([[560, 440], [440, 560]]) is None  # Far beyond chance, but only 56%.
    assert "balanced accuracy of 70%, where chance gives 50%" in warning_for([[70, 30], [30, 70]])
    assert warning_for([[100, 100], [20, 0]])  # Naming the larger class does as well as any guess here.
    assert warning_for([[5, 0]] * 10 + [[0, 5]] * 10)


def test_the_laboratories_of_a_real_study_raise_no_alarm(gpda, shared):
    assert "confounded" not in gpda("fit", shared / "data/sars_cov_2.csv.gz", "-o", "m.pkl").err


@pytest.mark.parametrize(
    "labels",
    [
        range(21, 60),
        [0.25, 0.5, 1, 2, 4, 8],
        [f"{0.37 * k:.2f}" for k in range(8)],
        [f"{k},5 mg/l" for k in range(12)] + ["NA"],
    ],
)
def test_a_quantity_is_noticed(labels):
    assert "no regression" in regression_warning(list(map(str, labels)))


@pytest.mark.parametrize(
    "labels",
    [range(2), range(1, 145), [*range(1, 7), *range(8, 14)], [0.1, 1, 10], [f"{k}a" for k in range(5, 40)]],
)
def test_numbered_classes_are_no_quantity(labels):
    assert not regression_warning(list(map(str, labels)))


def test_a_quantity_for_a_label_is_told_by_each_command(gpda):
    data, _ = curves((6, 6))
    matrix = write_matrix("m.csv", data, np.linspace(18.5, 40, 12).round(1))
    assert "no regression" in gpda("fit", matrix, "-o", "m.pkl").err
    assert "no regression" in gpda("cv", matrix, code=3).err


def test_a_table_of_logarithms_is_noticed(gpda, rng):
    labels = np.arange(20) % 2
    heights = peak_table(rng, labels)
    shares = 100 * heights[:, 3:12] / heights[:, 3:12].sum(axis=1, keepdims=True)
    for values, is_warned in ((np.log2(heights), True), (heights, False), (shares, False)):
        told = gpda("fit", write_table_of_peaks("t.csv", values, labels), "-c", "peaks", "-o", "m.pkl").err
        assert ("as logarithms do" in told) == is_warned


def test_an_option_that_is_overruled_is_told(gpda):
    data, labels = curves()
    matrix = write_matrix("m.csv", data, labels, sex=["f", "m"] * 20)
    twice = ["--label-column", "label", "--label-column=sex"]
    told = gpda("fit", matrix, *twice, "-o", "a.pkl", "--output", "b.pkl").err
    assert "--label-column was given more than once, and only the last is used: 'sex'" in told
    assert "--output was given more than once" in told and Path("b.pkl").exists()
    assert not gpda("fit", matrix, *twice, "-o", "a.pkl", "-q").err
    repeatable = ["--exclude", "s1", "--exclude", "s2", "--skip-bad", "--skip-bad"]
    assert "more than once" not in gpda("fit", matrix, *repeatable, "-o", "a.pkl").err
