"""The viewer of spectra, on the Markers and the Quality page."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import read_rows, write_rows
from playwright.sync_api import expect

from gpda_cli.io.stored.model_file import load_model
from gpda_cli.report import viewer_data

from .reading import drawn, marked, on_screen, span, ticks


@pytest.fixture
def viewer(page, profile_run):
    page.goto((profile_run / "report.html").as_uri())
    return page.locator(".viewer")


def test_the_markers_page_is_small(profile_run):
    assert (profile_run / "report.html").stat().st_size < 1_000_000


def test_a_mass_zooms_to_its_peak_and_marks_it(page, viewer):
    whole, button = span(viewer), page.locator("#markers button").first
    for _ in range(2):
        button.click()
        assert marked(viewer) == float(button.inner_text()) and span(viewer) < whole / 10
        expect(viewer).to_be_in_viewport(ratio=0.99)
        viewer.get_by_text("Reset zoom").click()
        assert span(viewer) == whole

    region = page.locator("#regions button").first
    region.click()
    start, end = map(float, region.inner_text().split(" to "))
    masses = drawn(viewer, "curve")[0]
    assert masses[0] < start < marked(viewer) < end < masses[-1] and span(viewer) < whole / 10


def test_a_drag_zooms_and_the_heights_fit_the_view(page, viewer):
    def top_label():
        return max(map(float, viewer.locator(".panel").first.locator(".height-tick").all_text_contents()))

    of_the_whole = top_label()
    page.mouse.move(*on_screen(viewer, 9900))
    page.mouse.down()
    page.mouse.move(*on_screen(viewer, 9700), steps=2)
    page.mouse.up()
    assert drawn(viewer, "curve")[0][[0, -1]] == pytest.approx([9700, 9900], abs=10)
    assert top_label() < of_the_whole / 2


def test_the_keys_zoom_and_move_and_every_zoom_has_round_ticks(page, viewer):
    whole = span(viewer)
    viewer.locator("svg").focus()
    for _ in range(15):
        page.keyboard.press("+")
        masses = ticks(viewer)[0]
        assert 4 <= len(masses) <= 12 and np.diff(masses) == pytest.approx(masses[1] - masses[0])
    assert 0 < span(viewer) <= 1
    page.keyboard.press("ArrowRight")
    assert ticks(viewer)[0][0] > masses[0]
    page.keyboard.press("0")
    assert span(viewer) == whole


def test_the_pointer_reads_out_the_class_means(page, viewer, profile_run):
    model = load_model(profile_run / "model.pkl")
    page.locator("#markers button").first.click()
    column = np.abs(model.recipe.mz - marked(viewer)).argmin()
    page.mouse.move(*on_screen(viewer, model.recipe.mz[column]))
    mass, *heights = viewer.locator("output").inner_text().split(" · ")
    assert mass == f"m/z {model.recipe.mz[column]:.1f}" and heights[-1] != "Inclusion: 1.000"
    read = dict(text.split(": ") for text in heights)
    expected = model.fitted.locations.means[:, column]
    assert [float(read[name]) for name in model.classes] == pytest.approx(expected, rel=0.01)


def test_a_class_and_the_spread_can_be_hidden(page, viewer):
    means = viewer.locator(".panel").first
    viewer.locator(".legend button").first.click()
    assert means.locator(".curve").count() == means.locator(".band").count() == 1
    page.uncheck("#spread")
    assert means.locator(".band").count() == 0
    page.reload()
    assert not page.is_checked("#spread") and means.locator(".band").count() == 0


def test_the_plot_prints_and_fits_a_narrow_window(page, viewer):
    page.set_viewport_size({"width": 400, "height": 700})
    expect(viewer.locator("svg")).to_have_attribute("viewBox", re.compile("^0 0 3"))
    page.emulate_media(media="print")
    assert viewer.locator(".curve").first.is_visible() and not viewer.locator(".controls").is_visible()


def test_peaks_are_sticks_to_which_the_read_out_snaps_and_have_no_regions(page, library_run):
    page.goto((library_run.folder / "report.html").as_uri())
    viewer = page.locator(".viewer")
    assert page.locator("h2", has_text="Regions").count() == 0 and "Inclusion" not in viewer.text_content()
    page.locator("#markers button").first.click()
    x, y = on_screen(viewer, marked(viewer))
    page.mouse.move(x + 6, y)
    assert viewer.locator("output").inner_text().startswith(f"m/z {marked(viewer)} · ")
    assert viewer.locator(".sticks").count() and not viewer.locator(".curve").count()


def test_only_the_saved_figure_of_profiles_has_inclusion(gpda, library_run, profile_run, unfitted_margins):
    for folder, has_inclusion in ((library_run.folder, False), (profile_run, True)):
        gpda("report", folder / "model.pkl", "--figures", "f")
        assert ("Inclusion" in Path("f/spectra.svg").read_text(encoding="utf-8")) == has_inclusion


def test_a_dot_opens_its_sample_at_its_marker(page, profile_run):
    page.goto((profile_run / "report.html").as_uri())
    page.locator(".dotted img").first.press("ArrowRight")
    name = page.locator(".names").first.inner_text()
    page.keyboard.press("Enter")
    expect(page.locator("#viewer select")).to_have_value(name)
    viewer = page.locator(".viewer")
    expect(viewer).to_be_in_viewport()
    assert marked(viewer) == pytest.approx(float(read_rows(profile_run / "markers.csv")[0]["mz"]), abs=0.06)
    assert span(viewer) < 500 and viewer.locator(".legend button").first.inner_text() == name


def test_a_second_click_on_a_sample_shows_it_again_and_back_keeps_the_menu_true(page, profile_run):
    page.goto((profile_run / "quality.html").as_uri())
    section, menu = page.locator("#viewer"), page.locator("#viewer select")
    shown, figure = section.locator(".legend button").first, page.locator(".dotted img").first
    figure.press("ArrowRight")
    name, dot = page.locator(".names").first.inner_text(), page.locator(".ring").first.bounding_box()
    place = {axis: dot[axis] + 7 - figure.bounding_box()[axis] for axis in "xy"}
    for _ in range(2):
        page.evaluate("scrollTo(0, 0)")
        figure.click(position=place)
        expect(section).to_be_in_viewport(ratio=0.9)
        expect(shown).to_have_text(name)

    other = menu.select_option(index=7)[0]
    page.evaluate("name => location.assign('#sample=' + name)", name)
    expect(shown).to_have_text(name)
    for move in (page.go_back, page.reload):
        move()
        expect(shown).to_have_text(other)
        expect(menu).to_have_value(other)


def test_a_sample_that_is_not_there_shows_no_other(page, profile_run):
    page.goto((profile_run / "quality.html").as_uri() + "#sample=%3Cb%3Enobody")
    assert "<b>nobody is not on this page" in page.inner_text("#absent")
    assert not page.locator(".viewer").is_visible()


def test_a_reduced_spectrum_keeps_its_narrow_peaks(gpda, page, rng, monkeypatch, undrawn_figures):
    monkeypatch.setattr(viewer_data, "BUDGET_BYTES", 40_000)
    mz, centres = np.arange(2000, 12000, 0.5), np.array([3000, 7003.5, 7011.5, 11000])
    peaks = [100, 10, 6, 50] @ np.exp(-0.5 * ((mz - centres[:, None]) / 1.5) ** 2)
    spectra = (1 + peaks + rng.normal(0, 0.05, (6, mz.size))).round(3).tolist()
    rows = [[f"s{i}", "ab"[i % 2], *row] for i, row in enumerate(spectra)]
    gpda("preprocess", write_rows("m.csv", [["sample", "label", *mz], *rows]), "-c", "none", "-o", "s.npz")
    gpda("report", "s.npz", "-o", "q.html")
    page.goto(Path("q.html").absolute().as_uri() + "#sample=s3&mz=7003.5")
    viewer = page.locator(".viewer")
    masses, from_the_top = drawn(viewer, "curve")
    assert masses[from_the_top.argmin()] == pytest.approx(7003.5, abs=0.05)
    assert np.corrcoef(-np.interp(mz[9990:10040], masses, from_the_top), peaks[9990:10040])[0, 1] > 0.995
    assert "20,000 points of a spectrum are reduced" in viewer.inner_text()
