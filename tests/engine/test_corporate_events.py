"""Splits, suspensions and reorganisations. A starts at 100 with half the weight."""

import pytest

from indexcore.model.records import Close, Reorganisation, Split, Suspension
from tests.support.markets import D, closes, day, half_up, pair, rates, share

TUESDAY, WEDNESDAY, THURSDAY = day("2024-03-05"), day("2024-03-06"), day("2024-03-07")


def released(outcome, **terms):
    return Reorganisation("A", TUESDAY, THURSDAY, outcome, **terms)


@pytest.mark.parametrize("ratio", [D(4), D("0.1"), D("1.25")])
def test_a_split_changes_the_coefficient_and_not_the_divisor(ratio):
    index = pair([100, 100 / ratio, 110 / ratio], [50] * 3, Split("A", TUESDAY, ratio))
    before, after = index.baskets()
    assert (after.coefficients[0], after.divisor) == (before.coefficients[0] * ratio, before.divisor)
    assert index.levels() == [1000, 1000, 1050]


def test_a_split_that_two_vendors_date_differently_applies_once():
    reports = Split("A", WEDNESDAY, D(2), "two", 2), Split("A", TUESDAY, D(2), "one", 1)
    assert pair([100, 50, 50], [50] * 3, *reports).levels() == [1000] * 3
    assert pair([100] * 3, [50] * 3, *reports, Split("A", TUESDAY, D(1), "operator", -1)).levels() == [1000] * 3


def test_a_suspended_share_keeps_its_last_price_through_a_split():
    index = pair([100, 7, None, 55], [50] * 4, Suspension("A", TUESDAY, WEDNESDAY), Split("A", WEDNESDAY, D(2)))
    assert index.levels() == [1000, 1000, 1000, 500 + 500 * 55 // 50]
    assert not any(value.flags for value in index.values())


def test_an_operators_price_stands_even_in_a_suspension():
    records = Suspension("A", TUESDAY), Close("A", TUESDAY, D(40), "operator", -1)
    assert pair([100], [50] * 3, *records).levels() == [1000, 700, 700]


def test_a_frozen_share_resumes_from_the_operators_price():
    index = pair([100, 1, 1, 44], [50] * 4, released("resumed", ratio=D(2), price=D(40)))
    assert index.baskets()[1].divisor == D(10**6) * (10 * 40 + 500) / 1000
    assert index.levels() == [1000, 1000, 1000, half_up(D(1000) * (10 * 44 + 500) / (10 * 40 + 500))]


@pytest.mark.parametrize("outcome", ["cash", "delisted"])
def test_a_share_that_is_bought_for_cash_or_delisted_leaves_at_its_frozen_price(outcome):
    index = pair([100], [50, 50, 50, 55], released(outcome))
    assert (index.levels(), index.baskets()[1].members) == ([1000, 1000, 1000, 1100], ("B",))


def test_a_renamed_share_goes_on_from_its_old_price():
    index = pair([100], [50] * 4, released("renamed", successor="C"), *closes("C", "2024-03-07", 110))
    assert (index.levels()[-1], index.baskets()[1].divisor) == (1050, 10**6)


def test_a_merger_for_shares_adds_to_the_buyers_coefficient():
    index = pair([100], [50, 50, 50, 55], released("merged", successor="B", successor_ratio=D(3)))
    assert index.baskets()[1].coefficients == ((10 + 5 * 3) * 10**6,)
    assert index.levels() == [1000, 1000, 1000, 1100]


def test_a_buyer_that_is_itself_released_that_day_moves_no_level():
    buyer = Reorganisation("B", TUESDAY, THURSDAY, "resumed", price=D(30))
    index = pair([100], [50, None, None, 30], released("merged", successor="B", successor_ratio=D(3)), buyer)
    assert index.levels() == [1000] * 4


@pytest.mark.parametrize("price", [D(70), None])
def test_a_spin_off_keeps_both_shares_and_is_no_fall(price):
    spin_off = released("spun-off", price=price, successor="C", successor_ratio=D(2), successor_price=D(15))
    index = pair([100, None, None, 70, 70], [50] * 5, spin_off, *closes("C", "2024-03-07", 15, 18))
    assert index.levels() == [1000, 1000, 1000, 1000, 1000 + 5 * 2 * 3]


def test_a_spin_off_in_another_currency_needs_the_parents_price():
    records = [share("C", "EUR"), *rates("EUR/USD", "2024-03-06", 1, 1)]
    index = pair([100], [50] * 4, released("spun-off", successor="C", successor_price=D(15)), *records)
    assert "state it in the release" in index.hold.reason


def test_an_index_whose_last_member_leaves_is_held():
    index = pair([100], [50] * 4, released("cash"), Reorganisation("B", THURSDAY, THURSDAY, "delisted"))
    assert "no member left" in index.hold.reason
