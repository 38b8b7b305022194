"""The Bank of Russia and the ECB."""

import json
from dataclasses import replace
from decimal import Decimal

import pytest

from indexcore.feeds import london
from indexcore.feeds.base import Listing, Want
from indexcore.feeds.calendars import sessions
from indexcore.feeds.cbr import BankOfRussia
from indexcore.feeds.ecb import EuropeanCentralBank
from indexcore.feeds.faults import FeedError, Outage
from indexcore.model.calendar import Calendar
from indexcore.model.observations import Close, Rate
from tests.feeds.desk import ask, at, client, day
from tests.support.vendors.banks import russian, zipped

DOLLAR, CBR = BankOfRussia.sample, "moscow/cbr/"


@pytest.fixture
def bank(vendors):
    return client(BankOfRussia)


@pytest.fixture
def outside():
    return Listing("XAU_LONDON_PM", london.SYMBOL, "commodity", "USD", calendar=Calendar(sessions("XLON")))


@pytest.fixture
def lbma(shared):
    rows = json.loads((shared / "data/moscow/lbma/gold_pm_1968_2026.json").read_text(), parse_float=Decimal)
    return {day(row["d"]): Decimal(row["v"][0]) for row in rows if row["v"][0] and row["d"] >= "2022-12"}


def test_recorded_rates_are_dated_the_day_they_take_effect(bank, vendors, replay):
    replay({"XML_dynamic.asp": CBR + "dynamic_USD_2026-03.xml"})
    rates = ask(bank, Want.CLOSES, DOLLAR, "2026-03-01", "2026-03-05")
    assert rates[0] == Rate("USD/RUB", day("2026-03-03"), Decimal("77.1734"), "cbr", 1)
    assert vendors.calls[0].query == {"date_req1": "15/02/2026", "date_req2": "05/03/2026", "VAL_NM_RQ": "R01235"}


def test_26_years_in_one_reply(bank, replay):
    replay({"XML_dynamic.asp": CBR + "dynamic_EUR_2000_2026.xml"})
    rates = ask(bank, Want.CLOSES, Listing("EUR/RUB", "EUR", "rate"), "2000-01-01", "2026-07-01")
    assert len(rates) > 6400 and {type(each) for each in rates} == {Rate}


@pytest.mark.parametrize("listed", ["daily_2026-04.xml", "daily_2016.xml"])
def test_a_rate_is_divided_by_its_nominal(bank, world, replay, listed):
    replay({"XML_daily.asp": CBR + listed})
    world.official["JPY"][day("2026-06-02")] = Decimal("0.512345")
    assert ask(bank, Want.CLOSES, Listing("JPY/RUB", "JPY", "rate"), "2026-06-02")[0].rate == Decimal("0.512345")


def test_old_roubles_are_redenominated(bank, world):
    world.official["USD"] |= {day("1997-12-30"): Decimal(5960), day("1998-01-01"): Decimal("5.96")}
    assert [each.rate for each in ask(bank, Want.CLOSES, DOLLAR, "1997-12-30", "1998-01-01")] == [Decimal("5.96")] * 2


def test_windows_1251_is_read_as_such(bank, vendors):
    vendors.meddle = lambda call: russian("<ValCurs>Ошибка в параметрах</ValCurs>")
    with pytest.raises(FeedError, match="Ошибка в параметрах"):
        ask(bank, Want.CLOSES, DOLLAR, "2026-06-02")


def test_an_error_under_status_200(bank, replay):
    replay({".asp": CBR + "error_in_parameters.xml"})
    with pytest.raises(FeedError, match="Error in parameters"):
        ask(bank, Want.CLOSES, DOLLAR, "2026-06-02")


def test_an_empty_fortnight_is_a_fault_not_a_holiday(bank):
    with pytest.raises(Outage, match="no record for two weeks"):
        ask(bank, Want.CLOSES, DOLLAR, "2026-06-02")


def test_entities_are_not_expanded(bank, vendors):
    vendors.meddle = lambda call: russian('<!DOCTYPE ValCurs [<!ENTITY a "b">]><ValCurs>&a;</ValCurs>')
    with pytest.raises(Outage, match="not the XML document ValCurs"):
        ask(bank, Want.CLOSES, DOLLAR, "2026-06-02")


def test_londons_price_is_recovered_from_the_recorded_replies(bank, replay, outside, lbma):
    replay({"XML_dynamic.asp": CBR + "dynamic_USD_2026-03.xml", "xml_metall.asp": CBR + "metall_2026-03.xml"})
    closes = ask(bank, Want.CLOSES, outside, "2026-02-25", "2026-03-05")
    assert {e.day: e.price for e in closes} == {
        d: lbma[d] for d in map(day, ("2026-02-27", "2026-03-02", "2026-03-03"))
    }


def test_each_recovered_price_lands_on_its_own_day_through_both_countries_holidays(bank, world, outside, lbma, shared):
    world.load(shared / "cases/gold/input").london = lbma
    closes = ask(bank, Want.CLOSES, outside, "2023-02-01", "2026-06-30")
    assert len(closes) > 800
    assert [each for each in closes if not isinstance(each, Close) or each.price != lbma.get(each.day)] == []


def test_a_gold_price_that_no_london_price_gives_is_set_aside(bank, vendors, world, outside):
    world.official["USD"][day("2026-03-04")] = Decimal("777.6093")
    record = '<Record Date="04.03.2026" Code="1"><Buy>13259,13</Buy></Record>'
    vendors.meddle = lambda call: russian(f"<Metall>{record}</Metall>") if "metall" in call.path else None
    assert "no London price in cents" in ask(bank, Want.CLOSES, outside, "2026-03-02", "2026-03-04")[0].reason


def test_the_ecbs_recorded_history(vendors, shared):
    vendors.meddle = lambda call: zipped((shared / "data/vendors/ecb/eurofxref-hist_head.csv").read_text())
    ecb, pound = client(EuropeanCentralBank), Listing("EUR/GBP", "GBP", "rate")
    rates = ask(ecb, Want.CLOSES, [ecb.sample, pound, Listing("EUR/RUB", "RUB", "rate")], "2026-11-20", "2026-11-22")
    assert [(e.pair, str(e.day), str(e.rate)) for e in rates] == [
        ("EUR/USD", "2026-11-20", "1.099"),
        ("EUR/GBP", "2026-11-20", "0.83735"),
    ]
    with pytest.raises(FeedError, match="no USD/EUR"):
        ask(ecb, Want.CLOSES, replace(ecb.sample, id="USD/EUR"), "2026-11-20")
    assert len(vendors.calls) == 1


def test_the_ecbs_recorded_daily_file(world, replay):
    replay({"daily.xml": "vendors/ecb/eurofxref-daily_trimmed.xml"})
    world.time = at("2024-06-26 17:50")
    assert ask(
        client(EuropeanCentralBank), Want.LATEST, EuropeanCentralBank.sample, "2024-06-26", moment="2024-06-26 17:50"
    ) == [Rate("EUR/USD", day("2024-06-26"), Decimal("1.0689"), "ecb", 1, at("2024-06-26 17:50"))]
