"""`report` on the predictions of several days."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import SAMPLES, write_rows

pytestmark = pytest.mark.usefixtures("undrawn_figures")

GOOD = {"verdict": "identified", "match": 0.9, "shift_ppm": 10}
DRIFTED = GOOD | {"shift_ppm": 900}
STRANGER = {"verdict": "unknown", "match": 0.02, "shift_ppm": 1900}
BLANK = {"verdict": "no signal"}
UNREADABLE = {"status": "bad", "usual_shift_low": "", "usual_shift_high": ""}
#: Those of three species, scattered as real peaks are.
MASSES = np.sort(np.random.default_rng(1).uniform(2500, 12000, (3, 30)))
COLUMNS = ["sample", "predicted", "p_a", "p_b", "outlier", "status", "verdict", "match", "shift_ppm"]
COLUMNS += ["acquired", "usual_shift_low", "usual_shift_high"]


def table(name, *rows):
    """Predictions of a model whose training shifts lay within 250 ppm. A row may add columns."""
    header = list(dict.fromkeys([*COLUMNS, *(column for row in rows for column in row)]))
    usual = {"usual_shift_low": -250, "usual_shift_high": 250}
    filled = [{"sample": f"s{i}"} | usual | row for i, row in enumerate(rows)]
    return write_rows(f"{name}.csv", [header, *([row.get(key, "") for key in header] for row in filled)])


def numbered(*rows):
    """A table of one row for each of the days `day1`, `day2` and so on."""
    return [table(f"day{number}", row) for number, row in enumerate(rows, start=1)]


def day_rows(page):
    """The cells of the page's table of days."""
    body = page.partition('<table id="days">')[2].partition("</table>")[0]
    return [re.findall(r"<td>(.*?)</td>", row) for row in body.split("<tr>")[2:]]


def day_names(page):
    return [row[0] for row in day_rows(page)]


@pytest.mark.parametrize(
    ("earlier", "later"),
    [("28-01-2026", "03-02-2026"), ("28.01.2026", "28.02.2026"), ("28Jan/calls", "03Feb/calls")],
)
def test_the_latest_date_decides_the_alert(gpda, earlier, later):
    done = gpda("report", table(later, DRIFTED), table(earlier, GOOD), "--alert", code=4)
    for text in (done.out, done.err):
        assert f"in the order of their dates, from {earlier}" in text and "has not come back" in text
    gpda("report", table(later, GOOD), table(earlier, DRIFTED), "--alert")


@pytest.mark.parametrize(
    ("names", "why"),
    [
        (["thursday", "friday"], "do not date them"),
        (["plate7", "plate3"], "do not date them"),
        (["12-01-2026", "01-02-2026"], "more than one way"),
    ],
)
def test_days_with_no_clear_dates_stay_as_given(gpda, names, why):
    done = gpda("report", table(names[0], GOOD), table(names[1], DRIFTED), "--alert", code=4)
    for text in (done.out, done.err):
        assert f"in the order given, from {names[0]} to {names[1]}" in text and why in text


def test_numbered_days_from_a_wildcard(gpda):
    tables = sorted(numbered(*[GOOD] * 9, DRIFTED))
    done = gpda("report", *tables, "--alert", code=4)
    assert "order of the numbers in their names, from day1 to day10" in done.err


@pytest.mark.parametrize(
    ("rows", "code", "words"),
    [
        ([GOOD, DRIFTED, GOOD, GOOD, GOOD, GOOD], 0, "on day2, and was back within it on day3.\n"),
        ([GOOD, DRIFTED, BLANK, GOOD], 0, "on day2, and was back within it on day4.\n"),
        ([DRIFTED, GOOD, DRIFTED], 4, "day2. The mass shift left the training range again on day3, and has"),
        ([DRIFTED, GOOD] * 3, 0, "2 more times, the last on day5, and was back within it on day6.\n"),
    ],
)
def test_each_drift_ends_on_the_first_day_that_is_seen_without_it(gpda, rows, code, words):
    told = gpda("report", *numbered(*rows), "--alert", code=code).err
    assert words in told
    assert ("Calibrate" in told) == bool(code)


