"""Twelve Data: the recorded replies, and each trap that users have reported."""

from dataclasses import replace
from datetime import time, timedelta
from decimal import Decimal

import pytest

from indexcore.feeds.base import Listing, Request, Want
from indexcore.feeds.calendars import sessions
from indexcore.feeds.faults import FeedError, Outage, PartlyAnswered, UnknownSymbol
from indexcore.feeds.twelvedata import TwelveData
from indexcore.feeds.twelvedata.api import denoised
from indexcore.model.calendar import Calendar
from indexcore.model.observations import Dividend, Quote, Rejection, Split
from tests.feeds.desk import ask, at, client, day, weekdays
from tests.support.vendors import Security

APPLE, TD = TwelveData.sample, "vendors/twelvedata/"


@pytest.fixture
def td(vendors, twelvedata_key):
    return client(TwelveData)


def share(id, market="XNAS", currency="USD"):
    return Listing(id, id, "share", currency, market)


def listed(world, count, venue="XNAS", currency="USD"):
    closes = {each: Decimal("146.96") for each in weekdays("2026-06-01", "2026-07-10")}
    return [
        share(world.add(Security(f"{venue}{n}", "share", currency, venue, closes=closes)).id, venue, currency)
        for n in range(count)
    ]


def partly(td, want, listings, first, last):
    records = []
    with pytest.raises(PartlyAnswered) as raised:
        records.extend(td.fetch(Request(want, tuple(listings), day(first), day(last), at(f"{last} 23:59"))))
    return records, raised.value.faults


def test_recorded_closes_lose_their_float_noise(td, replay):
    replay({"time_series": TD + "time_series_ibm_1day.json"})
    closes = ask(td, Want.CLOSES, share("IBM", "XNYS"), "2021-05-01", "2021-07-01")
    assert [str(each.price) for each in closes[:4]] == ["146.84", "146.59", "145.55", "145.29"]


@pytest.mark.parametrize(
    ("sent", "meant"), [("144.91209", "144.9121"), ("1.16844", "1.16844"), ("2345.66992", "2345.67")]
)
def test_noise_is_told_from_digits(sent, meant):
    assert str(denoised(sent)) == meant


def test_a_bad_symbol_in_a_batch_spoils_only_itself(td, replay):
    replay({"time_series": TD + "handmade_batch_one_bad_symbol.json"})
    records, faults = partly(td, Want.CLOSES, [APPLE, share("INVALID"), share("A,B")], "2024-11-22", "2024-11-22")
    assert [(each.id, each.price) for each in records] == [("AAPL", Decimal("229.87"))]
    assert {id: type(fault) for id, fault in faults.items()} == {"INVALID": UnknownSymbol, "A,B": UnknownSymbol}


@pytest.mark.parametrize(
    ("name", "kind", "said"),
    [
        ("401", Outage, "key is refused"),
        ("400_interval", PartlyAnswered, "Invalid"),
        ("404", PartlyAnswered, "nothing found"),
    ],
)
def test_recorded_errors_under_status_200(td, replay, name, kind, said):
    replay({"time_series": f"{TD}error_{name}.json"})
    with pytest.raises(kind, match=said):
        ask(td, Want.CLOSES, APPLE, "2026-06-01")


@pytest.mark.parametrize("real_statuses", [False, True])
def test_an_empty_window_is_no_error(td, vendors, world, real_statuses):
    vendors.twelvedata.real_statuses = real_statuses
    assert ask(td, Want.CLOSES, listed(world, 1), "2026-06-06", "2026-06-07") == []


def test_a_quote_is_dated_by_its_last_minute_and_one_without_it_is_not_used(td, world, vendors, replay):
    apple = replace(APPLE, calendar=Calendar(sessions("XNAS")))
    world.time = at("2021-09-16 23:50")
    replay({"quote": TD + "spec_example_quote.json"})
    assert ask(td, Want.LATEST, apple, "2021-09-16", moment="2021-09-16 23:50") == [
        Quote("AAPL", at("2021-09-16 09:00:59"), Decimal("148.85"), "twelvedata", 1)
    ]
    world.add(Security("AAPL"))
    replay({"quote": TD + "quote_ibm_2021.json"})
    assert ask(td, Want.LATEST, apple, "2021-09-16", moment="2021-09-16 23:50") == []


