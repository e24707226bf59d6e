"""Figures are not rounded into claims, and the methods paragraph says what ran."""

import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, SAMPLES, curves, peak_table, write_matrix, write_table_of_peaks

from gpda_cli import rounding
from gpda_cli.jobs.fit import NEAR_CHANCE
from gpda_cli.jobs.predict.validation import Validation
from gpda_cli.model.fit import fit_model
from gpda_cli.report.accuracy import validation_table, validation_verdict

pytestmark = pytest.mark.usefixtures("undrawn_figures")


def test_only_all_is_a_hundred_per_cent():
    shares = [0, 1 / 5000, 1 / 297, 0.5, 296 / 297, 4999 / 5000, 1]
    assert list(map(rounding.percent, shares)) == ["0%", "<0.1%", "0.3%", "50%", "99.7%", ">99.9%", "100%"]
    assert list(map(rounding.proportion, [0.996, 0.9999, 1, -0.2])) == ["0.996", ">0.999", "1.00", "-0.20"]
    assert [rounding.beside_limit(q, 0.05) for q in (0.0504, 0.04996, 0.123)] == ["0.0504", "0.04996", "0.12"]
    assert list(map(rounding.fold, [0.96, 0.998, 1.004, 2.34])) == ["0.96", "0.998", "1.004", "2.3"]
    assert rounding.percent(0.3, 2) == "30.00%"
    assert [rounding.rounded_down(bound) for bound in (1.049, 3.79, 1250.9)] == ["1.04", "3.7", "1,250"]


def test_no_sentence_or_page_rounds_a_share_in_its_own_way():
    """Those that are left are constants, or shifts in mass."""
    sources = [*ROOT.glob("gpda_cli/**/*.py"), *ROOT.glob("gpda_cli/**/*.html")]
    rounded = {
        match
        for path in sources
        for match in re.findall(r"\{([^{}]*):\.\d%\}|%\.\df%%", path.read_text(encoding="utf-8"))
    }
    assert rounded == {"1 - MOST_WRONG", "abs(np.expm1(offset))"}


def validation_of(labels, called, groups=None):
    classes = sorted(set(labels))
    validation = Validation(classes)
    for row, (label, call) in enumerate(zip(labels, called, strict=True)):
        columns = {"label": label, "group": groups[row] if groups else ""}
        validation.add(str(row), columns, np.eye(len(classes))[classes.index(call)], False, "identified")
    return validation


def test_one_miss_in_297_is_seen():
    validation = validation_of("a" * 150 + "b" * 147, "a" * 151 + "b" * 146)
    assert "99.7% of the labelled spectra" in " ".join(validation_verdict(validation))
    assert dict(validation_table(validation))["Of those, right"] == "99.7% (296 of 297)"


def test_often_confused_takes_several_subjects():
    others = "".join(name * 30 for name in "bcdefghi")

    def verdict(called, groups=None):
        return " ".join(
            validation_verdict(validation_of("a" * len(called) + others, called + others, groups))
        )

    assert "often" not in verdict("aab")
    assert "often" not in verdict("aaabbb", ["x", "y", "z", *["w"] * 3, *map(str, range(len(others)))])
    assert "'a', 'b' are often confused" in verdict("aaabb")
    assert "'a' is often missed" in verdict("aaabc")


def methods(gpda, *words):
    gpda("run", *words, "-o", "out", "--set", "cv.folds=2")
    page = Path("out/index.html").read_text(encoding="utf-8")
    return html.unescape(re.search(r'id="methods">(.*?)</p>', page, re.DOTALL)[1])


def assert_says(paragraph, true, false):
    assert [words for words in true if words not in paragraph] == []
    assert [words for words in false if words in paragraph] == []


def test_the_methods_of_profiles(gpda, small_sheet):
    assert_says(
        methods(gpda, small_sheet, "--case", "control", "--compare", "vlda"),
        true=[
            *(
                "24 spectra of 12 subjects",
                "baseline-corrected (SNIP)",
                "2-fold",
                "held out whole batches, in 2 folds",
            ),
            *(
                "learnt within each fold",
                "vlda had the same folds",
                "Panels of 1, 2, 3, 5",
                "Sensitivity is for control",
            ),
            *(
                "curvature",
                "within batches",
                "size factor",
                "Levene's",
                "Fisher's",
                "moderated t-test",
            ),
        ],
        # Twelve subjects are too few for the adjusted test.
        false=["flanks", "log height", "who had the peak", "repeated 2", "adapted"],
    )


