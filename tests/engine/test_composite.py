"""AWTEUR with one security in each part."""

from fractions import Fraction

import pytest

from indexcore.model.records import Close, Rate
from tests.support.markets import Calculated, D, base, bond, closes, day, extending, half_up, rates, share


def awteur(shares, gold=None, *records, first="2025-03-03", more=""):
    days = len(shares)
    listed = [share("S", "EUR", "XETR"), *bond("L"), *bond("N"), *closes("S", first, *shares, venue="XETR")]
    for part, id in (("EQUITY", "S"), ("LONG", "L"), ("SHORT", "N")):
        # Decided for every day's review, so that no selection is needed.
        listed += [base(when, id, series=f"AWTEUR.{part}") for when in (first, "2025-10-17")]
    for id, prices in (("L", [100] * days), ("N", [100] * days), ("GLDRUB_TOM", gold or [9000] * days)):
        listed += closes(id, first, *prices, venue="XETR")
    official = rates("EUR/RUB", first, *[90] * (days + 1), source="cbr")
    return Calculated(extending("AWTEUR", f"launch.date = {first}\n{more}"), [*listed, *official, *records])


def test_the_level_is_the_sum_of_the_parts_times_their_coefficients():
    index = awteur([100, 110], [9000, 9360])
    assert index.baskets()[0].coefficients == (D("0.025"), D("0.025"), D("0.025"), 25)
    assert index.levels() == [100, D("0.025") * 1100 + 25 + 25 + 25 * D("1.04")]


def test_gold_is_a_ratio_in_euros_and_enters_unrounded():
    index = awteur(
        [100, 100], [9000, 9001], Rate("EUR/RUB", day("2025-03-05"), D(93), "cbr"), more="launch.level = 1e8"
    )
    ratio = Fraction(9001, 93) / Fraction(9000, 90)
    assert index.levels("AWTEUR.GOLD") == [1, half_up(ratio, 6)]
    assert index.levels()[1] == half_up(25 * 10**6 * (3 + ratio))


def test_before_2021_gold_is_the_london_price():
    london = [*closes("XAU_LONDON_PM", "2020-12-29", 1800, 1890), *rates("EUR/USD", "2020-12-29", "1.2", "1.2")]
    index = awteur([100] * 3, [1, 1, 4500], *london, first="2020-12-29")
    first = 1800 / Fraction("1.2") / Fraction("31.1034768")
    assert index.levels("AWTEUR.GOLD") == [1, D("1.05"), half_up(Fraction(4500, 90) / first, 6)]


def test_coefficients_are_reset_after_the_third_friday_of_october():
    index = awteur([100, 120, 132], first="2025-10-16")
    quarter = Fraction(105, 4)
    assert index.baskets()[1].coefficients == tuple(half_up(quarter / part, 12) for part in (1200, 1000, 1000, 1))
    assert index.levels() == [100, 105, half_up(105 + quarter / 10)]
    assert {event.series for event in index.events("review")} == {"AWTEUR.EQUITY", "AWTEUR.LONG", "AWTEUR.SHORT"}


@pytest.mark.parametrize(("price", "resets"), [("161.5", 0), ("161.6", 1), (53, 0), ("52.9", 1)])
def test_a_part_outside_15_to_35_percent_forces_a_reset(price, resets):
    # The shares weigh P / (P + 300): 35% at 161.54, and 15% at 52.94.
    assert len(awteur([100, price, price]).events("reset")) == resets


@pytest.mark.parametrize("delay", [1, 2, 3, 4, 5])
def test_the_new_coefficients_serve_from_the_trading_day_that_the_delay_names(delay):
    prices = [100, 200, *[100] * (delay - 1), 110, 110]
    index = awteur(prices, more=f"band.delay = {delay}")
    (reset,) = index.events("reset")
    levels = index.levels()
    assert reset.day == index.values()[delay].day
    assert levels[delay + 1] == half_up(Fraction(levels[delay]) * (3 + Fraction(110, prices[delay])) / 4)


@pytest.mark.parametrize(("first", "limit"), [("2022-06-29", "0.12"), ("2022-06-30", "0.11"), ("2023-01-09", "0.10")])
def test_the_limit_on_one_security_falls_by_date_and_is_of_the_whole_index(first, limit):
    events = awteur([100, 100], first=first).events("limit-breach")
    found = {(event.subject, D(event.detail["weight"]), event.detail["limit"]) for event in events}
    assert found == {(id, D("0.25"), limit) for id in "SLN"}


def test_one_parts_missing_prices_hold_the_whole_close():
    index = awteur([100, None])
    assert "100.00% of AWTEUR.EQUITY has no price" in index.hold.reason
    assert {value.day for value in index.output.values} == {day("2025-03-03")}


def test_a_parts_flags_reach_the_whole():
    assert awteur([100, 100], None, Close("L", day("2025-03-04"), D(99), "operator", -1)).values()[1].flags == (
        "override",
    )


def test_a_take_over_goes_on_from_the_parts_levels_and_coefficients():
    more = """launch.coefficients = { EQUITY = 0.02, LONG = 0.05, SHORT = 0.04, GOLD = 20 }
        parts.EQUITY.launch.level = 2500
        parts.GOLD.launch.level = 3
        launch.level = """
    assert awteur([100, 110], more=f"{more}200").levels() == [50 + 50 + 40 + 60, 55 + 50 + 40 + 60]
    assert "states level = 201" in awteur([100], more=f"{more}201").hold.reason
