from decimal import localcontext

import pytest

from indexcore.calc.composite import outside_band
from indexcore.calc.dividends import counting_day
from indexcore.calc.fixing import halted_share
from indexcore.calc.ratings import at_least
from indexcore.model.numbers import ARITHMETIC, rounded
from tests.support.markets import D, at, calendar, day


def test_rounding_is_half_up_even_after_a_cut_quotient():
    assert [rounded(D(text), 2) for text in ("0.125", "0.135", "0.1249999999")] == [D("0.13"), D("0.14"), D("0.12")]
    with localcontext(ARITHMETIC):
        assert rounded(D(1) / 3 * D("0.375"), 2) == D("0.13")


@pytest.mark.parametrize(
    ("record_date", "counted"),
    [
        ("2024-03-06", "2024-03-05"),
        ("2024-03-11", "2024-03-08"),  # Monday: the Friday before
        ("2024-03-09", "2024-03-07"),  # Saturday: two trading days before
        ("2024-03-29", "2024-03-27"),  # Good Friday
        ("2024-04-01", "2024-03-28"),
    ],
)
def test_a_dividend_counts_on_the_trading_day_before_its_record_date(record_date, counted):
    assert counting_day(day(record_date), calendar("XNAS")) == day(counted)


def test_a_weight_on_a_bound_is_inside_the_band():
    weights = map(D, ("0.1499", "0.15", "0.35", "0.3501"))
    assert [outside_band(weight, D("0.15"), D("0.35")) for weight in weights] == [True, False, False, True]


def test_overlapping_halts_count_once_and_only_inside_the_window():
    def hour(number):
        return at(f"2024-03-04 {number:02}:00")

    halts = [(hour(9), hour(12)), (hour(11), hour(13)), (hour(11), hour(12)), (hour(17), hour(23))]
    assert halted_share(halts, hour(10), hour(18)) == D(3 + 1) / 8


def test_the_agencies_share_one_scale():
    grades = ("AAA", "BBB-", "Baa3", "BB+", "Ba1", "D", "NR", "")
    assert [grade for grade in grades if at_least(grade, "BBB-")] == ["AAA", "BBB-", "Baa3"]
