import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from helpers import SAMPLES, curves, read_rows, write_matrix

from gpda_cli.io.stored.model_file import load_model, save_model

MARKUP = ["</script><img src=x onerror=console.error(1)>", "_$\\frac{a$ <b>&amp;"]


def with_markup():
    data, labels = curves(effect=2)
    names = [f"<i>{i}</i>" for i in range(40)]
    labels[:2] = 1  # so that some samples are missed
    return write_matrix("m.csv", data, np.array(MARKUP)[labels], sample=names, batch=MARKUP * 20)


def test_the_page_draws_offline_and_labels_stay_text(gpda, page, unfitted_margins):
    gpda("fit", with_markup(), "-o", "m.pkl")
    gpda("report", "m.pkl", "-o", "r.html")
    address, requests = Path("r.html").absolute().as_uri(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    assert page.locator(".legend button").all_text_contents() == MARKUP
    page.hover(".viewer svg")
    assert all(label in page.inner_text(".viewer output") for label in MARKUP)
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    assert not page.locator("img[alt^='The ELBO']").is_visible()
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert page.locator("a").count() == 0


def test_labels_stay_text_in_an_opened_sample(gpda, page):
    gpda("fit", with_markup(), "-o", "m.pkl")
    gpda("predict", "m.pkl", "m.csv", "--report", "p.html")
    page.goto(Path("p.html").absolute().as_uri() + "#s5")
    assert set(MARKUP) <= set(page.locator("#s5 td").all_text_contents())
    assert page.locator(".legend button").first.text_content() == "<i>5</i>"
    assert page.locator(".sample :is(img, b, i)").count() == 0


def test_a_cv_report_and_its_figures(gpda, unfitted_margins):
    gpda("cv", with_markup(), "-o", "cv", "--folds", 2, "--compare", "vlda")
    html = gpda("report", "cv", "--figures", "figures").out
    assert "&lt;i&gt;0&lt;/i&gt;" in html and "<i>" not in html and "<img src=x" not in html
    assert "were classified correctly" in html
    names = {"methods", "roc", "calibration", "confusion", "selection", "batches"}
    names |= {f"{name}_subjects" for name in ("roc", "calibration", "confusion")}
    assert {path.stem for path in Path("figures").iterdir() if ElementTree.parse(path)} == names


def test_a_report_says_when_nothing_was_found(gpda, unfitted_margins):
    gpda("fit", write_matrix("m.csv", *curves(effect=0)), "-o", "m.pkl")
    assert "Nothing was found" in gpda("report", "m.pkl", "--figures", "f", "--figure-format", "png").out
    assert Path("f/spectra.png").read_bytes().startswith(b"\x89PNG")


def test_the_preprocessing_plot_shows_each_step(gpda):
    gpda("preprocess", SAMPLES / "new", "-o", "s.npz", "--plot", "p.svg", "--plot-sample", "control_2")
    assert all(
        words in Path("p.svg").read_text()
        for words in ("control_2", "as read", "after baseline", "after normalise")
    )


def test_a_version_1_model_with_widespread_differences_lists_the_largest(gpda, undrawn_figures):
    data, labels = curves(effect=0)
    data += np.outer(labels, 8 + 20 * np.exp(-0.5 * ((np.arange(200) - 150) / 2) ** 2))
    gpda("fit", write_matrix("m.csv", data, labels), "-o", "m.pkl")
    model = load_model(Path("m.pkl"))
    save_model(replace(model, fitted=replace(model.fitted, markers=None)), Path("old.pkl"))
    for name, heading in (("m.pkl", "Markers"), ("old.pkl", "Largest differences")):
        table = gpda("report", name).out.partition(f"<h2>{heading}")[2]
        assert table.partition("</button>")[0].endswith(">1150.0")


def test_a_studys_pages_agree_link_sort_and_print_whole(library_run, page):
    out, told = library_run.folder, library_run.messages
    accuracy = float(read_rows(out / "cv/metrics.csv")[0]["accuracy"])
    assert re.search(r"\d+%", told)[0] == f"{accuracy:.0%}"
    page.goto((out / "index.html").as_uri())
    assert re.search(r"\d+%", page.inner_text("body"))[0] == f"{accuracy:.0%}"
    assert "matched, as peak lists, to 168 peaks" in page.inner_text("#methods")
    linked = {link.get_attribute("href").partition("#")[0] for link in page.locator("a").all()}
    written = {path.relative_to(out).as_posix() for path in out.rglob("*.*")}
    assert linked == written
    page.click("nav >> text=Markers")
    rows = page.locator("#markers tbody tr:visible")
    page.click("#markers th >> text=m/z")
    masses = [float(text) for text in page.locator("#markers tbody button").all_text_contents()]
    assert masses == sorted(masses) and len(masses) == len(read_rows(out / "markers.csv"))
    page.fill("input[type=search]", str(masses[5]))
    assert rows.count() == 1
    page.emulate_media(media="print")
    assert rows.count() == len(masses)
