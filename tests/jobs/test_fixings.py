"""Proving and correcting a fixing, whose inputs are in no basket."""

from datetime import date
from decimal import Decimal

import pytest

from indexcore.definitions import parse
from indexcore.jobs.intake.recording import add_definition, recording
from indexcore.jobs.prove.comparison import restatement_due
from indexcore.jobs.prove.explain import explain
from indexcore.jobs.prove.verify import verify
from indexcore.jobs.publish import calculate
from indexcore.jobs.publish.restate import restate
from indexcore.model import records as r
from tests.support import desk

THURSDAY, FRIDAY, SATURDAY, MONDAY = (date(2025, 3, n) for n in (13, 14, 15, 17))


def trade(day, number, grams=1000):
    return r.Trade("GLDRUB_TOM", desk.at(day, 11, number), number, Decimal(8000), Decimal(grams), "CETS")


@pytest.fixture
def rugold(db):
    """Monday is thin, so it has the reserve value."""
    with recording(db, "import", "tester") as batch:
        add_definition(batch, parse(f'code = "RUGOLD"\nextends = "RUGOLD"\nlaunch.date = {THURSDAY}'))
        for day in (THURSDAY, FRIDAY):
            batch.add(trade(day, number) for number in range(1, 11))
            batch.add([r.Close("XAU_LONDON_PM", day, Decimal(2900)), r.Rate("USD/RUB", day, Decimal(86), "cbr")])
        batch.add([trade(MONDAY, 1)])
    return db


def test_a_reserve_value_names_the_sources_of_its_spread_too(rugold, cli):
    words = ("price", "XAU_LONDON_PM", "--date", THURSDAY, "--price", 2910, "--reason", "a misprint")
    assert cli("decide", *words).code == 0
    calculate.advance(rugold, "RUGOLD", MONDAY, actor="tester")
    found = explain(rugold, "RUGOLD", MONDAY)
    assert {(each.id, each.observed) for each in found.sightings} == {
        (id, day) for id in ("XAU_LONDON_PM", "USD/RUB") for day in (THURSDAY, FRIDAY)
    }
    assert [each.reason for each in found.judgements] == ["a misprint"]
    assert cli("explain", "RUGOLD", MONDAY, "--format", "json").code == 0


def test_a_cancelled_trade_no_longer_makes_its_day_a_trading_day(rugold):
    desk.put(rugold, trade(SATURDAY, 1))
    calculate.advance(rugold, "RUGOLD", MONDAY, actor="tester")
    assert SATURDAY in desk.closes(rugold, "RUGOLD")
    desk.put(rugold, trade(SATURDAY, 1, grams=0))
    assert restatement_due(rugold, "RUGOLD").due_from == SATURDAY
    restate(rugold, "RUGOLD", SATURDAY, actor="ann", apply=True, reason="a misdated trade")
    assert list(desk.closes(rugold, "RUGOLD")) == [THURSDAY, FRIDAY, MONDAY]
    assert verify(rugold, "RUGOLD").problems == []


def test_a_gap_is_awaited_again_once_the_only_later_trade_is_cancelled(rugold):
    tuesday, wednesday = date(2025, 3, 18), date(2025, 3, 19)
    desk.put(rugold, trade(wednesday, 1))
    calculate.advance(rugold, "RUGOLD", tuesday, actor="tester")
    assert restatement_due(rugold, "RUGOLD").due_from is None
    desk.put(rugold, trade(wednesday, 1, grams=0))
    assert restatement_due(rugold, "RUGOLD").due_from == tuesday


def test_the_rate_of_a_published_reserve_value_is_overridden_only_as_a_correction(rugold, cli):
    def override(day):
        return cli("decide", "price", "USD/RUB", "--date", day, "--price", 87, "--reason", "a misprint")

    calculate.advance(rugold, "RUGOLD", MONDAY, actor="tester")
    assert "RUGOLD is already published" in override(THURSDAY).err
    # It is in force from Tuesday.
    assert override(MONDAY).code == 0
