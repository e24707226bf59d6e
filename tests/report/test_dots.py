"""The dots of a figure, found where its picture draws them."""

import base64
import re
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from gpda_cli.report import style

from .reading import marked

BESIDE_QUALITY = {"quality.html": "Quality"}
FIGURE = '{{ dotted("f", "Dots", "quality.html") }}'


def centres(page):
    """Where the dots are on the screen, from the marks in the SVG itself."""
    image = page.locator(".dotted img")
    svg = base64.b64decode(image.get_attribute("src").partition(",")[2]).decode()
    marks = re.findall(r'<use [^>]*x="([\d.]+)" y="([\d.]+)" style="fill: #0072b2', svg)
    box, width = image.bounding_box(), float(re.search(r'viewBox="0 0 ([\d.]+)', svg)[1])
    return np.array(marks, float) * box["width"] / width + [box["x"], box["y"]]


def dots_at(x, y, names, mz=None):
    figure, axes = style.new_figure(6, 3)
    axes.plot(x, y, "o", color=style.colour(0))
    style.name_dots(axes, np.array(x), np.array(y), names, mz)
    return {"f": figure}


@pytest.mark.parametrize("width", [1280, 400])
def test_each_of_crowded_dots_gives_its_own_name(page, made_up_page, rng, width):
    figure, axes = style.new_figure(5, 2, 1, 1)
    names = [f"s{i}" for i in range(30)]
    style.dots(axes, 0, rng.normal(size=30), style.colour(0), names)
    axes.set(xlim=(-4, 4), ylabel="A label\nthat moves the axes")
    page.set_viewport_size({"width": width, "height": 700})
    page.goto(made_up_page(FIGURE, {"f": figure}))
    places, named = centres(page), []
    gaps = np.linalg.norm(places[:, None] - places, axis=2) + 99 * np.eye(30)
    assert np.sum(gaps.min(axis=1) < 4.5) >= 5
    for place in places:
        page.mouse.move(*place)
        named.append(page.inner_text(".names").split(", ")[0])
    assert named == names
    page.mouse.move(places[0, 0] + 100, places[0, 1])
    assert not page.is_visible(".names")


def test_dots_in_one_place_are_all_named_and_each_can_be_opened(page, made_up_page, tmp_path):
    (tmp_path / "quality.html").touch()
    names = ["a", "</script><b>b & c+#", "far"]
    page.goto(made_up_page(FIGURE, dots_at([0, 0, 1], [0, 0, 1], names, mz=2850.68), BESIDE_QUALITY))
    page.mouse.move(*centres(page)[0])
    assert page.inner_text(".names") == ", ".join(names[:2])
    page.mouse.click(*centres(page)[0])
    page.locator(".names button").last.click()
    expect(page).to_have_url(re.compile("quality.html#"))
    assert parse_qs(urlsplit(page.url).fragment) == {"sample": [names[1]], "mz": ["2850.68"]}


def test_on_a_page_that_stands_alone_a_dot_leads_nowhere(page, made_up_page):
    address = made_up_page(FIGURE, dots_at([0, 1], [0, 1], ["a", "b"]))
    page.goto(address)
    page.mouse.click(*centres(page)[1])
    assert page.inner_text(".names") == "b" and page.url == address


def test_a_dot_that_is_a_peak_is_marked_in_the_viewer(page, made_up_page, profile_run, tmp_path):
    (tmp_path / "report.html").write_bytes((profile_run / "report.html").read_bytes())
    figure, axes = style.new_figure(6, 3)
    axes.plot([0, 1], [0, 1], "o", color=style.colour(0))
    style.name_peak_dots(
        axes, np.array([0, 1]), np.array([0, 1]), ["first", "second"], np.array([3000, 4000.5])
    )
    page.goto(made_up_page('{{ dotted("f", "Peaks") }}', {"f": figure}, {"report.html": "Markers"}))
    page.mouse.click(*centres(page)[1])
    assert marked(page.locator(".viewer")) == 4000.5
