"""The page of `predict`: its spots, its filter and its opened samples."""

from pathlib import Path

import numpy as np
import pytest
from conftest import call
from helpers import SAMPLES
from playwright.sync_api import expect

from gpda_cli import read_spectra
from gpda_cli.report.near_limits import match_text, probability_text

from .reading import drawn, marked, span


@pytest.fixture(scope="module")
def plate(library_run, tmp_path_factory):
    path = tmp_path_factory.mktemp("plate") / "plate.html"
    model = library_run.folder / "model.pkl"
    assert call("predict", model, SAMPLES / "plate", "--mixtures", "--report", path, "-q") == 0
    return path.as_uri()


def spot(page, name):
    return page.locator(f".plate a[title^='{name}:']")


def sample(page, name):
    return page.locator(".sample").filter(has=page.locator(f"summary > span:text-is('{name}')"))


def shown_verdicts(page):
    """By their text content. The inner text of a closed sample is blank until the browser has drawn it."""
    return set(page.locator(".sample:visible summary .key").all_text_contents())


def test_a_spot_opens_its_sample_every_time_also_through_the_filter(page, plate):
    page.goto(plate)
    assert page.locator(".viewer").count() == 0
    viewer = sample(page, "A1").locator(".viewer")
    for filtered_to in ("", "", "unknown"):
        page.select_option("#only", filtered_to)
        spot(page, "A1").click()
        expect(viewer).to_be_in_viewport()
        assert page.input_value("#only") == "" and page.inner_text(".count") == "8 samples"
        sample(page, "A1").locator("summary").click()
        expect(viewer).to_be_hidden()


def test_the_filter_is_what_it_shows_after_back_forward_and_reload(page, plate):
    page.goto(plate)
    page.select_option("#only", "unknown")
    spot(page, "B2").click()
    expect(sample(page, "B2").locator(".viewer")).to_be_visible()
    page.select_option("#only", "identified")
    for move, verdict in (
        (page.go_back, "unknown"),
        (page.go_forward, "identified"),
        (page.reload, "identified"),
    ):
        move()
        expect(page.locator("#only")).to_have_value(verdict)
        assert shown_verdicts(page) == {verdict}
    assert page.inner_text(".count") == "3 of 8 samples"


def test_a_mixture_stands_against_its_components_and_a_listed_mass_is_on_its_stick(page, plate):
    page.goto(plate)
    for name in ("B1", "B3"):
        spot(page, name).click()
    mixture, stranger = (sample(page, name).locator(".viewer") for name in ("B1", "B3"))
    assert set(mixture.locator(".legend button").all_inner_texts()) == {
        "B1",
        "Mean of alpha",
        "Mean of delta",
    }

    measured = read_spectra(next((SAMPLES / "plate").glob("B3*")))[0][0]
    sticks = drawn(stranger, "sticks")[0]
    assert np.abs(sticks - measured.mz[:, None]).min(axis=1).max() < 25
    whole, extra = (
        span(stranger),
        sample(page, "B3").locator("tr", has_text="class lacks").locator("button").first,
    )
    extra.click()
    assert marked(stranger) == float(extra.inner_text()) and span(stranger) < whole / 4
    assert np.abs(drawn(stranger, "sticks")[0] - marked(stranger)).min() < 0.2
    assert mixture.locator(".mark").count() == 0


def test_a_listed_mass_of_a_profile_is_the_top_of_a_peak(gpda, page, model):
    gpda("predict", model, SAMPLES / "new", "--report", "p.html")
    page.goto(Path("p.html").absolute().as_uri())
    for name in ("blank", "other_organism"):
        sample(page, name).locator("summary").click()
    expect(sample(page, "blank").locator(".curve")).to_have_count(1)
    stranger = sample(page, "other_organism")
    stranger.locator("tr", has_text="class lacks").locator("button").first.click()
    masses, from_the_top = drawn(stranger, "curve")
    is_near = np.abs(masses - marked(stranger)) < 20
    assert masses[is_near][from_the_top[is_near].argmin()] == pytest.approx(marked(stranger), abs=0.2)


def test_no_figure_is_rounded_across_its_limit_or_to_certainty():
    matches = (0.499, 0.49996, 0.5, 0.504, 0.996, 0.8, np.nan)
    assert list(map(match_text, matches)) == ["0.499", "0.49996", "0.50", "0.50", "0.996", "0.80", ""]
    probabilities = [probability_text(value, 0.9) for value in (0.0, 0.897, 0.903, 0.996, 1.0)]
    assert probabilities == ["<0.001", "0.897", "0.90", "0.996", ">0.999"]
