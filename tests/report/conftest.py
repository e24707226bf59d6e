import shutil
from pathlib import Path

import jinja2
import pytest
from conftest import call
from helpers import PATIENCE, SAMPLES

from gpda_cli.report import page as report_page


@pytest.fixture(scope="package")
def window():
    if not shutil.which("chromium"):
        pytest.skip("chromium is not on the PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"], timeout=PATIENCE * 1000
        )
        yield browser.new_context()


@pytest.fixture
def page(window):
    """A tab, in which any error of a script fails the test."""
    errors = []
    with window.new_page() as page:
        page.set_default_timeout(PATIENCE * 1000)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        yield page
    assert errors == []


@pytest.fixture
def made_up_page(monkeypatch):
    """Writes a page with the `content` of a test inside the real frame, and gives its address."""
    loader = report_page._ENVIRONMENT.loader

    def write(content="", figures=None, pages=None, **values):
        source = '{% extends "base.html" %}{% from "parts.html" import dotted with context %}'
        source += "{% block content %}" + content + "{% endblock %}"
        loaders = [jinja2.DictLoader({"made_up.html": source}), loader]
        monkeypatch.setattr(report_page._ENVIRONMENT, "loader", jinja2.ChoiceLoader(loaders))
        values = {"sentences": [], "warnings": [], "details": {}} | values
        path = Path("made_up.html").absolute()
        path.write_text(report_page.build(path.name, figures or {}, pages, **values).html, encoding="utf-8")
        return path.as_uri()

    return write


@pytest.fixture(scope="session")
def profile_run(tmp_path_factory):
    """The folder of a whole `run` of the sample study, with every figure drawn."""
    folder = tmp_path_factory.mktemp("profiles")
    assert call("run", SAMPLES / "samples.csv", "-o", folder, "--set", "cv.folds=2", "-q") == 0
    return folder
