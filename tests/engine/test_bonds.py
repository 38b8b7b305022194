"""A bond index from Monday 2025-03-03. At 3.65% on ACT/365F a bond of 1000 accrues 0.10 a day."""

from dataclasses import replace
from fractions import Fraction

import pytest

from indexcore.model.records import Accrued, BaseChange, Coupon, Quote, Redemption, Suspension
from tests.support.markets import Calculated, D, at, base, bond, closes, day, half_up, own_index, rates

FIRST, WEDNESDAY = "2025-03-03", day("2025-03-05")


def index_of(prices, *records, more=""):
    listed = [each for id, path in prices.items() for each in closes(id, FIRST, *path, venue="XETR")]
    definition = own_index("bond", FIRST, more, currency="EUR", venue="XETR")
    return Calculated(definition, [base(FIRST, *prices), *listed, *records])


def chained(*growth):
    levels = [D(1000)]
    for now, before in growth:
        levels.append(half_up(Fraction(levels[-1]) * Fraction(now) / Fraction(before)))
    return levels


def test_coefficients_make_market_values_equal_and_are_at_most_one():
    index = index_of({"A": [90, 99], "B": [100, 100]}, *bond("A"), *bond("B", outstanding=D(7000)))
    (basket,) = index.baskets()
    assert (basket.coefficients, basket.quantities) == ((1, half_up(Fraction(900, 7000), 7)), (1000, 7000))
    assert index.levels() == [1000, 1050]


THROUGH_A_COUPON = chained(("1036.4", "1036.3"), ("1036.5", "1036.4"), ("1000.1", "1000"))


def test_a_coupon_is_reinvested_and_makes_no_dip():
    index = index_of({"A": [100] * 4}, *bond("A", "3.65", "2045-03-05"))
    assert index.levels() == THROUGH_A_COUPON
    assert [(event.day, event.detail["amount"]) for event in index.events("coupon")] == [(WEDNESDAY, "36.5")]


def test_a_coupon_dated_on_a_day_off_counts_on_the_next_index_day():
    levels = index_of({"A": [100] * 6}, *bond("A", "3.65", "2045-03-08")).levels()
    assert levels[5] == half_up(levels[4] * (D("1000.2") + D("36.5")) / D("1036.4"))


def test_a_coupon_is_paid_under_the_terms_that_earned_it():
    instrument, terms = bond("A", "3.65", "2045-03-05")
    stepped_up = replace(terms, coupon_pct=D("7.3"), as_of=WEDNESDAY)
    levels = index_of({"A": [100] * 4}, instrument, terms, stepped_up).levels()
    assert levels == chained(("1036.4", "1036.3"), ("1036.5", "1036.4"), ("1000.2", "1000"))


def reported(*amounts):
    return [Accrued("A", each.day, each.price) for each in closes("A", FIRST, *amounts, venue="XETR")]


@pytest.mark.parametrize("coupons", [[], [Coupon("A", day("2025-03-07"), D("36.5"))]])
def test_with_a_vendors_accrued_interest_the_coupon_counts_when_it_resets(coupons):
    index = index_of({"A": [100] * 4}, *bond("A", None), *reported("36.3", "36.4", 0, "0.1"), *coupons)
    assert index.levels() == THROUGH_A_COUPON


def test_a_small_fall_in_a_vendors_accrued_interest_does_not_pay_the_coupon_again():
    records = [*bond("A", None), *reported("36.3", "36.4", "0.2", "0.1"), Coupon("A", WEDNESDAY, D("36.5"))]
    levels = index_of({"A": [100] * 4}, *records).levels()
    assert levels[3] == levels[2]


def test_a_bond_called_just_before_a_vendors_coupon_pays_only_the_interest_so_far():
    records = [*bond("A", None), *reported("36.1", "36.2"), Coupon("A", day("2025-03-07"), D("36.5"))]
    index = index_of({"A": [100] * 3}, *records, Redemption("A", WEDNESDAY))
    assert index.levels() == chained(("1036.2", "1036.1"), ("1036.3", "1036.2"))


def test_terms_come_before_a_vendors_accrued_interest():
    index = index_of({"A": [100] * 4}, *bond("A", "3.65", "2045-03-05"), *reported(1, 50, 2, 70))
    assert index.levels() == THROUGH_A_COUPON
    assert "neither coupon terms nor" in index_of({"A": [100]}, *bond("A", None)).hold.reason


def test_a_dollar_bond_is_converted_on_both_days():
    index = index_of({"A": [100, 102]}, *bond("A", currency="USD"), *rates("EUR/USD", FIRST, "1.25", "1.2"))
    assert index.levels() == chained((1020 / Fraction("1.2"), 1000 / Fraction("1.25")))


def test_amortisation_goes_into_the_days_payments():
    index = index_of({"A": [80, 80, 80, 88]}, *bond("A"), Redemption("A", WEDNESDAY, D(250)))
    assert index.levels() == chained((800, 800), (750 * D("0.8") + 250, 800), (88, 80))


def test_a_called_bond_pays_its_price_and_interest_and_then_has_no_weight():
    records = [*bond("A", "3.65", "2045-03-03"), *bond("B"), Redemption("A", WEDNESDAY, None, D(102))]
    index = index_of({"A": [100, 100], "B": [100, 100, 100, 110]}, *records)
    assert index.levels() == chained(("2000.1", 2000), (1020 + D("0.2") + 1000, "2000.1"), (110, 100))


def test_a_matured_bond_pays_its_face_and_leaves_at_the_next_review():
    records = [*bond("A", 0, "2025-03-05"), *bond("B"), *bond("C"), *closes("C", "2025-03-06", 100, venue="XETR")]
    index = index_of({"A": [99, 99], "B": [99] * 4}, *records, BaseChange("TEST", day("2025-03-06"), "C", "add"))
    assert index.levels() == chained((1, 1), (1000 + 990, 990 + 990), (1, 1))
    assert index.baskets()[1].members == ("B", "C")


def test_once_every_bond_is_repaid_the_index_waits_for_a_new_one():
    records = [*bond("A", 0, "2025-03-05"), *bond("C"), *closes("C", "2025-03-05", 100, 110, venue="XETR")]
    assert "every bond of TEST has been repaid" in index_of({"A": [100, 100]}, *records).hold.reason
    assert index_of({"A": [100, 100]}, *records, BaseChange("TEST", WEDNESDAY, "C", "add")).levels()[-1] == 1100


def test_a_suspended_bond_keeps_its_price_and_goes_on_accruing():
    index = index_of({"A": [100, 50, 50]}, *bond("A", "3.65", "2045-03-03"), Suspension("A", day("2025-03-04")))
    assert index.levels() == chained(("1000.1", 1000), ("1000.2", "1000.1"))


def test_a_tick_has_the_days_interest_and_coupon():
    records = [*bond("A", "3.65", "2045-03-04"), Quote("A", at("2025-03-04 11:30"), D(101))]
    tick = index_of({"A": [100]}, *records).tick("2025-03-04 11:50")
    assert tick.value == half_up(1000 * (1010 + D("36.5")) / D("1036.4"))


def test_a_take_over_keeps_the_given_coefficients():
    more = "launch.coefficients = { A = 1, B = 0.25 }"
    assert index_of({"A": [100, 110], "B": [100, 100]}, *bond("A"), *bond("B"), more=more).levels() == [1000, 1080]
