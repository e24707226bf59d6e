"""The markers' table, the volcano plot and the markers that show only after adjustment."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import call
from helpers import peak_table, read_rows, table_with_hidden_markers, write_table_of_peaks
from numpy.testing import assert_allclose

from gpda_cli.evaluate.case import choose_case
from gpda_cli.io.stored.model_file import load_model
from gpda_cli.report import marker_section, volcano

from .reading import marked, span


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Peak 1 is absent in the controls, and peak 2 nearly so."""
    folder = tmp_path_factory.mktemp("hidden")
    heights, labels = table_with_hidden_markers(np.random.default_rng(0))
    heights[labels == 0, 1] = 0
    heights[2::2, 2] = 0
    table = write_table_of_peaks(folder / "t.csv", heights, np.array(["sham", "clp"])[labels])
    assert call("run", table, "-o", folder / "out", "--set", "cv.folds=2", "-q") == 0
    return folder / "out"


def test_fold_changes_with_no_upper_end_are_worded_and_sort_as_the_largest(folder, page):
    page.goto((folder / "report.html").as_uri())
    page.click("#markers th >> text=Fold change", click_count=2)
    first, second, third = page.locator("#markers tbody td:nth-child(6)").all_inner_texts()[:3]
    assert first == "absent in sham" and second.startswith("at least") and " to " in third


def test_an_adjusted_marker_is_marked_and_explained(folder, page):
    page.goto((folder / "report.html").as_uri())
    assert "only after adjustment for other peaks." in page.locator("#markers strong").all_inner_texts()
    assert page.get_by_text("Its own height need not tell the classes apart.").is_visible()
    assert page.get_by_alt_text("before and after adjustment").is_visible()
    assert not page.get_by_role("heading", name="Regions").count()


def test_an_adjusted_marker_is_drawn_as_it_was_tested(folder):
    model = load_model(folder / "model.pkl")
    evidence = [row["evidence"] for row in read_rows(folder / "markers.csv")]
    marker = evidence.index("only after adjustment for other peaks")
    figures = marker_section.figures_of(model, ())

    def gaps(axes):
        """Between each two columns of dots, in standard deviations within them."""
        columns = [line.get_ydata() for line in axes.lines if len(line.get_ydata()) == 40]
        return [abs(a.mean() - b.mean()) / a.std() for a, b in zip(columns[::2], columns[1::2], strict=True)]

    close_up, dots = figures["markers"].axes[2 * marker : 2 * marker + 2]
    assert "only after adjustment" in close_up.get_title("left") and gaps(dots)[0] > 1.5
    (panel,) = (
        axes for axes in figures["adjusted"].axes if axes.get_title("left").startswith(f"{marker + 1}.")
    )
    before, after = gaps(panel)
    assert before < 0.6 and after > 1.5


def test_the_volcano_has_the_case_to_the_right(folder):
    model = load_model(folder / "model.pkl")
    rows = read_rows(folder / "all_peaks.csv")
    peak = next(place for place, row in enumerate(rows) if row["fold_change"])
    assert rows[peak]["higher_in"] == "clp"
    for name, sign in ((None, 1), ("sham", -1)):
        values, title = volcano.differences(
            model.fitted.markers, model.classes, choose_case(model.classes, name)
        )
        assert_allclose(values[peak], sign * np.log2(float(rows[peak]["fold_change"])), rtol=1e-3)
        assert title.startswith(f"log2 fold change: {name or 'clp'} over")


def test_a_dot_of_the_volcano_leads_to_its_peak(folder, page):
    page.goto((folder / "report.html").as_uri())
    image = page.get_by_alt_text("The volcano plot")
    image.scroll_into_view_if_needed()
    (dots,) = image.evaluate("image => JSON.parse(image.nextElementSibling.textContent)")
    box = image.bounding_box()
    page.mouse.click(
        box["x"] + box["width"] * dots["x"][2] / 100, box["y"] + box["height"] * dots["y"][2] / 100
    )
    assert abs(marked(page.locator(".viewer")) - float(read_rows(folder / "all_peaks.csv")[2]["mz"])) < 0.1


def test_a_close_neighbour_stays_out_of_a_markers_close_up(gpda, page, rng):
    labels = np.arange(40) % 2
    table = pd.read_csv(write_table_of_peaks("t.csv", peak_table(rng, labels, effect=0), labels))
    mz = float(table.columns[30])
    table.insert(31, str(mz + 0.5), np.exp(rng.normal(5 + 2 * labels, 0.2)))
    table.to_csv("t.csv", index=False)
    gpda("fit", "t.csv", "-o", "m.pkl")
    (shade,) = marker_section.figures_of(load_model(Path("m.pkl")), ())["markers"].axes[0].patches
    assert mz + 0.25 < shade.get_x() < mz + 0.5

    gpda("report", "m.pkl", "-o", "r.html")
    page.goto(Path("r.html").absolute().as_uri())
    page.locator("#markers button").first.click()
    assert span(page.locator(".viewer")) < 25


def test_the_accuracy_page_of_a_table_has_the_panels_and_no_regions(folder):
    text = Path(folder, "cv.html").read_text(encoding="utf-8")
    assert "A small panel of peaks" in text and "regions" not in text.partition("<script")[0]
