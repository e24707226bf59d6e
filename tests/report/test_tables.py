"""Searching, counting and sorting the rows of a table."""

import pytest
from playwright.sync_api import expect

MASSES = [2850.68, 12850.7, 2860.2, *range(4000, 4800, 10)]
TABLE = """<a href="other.html">Away</a><div class="scroll"><table class="sortable">
<thead><tr><th>m/z</th><th>Class</th></tr></thead><tbody>
{% for mz in masses %}<tr><td><button data-mz="{{ mz }}">{{ "%.1f" | format(mz) }}</button></td><td>case</td></tr>{% endfor %}
<tr><td><button data-mz="6010" data-from="6000" data-to="6100">6000.0 to 6100.0</button></td><td>Control</td></tr>
</tbody></table></div>"""  # noqa: E501


@pytest.fixture
def table(page, made_up_page):
    page.goto(made_up_page(TABLE, masses=MASSES))
    return page.locator(".sortable tbody tr:visible td:first-child")


def test_a_search_finds_masses_however_they_are_written(page, table):
    for typed in (
        "2851",
        "2850",
        "m/z 2850",
        "2850,7",
        "2,850.7",
        "2.850,7",
        " MZ=2850.68 ",
        "2851.3 Da",
        "285",
    ):
        page.fill("input", typed)
        assert table.all_inner_texts() == ["2850.7"], typed
        assert page.inner_text(".count") == "1 of 84 rows"
    for typed in ("6075", "m/z 6100", "control"):
        page.fill("input", typed)
        assert table.all_inner_texts() == ["6000.0 to 6100.0"], typed
    for typed in ("2855", "m/z 285", "<b>"):
        page.fill("input", typed)
        assert table.count() == 0 and page.inner_text(".count") == "0 of 84 rows"
        assert page.get_by_text(f"No row matches “{typed}”.").is_visible()


def test_a_long_table_says_what_it_hides_and_shows_all_on_request(page, table):
    assert table.count() == 25 and page.inner_text(".count") == "84 rows, the first 25 shown"
    assert page.locator(".scroll").evaluate("box => box.scrollHeight <= box.clientHeight + 1")
    page.click("th >> text=m/z", click_count=2)
    assert table.count() == 25 and table.first.inner_text() == "12850.7"
    page.click("text=Show all 84 rows")
    assert table.count() == 84 and page.inner_text(".count") == "84 rows"


def test_a_search_is_still_applied_after_back_and_reload(page, table, tmp_path):
    (tmp_path / "other.html").touch()
    page.fill("input", "2851")
    page.click("text=Away")
    page.wait_for_url("**/other.html")
    for move in (page.go_back, page.reload):
        move()
        expect(page.locator("input")).to_have_value("2851")
        assert table.all_inner_texts() == ["2850.7"]


def test_sorting_prefers_data_sort_reads_exponents_and_puts_blanks_last(page, made_up_page):
    ascending = ["-3", "1.2e-05", "&lt;0.001", "0.02", "at least 2", "9", "1,200", "absent", "a word"]
    keys = {"at least 2": ' data-sort="2"', "absent": ' data-sort="Infinity"'}
    cells = ["", *ascending[1::2], *ascending[::2]]
    rows = "".join(f"<tr><td{keys.get(cell, '')}>{cell}</td></tr>" for cell in cells)
    page.goto(made_up_page(f'<table class="sortable"><thead><tr><th>q</th></tr></thead>{rows}</table>'))
    for expected in (ascending, ascending[::-1]):
        page.click("th")
        assert [cell.inner_html() for cell in page.locator(".sortable td").all()] == [*expected, ""]
