"""The order of days, from their names."""

import pytest

from gpda_cli.jobs.predict.day_order import Order, in_order, is_alphabetical


@pytest.mark.parametrize(
    "names",
    [
        ["2025-12-31", "calls-2026-01-28", "2026_2_3_rerun"],
        ["28-01-2026", "03-02-2026", "01-03-2026"],
        ["01-28-2026", "02-03-2026", "03-01-2026"],
        ["31.12.2025", "2.1.2026"],
        ["28/01/2026", "2026-02-01", "03/02/2026"],
        ["z20260128", "a20260203T0930", "202602040930"],
        ["20122025", "28012026", "03022026"],
        ["28_01_2026_10_30", "03_02_2026_09_15"],
        ["run_9_28_01_2026", "run_1_03_02_2026"],
        ["260128", "260203"],
        ["280126", "030226"],
        ["31-12-25", "02-01-26"],
        ["28Jan2026", "3rd February 2026", "March 1, 2026", "2026-Apr-02", "1 Sept 2026"],
        ["28-Dec-25", "3-Feb-26"],
        ["jan28", "feb03", "29feb"],
        ["01-02-2026", "02-02-2026", "03-02-2026"],  # Days or months, the order is the same.
    ],
    ids=" ".join,
)
def test_dates_overrule_the_order_given(names):
    assert in_order(names[::-1], is_order_chosen=True) == (names, Order.DATES)


def test_one_name_can_settle_how_the_others_are_read():
    names = ["01-02-2026", "02-01-2026"]
    assert in_order(names, False) == (names, Order.AMBIGUOUS_DATES)
    assert in_order([*names, "13-02-2026"], False)[0] == ["02-01-2026", "01-02-2026", "13-02-2026"]
    assert in_order([*names, "02-13-2026"], False)[0] == ["01-02-2026", "02-01-2026", "02-13-2026"]


@pytest.mark.parametrize(
    "names",
    [
        ["wednesday", "thursday", "friday"],
        ["2026-02-03", "rerun", "2026-01-28"],
        ["28-01-2026", "01-27-2026"],
        ["2026-02-30", "2026-01-28"],
        ["dec30", "jan02"],
        ["28-01", "03-02"],
        ["marker3", "decoy1", "mayo2"],
        ["2026-01-01/tuesday/calls.csv", "2026-01-01/friday/calls.csv"],
    ],
    ids=" ".join,
)
def test_names_that_tell_no_order_stay_as_given(names):
    assert in_order(names, is_order_chosen=False) == (names, Order.GIVEN)


def test_running_numbers_count_unless_the_order_was_chosen():
    names = ["lab2_day1", "lab2_day10", "lab2_day2"]
    assert in_order(names, False) == (["lab2_day1", "lab2_day2", "lab2_day10"], Order.NUMBERS)
    assert in_order(names, True) == (names, Order.GIVEN)


def test_the_orders_that_a_wildcard_gives():
    assert is_alphabetical(["day1.csv", "day10.csv", "day2.csv"])
    assert is_alphabetical(["day10.csv", "day1.csv", "day2.csv"])
    assert not is_alphabetical(["day2.csv", "day1.csv"])
