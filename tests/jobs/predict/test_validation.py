"""Every headline figure of a validation is true of the spectra that it names."""

import html
import re
from pathlib import Path

import pytest
from helpers import curves, read_rows, write_matrix, write_rows

pytestmark = pytest.mark.usefixtures("undrawn_figures")

HEADER = ["sample", "predicted", "p_a", "p_b", "outlier", "label", "trained_on", "verdict"]
PROBABILITIES = {"a": (0.95, 0.05), "b": (0.05, 0.95), "": ("", "")}


def predictions(*kinds, header=HEADER):
    """Each kind of row is a count, a label, the class predicted and a verdict."""
    calls = [kind for count, *kind in kinds for _ in range(count)]
    rows = [
        [f"s{i}", predicted, *PROBABILITIES[predicted], "false", label, "false", verdict][: len(header)]
        for i, (label, predicted, verdict) in enumerate(calls)
    ]
    return write_rows("calls.csv", [header, *rows])


def summary(page):
    block = page.partition('<div class="summary">')[2].partition("</div>")[0]
    return [html.unescape(text) for text in re.findall(r"<p>(.*?)</p>", block)]


def table(page, name="tests"):
    """The cells of each row, by its first."""
    block = page.partition(f'<table id="{name}"')[2].partition("</table>")[0]
    rows = [re.findall(r"<t[dh]>(.*?)</t[dh]>", row) for row in block.split("<tr>")[1:]]
    return {html.unescape(first): [html.unescape(cell) for cell in rest] for first, *rest in rows}


def test_an_identified_call_on_an_absent_class_is_wrong(gpda):
    known = (7, "a", "a", "identified"), (6, "b", "b", "identified"), (6, "b", "b", "uncertain")
    absent = (44, "c", "a", "identified"), (30, "d", "b", "unknown"), (6, "d", "b", "uncertain")
    page = gpda(
        "report", predictions(*known, (1, "a", "b", "uncertain"), *absent, (5, "", "a", "identified"))
    )
    identified, lacking, accuracy = summary(page.out)
    assert "identified 57 of the 100 labelled spectra, and was right in 13 of those calls (23%)" in identified
    assert "80 of the 100" in lacking and "called 30 unknown, and wrongly identified 44" in lacking
    assert accuracy.startswith("95% of the 20 spectra of the model's classes")
    rows = table(page.out)
    assert rows[""] == ["All labelled spectra", "Only spectra of the model's classes"]
    assert rows["Share of spectra identified"] == ["57% (57 of 100)", ""]
    assert rows["Of those, right"] == ["23% (13 of 57)", ""]
    assert rows["Spectra tested"] == ["100", "20"]
    by_label = table(page.out, "absent-labels")
    assert (by_label["c"], by_label["d"]) == (["44", "44", "0", "a"], ["36", "0", "30", ""])


def test_labels_that_are_all_absent_are_still_counted_and_stay_text(gpda):
    page = gpda("report", predictions((3, "<b>c", "a", "identified"), (1, "<b>c", "a", "unknown"))).out
    assert "identified 3 of the 4 labelled spectra, and was right in 0" in summary(page)[0]
    assert "<b>" not in page and "<b>c" in table(page, "absent-labels")


def test_an_empty_spectrum_counts_as_not_identified(gpda):
    rows = (15, "a", "a", "identified"), (15, "b", "b", "identified"), (10, "a", "", "no signal")
    page = gpda("report", predictions(*rows)).out
    assert table(page)["Share of spectra identified"][0] == "75% (30 of 40)"
    assert summary(page)[0].startswith("100% of the 30 spectra that were neither empty nor bad")


def test_a_table_with_no_verdicts_claims_none(gpda):
    rows = (15, "a", "a", ""), (15, "b", "b", ""), (10, "c", "a", "")
    page = gpda("report", predictions(*rows, header=HEADER[:-1])).out
    assert summary(page)[0] == "The model lacks the class of 10 of the 40 spectra."
    assert "identified" not in page


@pytest.mark.parametrize(
    ("confusion", "heading"),
    [
        ((26, 24, 24, 26), "This result is near chance"),
        ((560, 440, 440, 560), "This result is near chance"),  # Significant, and of no use.
        ((90, 0, 10, 0), "This result is near chance"),  # 90% right, by naming the larger class.
        ((10, 10, 0, 0), "This result is near chance"),
        ((4, 2, 2, 4), "This result is not clearly better than chance"),
        ((1, 19, 19, 1), "This result is no better than chance"),
        ((48, 2, 2, 48), "The classes separate well"),
    ],
)
def test_a_validation_near_chance_is_headed_as_such(gpda, confusion, heading):
    pairs = zip(confusion, ("aa", "ab", "ba", "bb"), strict=True)
    calls = predictions(*((count, label, predicted, "identified") for count, (label, predicted) in pairs))
    assert summary(gpda("report", calls).out)[0].startswith(heading)


@pytest.mark.parametrize("effect", [0, 3])
def test_a_cross_validation_near_chance_is_headed_as_such(gpda, effect):
    gpda("cv", write_matrix("m.csv", *curves(effect=effect)), "--folds", 2, "-o", "cv")
    page = gpda("report", "cv").out
    assert summary(page)[0].startswith("This result is") == (effect == 0)
    assert "Share of spectra identified" in table(page)


def test_a_cross_validation_says_how_many_spectra_its_headline_leaves_out(gpda):
    batches = ["day1", "day2"] * 20 + ["day1"] * 6
    gpda("cv", write_matrix("m.csv", *curves((20, 20, 6)), batch=batches), "--folds", 2, "-o", "cv")
    assert "Of the 46 spectra, 6 could not be tested" in summary(gpda("report", "cv").out)[1]


def test_predict_and_report_count_the_same_calls(gpda):
    gpda("fit", write_matrix("m.csv", *curves()), "-o", "m.pkl")
    data, labels = curves(seed=1)
    labels[:10] = 7
    told = gpda("predict", "m.pkl", write_matrix("new.csv", data, labels), "-o", "p.csv").err
    identified = [row for row in read_rows(Path("p.csv")) if row["verdict"] == "identified"]
    right = sum(row["call"] == row["label"] for row in identified)
    assert 0 < right < len(identified)
    sentences = summary(gpda("report", "p.csv").out)
    assert (
        f"identified {len(identified)} of the 40 labelled spectra, and was right in {right} " in sentences[0]
    )
    assert all(sentence in told for sentence in sentences)