def test_a_late_run_still_gets_the_last_trade_before_the_tick(td, world):
    listing = listed(world, 1)
    world.time = at("2026-07-09 19:00")
    # A trade at 17:12:20 falls in the minute that begins at this moment.
    assert ask(td, Want.LATEST, listing, "2026-07-09", moment="2026-07-09 17:12")[0].time == at("2026-07-09 17:05:59")


def test_the_forming_bar_is_set_aside(td, world):
    listing = listed(world, 1)
    world.time = at("2026-07-09 17:48")
    records = ask(td, Want.BARS, listing, "2026-07-09", moment="2026-07-09 17:48", times=(time(17, 50),))
    assert [(e.time, e.reason) for e in records if isinstance(e, Rejection)] == [
        (at("2026-07-09 17:49:59"), "the bar is not finished")
    ]


def test_a_window_keeps_its_first_and_last_day_and_more_than_5000_bars(td, world, vendors):
    days = weekdays("2004-01-02", "2026-06-01")
    world.add(Security("AAPL", closes=dict.fromkeys([*days, day("2026-06-02")], Decimal(5))))
    assert sorted(each.day for each in ask(td, Want.CLOSES, APPLE, "2004-01-02", "2026-06-01")) == days
    assert len(vendors.calls) == 2


def test_closes_and_dividends_come_as_traded(td, world):
    events = {"splits": {day("2014-06-09"): Decimal(7)}, "dividends": {day("2014-05-08"): Decimal("3.29")}}
    world.add(Security("AAPL", closes={day("2014-05-07"): Decimal("592.33")}, **events))
    assert ask(td, Want.CLOSES, APPLE, "2014-05-07")[0].price == Decimal("592.33")
    assert ask(td, Want.ACTIONS, APPLE, "2014-05-01", "2014-06-30") == [
        Split("AAPL", day("2014-06-09"), Decimal(7), "twelvedata", 1),
        Dividend("AAPL", Decimal("3.29"), day("2014-05-08"), source="twelvedata", rank=1),
    ]


def test_recorded_actions(td, replay):
    replay({"/splits": TD + "spec_example_splits.json", "/dividends": TD + "spec_example_dividends.json"})
    split, dividend = ask(td, Want.ACTIONS, APPLE, "2020-01-01", "2021-12-31")
    assert (split.new_per_old, dividend.amount, dividend.currency) == (4, Decimal("0.22"), "")


def test_recorded_calendars_match_nasdaqs_segments(td, world, vendors, replay):
    replay({f"/{name}": f"{TD}{name}.json" for name in ("splits_calendar", "dividends_calendar")})
    for id in ("GECCH", "SMXWW"):
        world.add(Security(id, closes={day("2026-07-09"): Decimal(1)}, splits={day("2025-08-07"): 1 / Decimal(8)}))
    shares = [*listed(world, 12), share("GECCH"), share("SMXWW")]
    (dividend,) = ask(td, Want.ACTIONS, shares, "2029-12-01", "2029-12-20")
    assert (dividend.id, dividend.amount) == ("GECCH", Decimal("0.51345"))
    # A share that has a split is asked for by itself, as the calendar's amounts may be adjusted for it.
    assert {call.query.get("symbol") for call in vendors.calls[1:]} == {None, "SMXWW"}


def test_a_days_actions_cost_each_venues_list_and_calendars(td, world, vendors):
    shares = [*listed(world, 40), *listed(world, 10, "XPAR", "EUR")]
    for id in ("XNAS7", "XPAR3"):
        world.securities[id].dividends[day("2026-07-13")] = Decimal("0.25")
    assert {each.id for each in ask(td, Want.ACTIONS, shares, "2026-07-03", "2026-07-17")} == {"XNAS7", "XPAR3"}
    assert td.spent() == (2 + 1 + 4, 2 + 1 + 4 * 40), "two lists, and one quote to show that the plan has Paris"


def test_a_calendar_too_long_to_pay_gives_way_to_asking_share_by_share(td, world):
    shares = [*listed(world, 9), *listed(world, 3, "XFRA", "EUR")]
    world.securities["XFRA1"].dividends[day("2026-07-13")] = Decimal("0.25")
    assert [each.id for each in ask(td, Want.ACTIONS, shares, "2026-07-03", "2026-07-17")] == ["XFRA1"]
    assert td.spent()[1] == 2 + 1 + 2 * 40 + 3 * 40 + 3 * 40


