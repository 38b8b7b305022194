"""Levels, reviews, take-overs and dated versions of an equity index."""

from fractions import Fraction

import pytest

from indexcore.definitions import Versions, built_in
from indexcore.engine.history import history_values
from indexcore.model.records import BaseChange, Instrument, UniverseRow
from tests.support.markets import Calculated, D, base, closes, day, extending, half_up, market, own_index, pair, share


def test_a_launch_gives_equal_weights_and_the_first_divisor():
    (basket,) = pair([30], [70]).baskets()
    coefficients = half_up(Fraction(10**9, 2 * 30), 10), half_up(Fraction(10**9, 2 * 70), 10)
    assert basket.coefficients == coefficients
    assert basket.divisor == half_up((30 * coefficients[0] + 70 * coefficients[1]) / 1000, 4)


def test_the_price_level_is_the_base_over_a_divisor_that_stays():
    index = pair([100, 110, "90.001"], [50, 50, 60])
    assert index.levels("TEST.PRICE") == [1000, 5 * 110 + 10 * 50, half_up(5 * D("90.001") + 10 * 60)]
    assert len(index.baskets()) == 1


def test_a_review_takes_effect_after_its_close_and_leaves_the_level():
    index = pair([100, 200, 220], [50, 50, 50], first="2024-03-14", more="review.months = [3]")
    assert index.levels() == [1000, 1500, 1500 * (D("1.1") + 1) / 2]
    assert index.baskets()[1].coefficients == (D(1500) * 10**6 / 2 / 200, D(1500) * 10**6 / 2 / 50)


def test_the_divisor_takes_up_the_rounding_of_a_review():
    more = "review.months = [3]\nnotional = 1\nprecision.share_coefficient = 0"
    index = pair([100, 170, 170], [50, 50, 50], first="2024-03-14", more=more)
    before, after = 170 * 5 + 50 * 10, 170 * 4 + 50 * 14
    assert index.baskets()[1].divisor == half_up(Fraction(after, before), 4)


def test_a_review_due_on_a_holiday_is_held_on_the_day_before():
    index = pair([100] * 4, [50] * 4, first="2022-04-12", more="review.months = [4]")
    assert [event.day for event in index.events("review")] == [day("2022-04-14")]


def test_a_decided_base_is_a_review_on_its_date_or_the_close_before():
    records = [*closes("C", "2024-03-08", 20, 30), base("2024-03-09", "A", "C")]
    assert pair([100, 100, 100], [50, 40, 1], *records, first="2024-03-07").levels() == [
        1000,
        900,
        450 + 450 * 30 // 20,
    ]


def test_the_agent_adds_and_removes_securities():
    changes = [BaseChange("TEST", day("2024-03-05"), "C", "add"), BaseChange("TEST", day("2024-03-06"), "A", "remove")]
    index = pair([100] * 4, [50] * 4, *closes("C", "2024-03-05", 10, 13, 26), *changes)
    assert [basket.members for basket in index.baskets()] == [("A", "B"), ("A", "B", "C"), ("B", "C")]
    assert index.levels() == [1000, 1000, 1100, 1650]


def test_a_review_that_is_held_publishes_nothing_on_expired_weights():
    index = pair([100] * 3, [50] * 3, base("2024-03-05", "A", "C"))
    assert (index.hold.step, index.hold.day, len(index.values())) == ("review", day("2024-03-05"), 2)
    assert "C has no price" in index.hold.reason


def test_a_base_takes_only_its_own_kind_of_security():
    index = pair([100] * 3, [50] * 3, Instrument("C", "bond", "USD"), base("2024-03-05", "A", "C"))
    assert "takes only shares, not C" in index.hold.reason


def test_equal_by_issuer_shares_an_issuers_weight():
    records = [share("A", issuer="X"), share("C", issuer="X"), *closes("C", "2024-03-04", 10, 20)]
    records.append(base("2024-03-04", "A", "B", "C"))
    assert pair([100] * 2, [50] * 2, *records, more='weighting = "equal-by-issuer"').levels()[1] == 1250
    assert pair([100] * 2, [50] * 2, *records).levels()[1] == D("1333.33")


def test_a_chain_runs_on_published_levels_unless_it_is_exact():
    a, b, take_over = [100, "100.0008", 1000], [50, "50.0004", 500], "launch.price_level = 300"
    second = half_up(1000 * half_up(300 * D("1.000008")) / 300)
    assert pair(a, b, more=take_over).levels()[1] == second == 1000
    assert pair(a, b, more=f'{take_over}\nchain = "exact"').levels()[1:] == [half_up(1000 * D("1.000008")), 10_000]


def test_a_take_over_goes_on_from_the_given_coefficients_and_divisor():
    more = "launch.price_level = 400\nlaunch.divisor = 2.5\nlaunch.coefficients = { A = 8, B = 4 }"
    index = pair([100, 110], [50, 50], more=more)
    assert index.levels("TEST.PRICE") == [400, (8 * 110 + 4 * 50) / D("2.5")]
    assert index.levels() == [1000, 1080]
    assert "states price_level = 400, but" in pair([101], [50], more=more).hold.reason


def test_a_take_over_goes_on_from_the_given_weights():
    assert pair([100, 110], [50, 50], more="launch.weights = { A = 0.8, B = 0.2 }").levels() == [1000, 1080]


def test_a_launch_on_a_day_off_is_held_and_names_the_next_trading_day():
    assert "the next is 2024-03-04" in pair([100], [50], first="2024-03-02").hold.reason


def test_a_dated_version_changes_only_its_own_days():
    old, new = own_index("equity", "2024-03-04"), own_index("equity", "2024-03-04", "precision.level = 4")
    records = [share("A"), base("2024-03-04", "A"), *closes("A", "2024-03-04", 3, 4, 5)]
    index = Calculated(Versions([(None, old), (day("2024-03-06"), new)]), records)
    assert list(map(str, index.levels("TEST.PRICE"))) == ["1000.00", "1333.33", "1666.6667"]


def test_techus_continues_its_scaled_history():
    records = [*closes("NTTR", "2006-09-13", 800, 804), *closes("NTTR", "2022-03-25", 7900, 8001)]
    for id in "AB":
        records += [share(id), UniverseRow(day("2022-03-01"), id, "NDX", "Technology")]
        records += closes(id, "2022-03-28", 100, 102)
    history = history_values(built_in("TECHUS"), market(records), day("2022-03-29"))
    assert [(value.value, value.flags) for value in history] == [(level, ("history",)) for level in (1000, 1005, 9875)]
    index, launch = Calculated(built_in("TECHUS"), records), D(8001) * 1000 / 800
    assert index.levels() == index.levels("TECHUS.PRICE") == [launch, half_up(launch * D("1.02"))]
    assert "needs the close of NTTR on 2006-09-13" in Calculated(built_in("TECHUS"), records[2:]).hold.reason


@pytest.mark.parametrize(("price", "breaches"), [("100", 0), ("100.01", 1)])
def test_a_share_above_ten_percent_is_reported_once_for_each_breach(price, breaches):
    ids, first = [f"S{number}" for number in range(10)], "2024-03-04"
    records = [
        base(first, *ids, series="TECHUS"),
        *map(share, ids),
        *closes("S0", first, 100, price, price, 100, price),
    ]
    records += [close for id in ids[1:] for close in closes(id, first, *[100] * 5)]
    events = Calculated(extending("TECHUS", f"launch.date = {first}"), records).events("limit-breach")
    assert [(each.subject, each.day.day) for each in events] == [("S0", 5), ("S0", 8)] * breaches
