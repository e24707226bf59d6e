"""The ways from one page of a folder to another."""

from gpda_cli.report.page import TABLES_OF_A_STUDY

SENTENCE = (
    "<b>See</b> quality.html, cv.html and (audit.csv). Not my_qc.csv, old/qc.csv or qc.csv.gz, but qc.csv."
)


def test_each_page_marks_itself_in_the_navigation(page, profile_run):
    for file in ("index.html", "quality.html", "cv.html", "report.html"):
        page.goto((profile_run / file).as_uri())
        current, other = (
            page.locator("nav [aria-current=page]"),
            page.locator("nav a:not([aria-current])").first,
        )
        assert current.get_attribute("href") == file
        weights = [link.evaluate("link => getComputedStyle(link).fontWeight") for link in (current, other)]
        assert weights == ["700", "400"]
    assert all((profile_run / table).exists() for table in TABLES_OF_A_STUDY)


def test_only_the_names_of_files_that_are_there_become_links(page, made_up_page):
    for pages, links in (({"quality.html": "Quality"}, ["quality.html", "audit.csv", "qc.csv"]), (None, [])):
        page.goto(made_up_page(pages=pages, sentences=[SENTENCE], warnings=[SENTENCE]))
        for place in (page.locator(".summary"), page.locator(".warning")):
            assert place.inner_text().endswith(SENTENCE)
            assert [link.get_attribute("href") for link in place.locator("a").all()] == links