@pytest.mark.parametrize("path", ["/splits_calendar", "/dividends_calendar"])
def test_a_calendar_that_is_refused_gives_way_to_asking_share_by_share(td, world, vendors, path):
    shares, vendors.twelvedata.locked = listed(world, 12), {path}
    world.securities["XNAS7"].dividends[day("2026-07-13")] = Decimal("0.25")
    assert [each.id for each in ask(td, Want.ACTIONS, shares, "2026-07-03", "2026-07-17")] == ["XNAS7"]


def test_a_plan_without_actions_is_not_asked_for_every_share(td, world, vendors):
    shares, vendors.twelvedata.locked = listed(world, 12), {"/splits_calendar", "/splits"}
    _, faults = partly(td, Want.ACTIONS, shares, "2026-07-03", "2026-07-17")
    assert (len(faults), td.spent()[1]) == (12, 1 + 40 + 20)


def test_a_symbol_that_it_does_not_know_is_not_taken_for_one_without_dividends(td, world):
    _, faults = partly(td, Want.ACTIONS, [*listed(world, 12), share("NDA.FI", "XHEL")], "2026-07-03", "2026-07-17")
    assert {id: type(fault) for id, fault in faults.items()} == {"NDA.FI": UnknownSymbol}


@pytest.mark.parametrize(("has_list", "quoted"), [(True, 2), (False, 13)])
def test_a_share_that_is_not_on_its_list_is_confirmed_by_a_quote(td, world, vendors, has_list, quoted):
    shares = [*listed(world, 12), share("NOSUCH")]
    world.securities["XNAS7"].dividends[day("2026-07-13")] = Decimal("0.25")
    vendors.twelvedata.unlisted, vendors.twelvedata.locked = {"XNAS7"}, set() if has_list else {"/stocks"}
    records, faults = partly(td, Want.ACTIONS, shares, "2026-07-03", "2026-07-17")
    assert [each.id for each in records] == ["XNAS7"]
    assert {id: type(fault) for id, fault in faults.items()} == {"NOSUCH": UnknownSymbol}
    assert td.spent()[1] == 1 + quoted + 2 * 40


def test_a_listed_venue_that_the_plan_lacks_is_not_taken_for_one_without_dividends(td, world, vendors):
    vendors.twelvedata.locked = {"XSWX"}
    shares = [*listed(world, 9), *listed(world, 3, "XSWX", "CHF")]
    _, faults = partly(td, Want.ACTIONS, shares, "2026-07-03", "2026-07-17")
    assert {id for id, fault in faults.items() if "plan does not cover" in str(fault)} == {"XSWX0", "XSWX1", "XSWX2"}


def test_the_recorded_replies_of_2026(td, world, replay):
    names = {"/quote": "quote_batch", "/splits": "splits_aapl", "/dividends": "dividends_aapl"}
    names |= {"/time_series": "time_series_notfound"}
    replay({route: f"late-2026/twelvedata_{name}.json" for route, name in names.items()})
    world.time = at("2026-10-27 23:50")
    calendar = Calendar(sessions("XNAS"))
    shares = [replace(share(id), calendar=calendar) for id in ("AAPL", "MSFT", "VOD:LSE", "ZZZZNOTREAL")]
    quotes, faults = partly(td, Want.LATEST, shares, "2026-10-27", "2026-10-27")
    assert [str(each.price) for each in quotes] == ["347.25", "533.08"]
    assert {id: type(fault) for id, fault in faults.items()} == {"VOD:LSE": FeedError, "ZZZZNOTREAL": UnknownSymbol}
    split, dividend = ask(td, Want.ACTIONS, APPLE, "2020-01-01", "2026-10-27")
    assert (split.new_per_old, dividend.amount) == (4, Decimal("0.27"))
    assert isinstance(partly(td, Want.CLOSES, [APPLE], "2026-10-26", "2026-10-26")[1]["AAPL"], UnknownSymbol)