def test_the_methods_of_a_table_of_pairs(gpda, rng):
    labels, pairs = np.arange(60) % 2, np.arange(60) // 2
    heights = peak_table(rng, labels) * rng.lognormal(0, 0.5, (60, 1)) ** rng.normal(size=60)
    heights[:10, 7] = 0
    table = write_table_of_peaks("t.csv", heights, labels, group=pairs, dose=rng.normal(size=60))
    assert_says(
        methods(gpda, table, "--covariate", "dose", "--set", "cv.repeats=2"),
        true=[
            *(
                "60 spectra of 30 subjects",
                "table of 60 peaks",
                "repeated 2 times",
                "covariates alone",
                "log height",
            ),
            *(
                "within pairs, at equal dose",
                "each class in each subject",
                "principal component",
                "who had the peak",
                "half its smallest height",
            ),
        ],
        false=["flanks", "curvature", "batch", "Gaussian process", "ripple"],
    )
    assert "60 spectra of 30 subjects" in Path("out/report.html").read_text(encoding="utf-8")


def test_the_methods_of_presence_alone(gpda, rng):
    labels = np.arange(45) % 3
    table = write_table_of_peaks("t.csv", rng.random((45, 12)) < 0.2 + 0.3 * labels[:, None], labels)
    assert_says(
        methods(gpda, table, "-c", "peaks"),
        true=["compared the presence of 12 peaks", "moderated F-test"],
        false=["principal", "size factor", "Fieller", "Panels", "Sensitivity", "who had the peak"],
    )


def test_the_methods_of_peak_lists(library_run):
    page = html.unescape((library_run.folder / "index.html").read_text(encoding="utf-8"))
    assert_says(
        page.partition('id="methods">')[2].partition("</p>")[0],
        true=["matched, as peak lists", "left whole classes", "log height", "F-test"],
        false=["Panels", "flanks", "Ising"],
    )


def test_the_methods_of_an_image(gpda):
    paragraph = methods(gpda, SAMPLES / "image/tissue.imzML", "--labels", SAMPLES / "image/pixels.csv")
    assert_says(
        paragraph, true=["pixels of", "each group within one fold", "neighbouring pixels"], false=["subject"]
    )
    size = re.search(r"\d+ pixels of \d+ groups", paragraph)[0]
    for page in ("index", "report", "quality", "cv"):
        text = Path(f"out/{page}.html").read_text(encoding="utf-8")
        assert size in text and not re.search(r"\d subjects", text)


def test_the_methods_of_the_published_scheme_and_of_a_library(gpda):
    paper = ["--set", "model.method=paper", "--set", "model.max_cycles=2"]
    assert_says(
        methods(gpda, write_matrix("m.csv", *curves()), *paper),
        true=["used as given", "classified by the variational Gaussian process"],
        false=["inner cross-validation", "learnt"],
    )
    assert_says(
        methods(gpda, write_matrix("m.csv", *curves((1, 1, 1)))),
        true=["similarity to each class", "accuracy was not estimated", "No peak could be tested"],
        false=["fold", "Benjamini"],
    )


@pytest.mark.parametrize(("effect", "is_warned"), [(3.0, False), (0.0, True)])
def test_run_does_not_call_a_result_chance_that_its_folds_bear_out(gpda, monkeypatch, effect, is_warned):
    def doubting(*arguments, **options):
        fitted = fit_model(*arguments, **options)
        return replace(fitted, diagnostics=replace(fitted.diagnostics, has_signal=False))

    monkeypatch.setattr("gpda_cli.jobs.fit.fit_model", doubting)
    told = gpda("run", write_matrix("m.csv", *curves((10, 10), 100, effect)), "-o", "study").err
    assert (NEAR_CHANCE in told) == is_warned