def test_strangers_and_mixtures_raise_no_alarm_about_the_instrument(gpda):
    mixture = {"verdict": "mixture", "match": 0.15}
    done = gpda("report", table("monday", GOOD, mixture, STRANGER, STRANGER, BLANK), table("tuesday", GOOD))
    assert done.err.startswith("The mass shift stayed within the training range on every day.\n6 spectra")


def test_the_tutorials_plate_raises_no_alarm(gpda, library_run):
    gpda("predict", library_run.folder / "model.pkl", SAMPLES / "plate", "--mixtures", "-o", "monday.csv")
    told = gpda("report", "monday.csv").err
    assert told.startswith("The mass shift stayed within the training range on every day.\n8 spectra")


def test_a_day_of_mostly_unknown_spectra_is_an_alarm_even_with_no_shift(gpda):
    lost = STRANGER | {"shift_ppm": ""}
    tables = [table("monday", GOOD), table("tuesday", GOOD, *[lost] * 3, *[BLANK] * 4)]
    told = gpda("report", *tables, "--alert", code=4).err
    assert told.startswith("Most spectra were unknown on tuesday, and still are.")
    told = gpda("report", *tables, table("wednesday", *[GOOD, lost] * 3)).err
    assert told.startswith("Most spectra were unknown on tuesday, and no longer were on wednesday.\n")


def test_a_drift_that_makes_every_spectrum_unknown_is_still_measured(gpda):
    told = gpda("report", table("monday", GOOD), table("tuesday", *[STRANGER] * 3)).err
    assert "left the training range on tuesday" in told


@pytest.mark.parametrize("empty", [BLANK, UNREADABLE])
def test_a_last_day_with_no_signal_at_all_alerts(gpda, empty):
    good, silent = table("good", GOOD, empty, empty), table("silent", empty, empty)
    told = gpda("report", good, silent, "--alert", code=4).err
    assert "silent, no spectrum has a signal" in told and "could not be judged on 'silent'" in told
    assert "No spectrum had a signal on 'silent'" in gpda("report", silent, good, "--alert").err


def test_a_table_with_no_verdicts_alerts_only_if_every_spectrum_is_bad(gpda):
    header, bad = COLUMNS[:6], ["s0", "", "", "", "", "bad"]
    gpda("report", write_rows("old.csv", [header, bad]), "--alert", code=4)
    gpda("report", write_rows("old.csv", [header, bad, ["s1", "a", 1, 0, "false", "ok"]]), "--alert")


def test_conditions_are_shown_by_day_and_alert_on_the_last(gpda):
    usual, new, too_few = (GOOD | {"conditions": value} for value in ("usual", "new", ""))
    tables = [*numbered(GOOD, usual, too_few), table("day4", usual, new)]
    done = gpda("report", *tables, "--alert", code=4)
    assert [row[-1] for row in day_rows(done.out)] == ["", "usual", "", "new"]
    assert "day4, the conditions are new" in done.err
    told = gpda("report", *tables, table("day5", usual), "--alert").err
    assert "The conditions were new on day4, and were usual again on day5." in told
    assert "Conditions" not in gpda("report", tables[0]).out


def test_a_batch_name_that_each_table_reuses_does_not_merge_days(gpda):
    plate = {"batch": "plate1"}
    tables = table("monday", *[GOOD | plate] * 3), table("tuesday", DRIFTED | plate)
    page = gpda("report", *tables, "--alert", code=4).out
    assert day_names(page) == ["monday: plate1", "tuesday: plate1"]


def test_a_tables_date_orders_its_batches(gpda):
    tables = table("03-02-2026", DRIFTED | {"batch": "A"}), table("28-01-2026", GOOD | {"batch": "B"})
    page = gpda("report", *tables, "--alert", code=4).out
    assert day_names(page) == ["28-01-2026: B", "03-02-2026: A"]