def test_a_recorded_full_page_is_not_the_last_and_a_recorded_429_is_waited_out(td, world, vendors, replay):
    pages = ["late-2026/twelvedata_error_429.json", "late-2026/twelvedata_splits_calendar_full_page.json"]
    replay({"/splits_calendar": pages})
    assert ask(td, Want.ACTIONS, listed(world, 12), "2026-07-03", "2026-07-17") == []
    assert [call.query["page"] for call in vendors.asked("twelvedata", "splits_calendar")] == ["1", "1", "2"]


def test_a_fractional_split_is_exact(td, world):
    world.add(Security("AAPL", splits={day("2016-09-19"): Decimal("1.231")}))
    assert ask(td, Want.ACTIONS, APPLE, "2016-09-01", "2016-09-30")[0].new_per_old == Decimal("1.231")


@pytest.mark.parametrize(("ours", "price"), [("GBP", "1.4696"), ("GBX", "146.96")])
def test_pence_are_not_pounds(td, world, ours, price):
    (listing,) = listed(world, 1, "XLON", "GBp")
    assert str(ask(td, Want.CLOSES, replace(listing, currency=ours), "2026-06-01")[0].price) == price


def test_another_currency_is_set_aside(td, world):
    (listing,) = listed(world, 1, "XPAR", "USD")
    assert ask(td, Want.CLOSES, replace(listing, currency="EUR"), "2026-06-01")[0].reason == "it is in USD, not EUR"


def test_a_batch_fits_the_minutes_credits(td, world, vendors, monkeypatch):
    vendors.twelvedata.per_minute, start = 8, world.now()
    monkeypatch.setenv("INDEXCORE_TWELVEDATA_CREDITS_PER_MINUTE", "8")
    assert len(ask(td, Want.CLOSES, listed(world, 12), "2026-06-01")) == 12
    assert [call.query["symbol"].count(",") + 1 for call in vendors.calls] == [8, 4]
    assert (vendors.twelvedata.refusals, (world.now() - start) // timedelta(minutes=1)) == (0, 1)
    with pytest.raises(FeedError, match="costs 20 credits, and INDEXCORE_TWELVEDATA_CREDITS_PER_MINUTE is 8"):
        ask(td, Want.ACTIONS, share("XNAS1"), "2026-06-01")


def test_a_minute_spent_by_someone_else_is_waited_out(td, world, vendors):
    vendors.twelvedata.used[int(world.now().timestamp() // 60)] = 55
    assert len(ask(td, Want.CLOSES, listed(world, 2), "2026-06-01")) == 2
    assert vendors.twelvedata.refusals == 1


def test_a_budget_above_the_plan_is_named(td, world, vendors):
    vendors.twelvedata.per_minute = 8
    with pytest.raises(Outage, match="CREDITS_PER_MINUTE must not be above the plan's limit"):
        ask(td, Want.CLOSES, listed(world, 12), "2026-06-01")


@pytest.mark.parametrize("whose", ["ours", "the vendor's"])
def test_the_days_credits_end_the_run_at_once(td, world, vendors, monkeypatch, whose):
    if whose == "ours":
        monkeypatch.setenv("INDEXCORE_TWELVEDATA_CREDITS_PER_DAY", "5")
    vendors.twelvedata.per_day = 5
    ask(td, Want.CLOSES, listed(world, 3), "2026-06-01")
    with pytest.raises(Outage, match=r"credits .*are spent"):
        ask(td, Want.CLOSES, listed(world, 3), "2026-06-02")
    assert len(vendors.calls) == (1 if whose == "ours" else 2)


def test_a_venue_that_needs_a_higher_plan_is_an_error_not_a_gap(td, world, vendors):
    vendors.twelvedata.locked = {"XETR"}
    records, faults = partly(
        td, Want.CLOSES, [*listed(world, 2, "XETR"), *listed(world, 1)], "2026-06-01", "2026-06-01"
    )
    assert [each.id for each in records] == ["XNAS0"]
    assert {type(fault) for fault in faults.values()} == {FeedError}
    assert "the plan does not cover it" in str(faults["XETR0"])


def test_recorded_profile_and_a_receipts_float(td, replay):
    replay({"profile": TD + "profile_aapl.json", "statistics": TD + "statistics_tsm.json"})
    assert ask(td, Want.INDUSTRIES, APPLE, "2026-07-01")[0].industry == "Technology"
    assert (
        "float is above the 5186549760 shares outstanding" in ask(td, Want.FLOATS, share("TSM"), "2026-07-01")[0].reason
    )
