"""A's Q is 5 million and D is a million, so each dollar of its dividend is 5 points."""

from dataclasses import replace

import pytest

from indexcore.model.records import Dividend, Split
from tests.support.markets import Calculated, D, base, closes, day, half_up, own_index, pair, rates, share

TWO = Dividend("A", D(2), day("2024-03-06"))


def flat(*records, first="2024-03-04"):
    return pair([100] * 6, [50] * 6, *records, first=first)


def counted(index):
    return [(event.day.day, D(event.detail["amount"])) for event in index.events("dividend")]


def test_a_dividend_is_reinvested_gross_in_the_total_return_only():
    index = pair([100, 100, 98, 108], [50] * 4, TWO)
    assert index.levels("TEST.PRICE") == [1000, 1000, 990, 1040]
    assert index.levels() == [1000, 1000, 990 + 5 * 2, half_up(D(1000) * 1040 / 990)]


@pytest.mark.parametrize(
    ("first", "ex_date", "counts_on"),
    [("2017-03-06", "2017-03-08", 9), ("2024-03-04", "2024-03-06", 6), ("2024-06-03", "2024-06-05", 4)],
)
def test_the_settlement_cycle_turns_an_ex_date_into_the_day_that_counts(first, ex_date, counts_on):
    assert counted(flat(Dividend("A", D(2), day(ex_date)), first=first)) == [(counts_on, 2)]


def test_a_dividend_due_while_the_index_is_shut_counts_on_its_next_day():
    records = [share("A", venue="XETR"), Dividend("A", D(2), day("2024-07-04"))]
    assert counted(flat(*records, first="2024-07-01")) == [(5, 2)]


def test_a_late_dividend_counts_on_the_day_it_became_known():
    assert counted(flat(replace(TWO, known_on=day("2024-03-09")))) == [(11, 2)]
    assert counted(flat(replace(TWO, known_on=day("2024-02-01")))) == [(6, 2)]


@pytest.mark.parametrize(("amount", "difference"), [(3, 1), (0, -2)])
def test_a_late_correction_counts_as_a_difference(amount, difference):
    index = flat(TWO, replace(TWO, amount=D(amount), known_on=day("2024-03-08")))
    assert index.levels()[2:5] == [1010, 1010, half_up(D(1010) * (1000 + 5 * difference) / 1000)]


def test_a_correction_with_no_date_replaces_the_dividend():
    assert counted(flat(TWO, replace(TWO, amount=D(3)))) == [(6, 3)]
    assert counted(flat(TWO, replace(TWO, amount=D(0)))) == []


def test_two_vendors_dividend_counts_once_as_the_better_one_gives_it():
    better = Dividend("A", D("2.01"), day("2024-03-07"), source="one", rank=1)
    assert counted(flat(better, replace(TWO, source="two", rank=2))) == [(7, D("2.01"))]


def test_a_better_vendors_late_report_cannot_move_or_repeat_a_counted_dividend():
    late = Dividend("A", D(2), day("2024-03-08"), known_on=day("2024-03-07"), source="one", rank=1)
    assert counted(flat(replace(TWO, source="two", rank=2), late)) == [(6, 2)]


def test_a_regular_and_a_special_dividend_both_count():
    assert flat(TWO, replace(TWO, amount=D(4), label="special")).levels()[2] == 1000 + 5 * (2 + 4)


def test_a_foreign_dividend_is_converted_at_the_days_rate():
    euro = rates("EUR/USD", "2024-03-05", "1.1", "1.2", "1.3")
    assert flat(replace(TWO, currency="EUR"), *euro).levels()[2] == 1000 + 5 * 2 * D("1.2")


def test_an_amount_is_per_share_as_traded_on_the_ex_date():
    # Under T+1 it counts the day before the split, on the old Q.
    records = [Dividend("A", D(1), day("2024-06-05")), Split("A", day("2024-06-05"), D(4))]
    assert pair([100, 100, 24], [50] * 3, *records, first="2024-06-03").levels()[1] == 1000 + 5 * 4 * 1
    late = [replace(TWO, known_on=day("2024-03-08")), Split("A", day("2024-03-07"), D(4))]
    assert pair([100, 100, 100, 25, 25], [50] * 5, *late).levels()[4] == 1000 + 5 * 2


def test_on_a_review_day_a_dividend_goes_to_the_old_base():
    records = [share("A"), share("C"), base("2024-03-04", "A"), base("2024-03-06", "C"), TWO, replace(TWO, id="C")]
    records += [*closes("A", "2024-03-04", 100, 100, 100), *closes("C", "2024-03-06", 10, 10)]
    assert Calculated(own_index("equity", "2024-03-04"), records).levels() == [1000, 1000, 1020, 1020]
