"""RUGOLD from the keyless feeds."""

from decimal import Decimal

import pytest

from indexcore.model.observations import Trade
from tests.feeds.desk import at, day
from tests.support.vendors.world import Deal


@pytest.fixture
def running(desk):
    desk.gold()
    desk.succeed("fix", "2026-06-02 15:46", "RUGOLD")
    return desk


def test_the_tape_is_complete_only_once_the_feeds_clock_has_passed_the_window(running):
    said = running.fail("fix", "2026-06-03 15:40", "RUGOLD")
    assert "the feed has shown the trades only up to 15:25:20" in said
    running.succeed("fix", "2026-06-03 15:46", "RUGOLD")
    assert [each.flags for each in running.levels("RUGOLD")] == [("candles",), (), ()]
    numbers = [each.trade_no for each in running.stored(Trade)]
    assert len(numbers) == len(set(numbers)) == 2 * 48


def test_a_tape_that_cannot_be_fetched_is_no_reason_for_the_reserve_value(running):
    running.vendors.down = {"moex"}
    assert "the trades of GLDRUB_TOM could not be had" in running.fail("fix", "2026-06-03 15:46", "RUGOLD")
    running.vendors.down = set()
    running.succeed("fix", "2026-06-04 15:46", "RUGOLD")
    assert [each.flags for each in running.levels("RUGOLD")[2:]] == [("candles",), ()]


def test_the_bank_being_down_does_not_hold_a_fixing_from_trades(running):
    running.vendors.down = {"cbr"}
    running.succeed("fix", "2026-06-03 15:46", "RUGOLD")
    assert len(running.levels("RUGOLD")) == 3


def test_the_reserve_value_waits_for_yesterdays_london_price(running):
    world = running.world
    world.gold.tapes[day("2026-06-03")] = [Deal(at("2026-06-03 11:00"), Decimal(8000), 1, 1)]
    assert "which the Bank of Russia shows only this evening" in running.fail("fix", "2026-06-03 15:46", "RUGOLD")
    running.succeed("fix", "2026-06-03 15:46", "RUGOLD", now="2026-06-03 17:30")

    def outside(when, set_on):
        return world.london[day(when)] * world.official["USD"][day(set_on)] / Decimal("31.1034768")

    first, second, reserve = running.levels("RUGOLD")
    spread = (
        first.value - outside("2026-06-01", "2026-05-30") + second.value - outside("2026-06-02", "2026-06-02")
    ) / 2
    assert (reserve.value, "reserve" in reserve.flags) == (round(outside("2026-06-02", "2026-06-02") + spread, 2), True)


def test_ours_is_compared_with_the_exchanges_once_both_exist(running, cli):
    first, second = running.levels("RUGOLD")
    running.world.fixings = {first.day: first.value, second.day: second.value + Decimal("0.02")}
    for moment in ("2026-06-03", "2026-06-04"):
        running.succeed("fix", f"{moment} 15:46", "RUGOLD")
    assert running.alerts("RUGOLD", "fixing-differs") == [
        f"RUGOLD of 2026-06-02 is {second.value} here and {second.value + Decimal('0.02')} at the exchange"
    ]
    differences = [line.split(",")[-1] for line in cli("feeds", "compare", "--format", "csv").out.splitlines()[1:]]
    assert differences == ["0.00", "-0.02"]