@pytest.mark.parametrize(
    ("times", "days"),
    [
        (["2026-01-28T09:30:00+01:00", "2026-02-03T10:00:00"], ["2026-01-28", "2026-02-03"]),
        (["1/28/2026 9:30", "2/3/2026 10:00"], ["1/28/2026", "2/3/2026"]),
    ],
)
def test_a_file_with_no_time_of_acquisition_is_no_day_of_its_own(gpda, times, days):
    rows = UNREADABLE, DRIFTED | {"acquired": times[1]}, GOOD | {"acquired": times[0]}, BLANK
    assert day_names(gpda("report", table("calls", *rows), "--alert", code=4).out) == days


def test_a_line_of_totals_is_no_day(gpda):
    calls = table("calls", GOOD | {"batch": "day1"}, {"sample": "Total", "match": 0.9})
    assert day_names(gpda("report", calls, "--alert").out) == ["day1"]


def test_a_days_name_stays_text(gpda):
    name = "<b>{x}</b>"
    page = gpda("report", table("calls", GOOD | {"batch": "a"}, DRIFTED | {"batch": name})).out
    assert "<b>" not in page and "to &lt;b&gt;{x}&lt;/b&gt;" in page


def peak_lists(rng, shift_ppm, count):
    """The rows `sample,label,mz,intensity` of `count` lists of each of three species."""
    for species in range(3):
        for replicate in range(count):
            error_ppm = shift_ppm + rng.normal(0, 80) + rng.normal(0, 30, 30)
            heights = np.linspace(100, 900, 30) * rng.lognormal(0, 0.2, 30)
            for mz, height in zip(MASSES[species] * (1 + 1e-6 * error_ppm), heights, strict=True):
                yield f"s{species}_{replicate}", f"species{species}", round(mz, 2), round(height)


@pytest.fixture
def library(gpda, rng):
    write_rows("library.csv", [("sample", "label", "mz", "intensity"), *peak_lists(rng, 0, count=8)])
    gpda("fit", "library.csv", "-o", "m.pkl")
    return "m.pkl"


def test_the_batches_of_unlabelled_spectra_are_days(gpda, rng, library):
    rows = [
        (f"{batch}_{name}", mz, height, batch)
        for batch, shift_ppm, count in (("2026-02-03", 800, 1), ("2026-01-28", 0, 2))
        for name, _, mz, height in peak_lists(rng, shift_ppm, count)
    ]
    write_rows("days.csv", [("sample", "mz", "intensity", "batch"), *rows])
    gpda("predict", library, "days.csv", "-o", "calls.csv")
    assert day_names(gpda("report", "calls.csv", "--alert", code=4).out) == ["2026-01-28", "2026-02-03"]


def test_a_drift_over_a_week_and_its_recovery(gpda, rng, library):
    week = {
        "28-01-2026": 0,
        "29-01-2026": 60,
        "30-01-2026": 500,
        "31-01-2026": 800,
        "01-02-2026": 20_000,  # Too far to be corrected.
        "02-02-2026": 0,
        "03-02-2026": -40,
    }
    for day, shift_ppm in week.items():
        rows = [(name, mz, height) for name, _, mz, height in peak_lists(rng, shift_ppm, count=2)]
        write_rows("lists.csv", [("sample", "mz", "intensity"), *rows])
        gpda("predict", library, "lists.csv", "-o", f"calls-{day}.csv")
        tables = sorted(Path().glob("calls-*.csv"))
        done = gpda("report", *tables, "--alert", code=4 if shift_ppm >= 500 else 0)
    assert "left the training range on calls-30-01-2026, and was back within it on calls-02-02" in done.err
    assert day_names(done.out) == [f"calls-{day}" for day in week]
    measured = [float(row[1].split()[0]) for row in day_rows(done.out)[:4]]
    assert measured == pytest.approx([0, 60, 500, 800], abs=100)
