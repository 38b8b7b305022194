"""`feeds check`: "ok" must mean that the index will publish."""

import csv
import json
from decimal import Decimal

import pytest

from indexcore.feeds.rudata import RuData
from indexcore.model.observations import Close
from tests.feeds.desk import at, day
from tests.support.vendors import KEY, LOGIN, PASSWORD, Security
from tests.support.vendors.wire import Answer, as_json

TERMS = {"face": 1000, "outstanding": 30, "maturity": "2046-08-15", "coupon_pct": "2.5", "coupons_per_year": 1}


@pytest.fixture
def check(desk, cli):
    """With every vendor's samples in the world."""
    desk.gold()
    world, closes = desk.world, desk.world.gold.closes
    facts = TERMS | {"day_count": "30E/360", "ratings": [("FCH-LT", "AAA", 0)], "accrued": dict.fromkeys(closes, 20)}
    world.add(Security("AAPL", isin=RuData.sample.symbol, closes=closes))
    world.add(Security("SAP.DE", "share", "EUR", "XETR", "DE0007164600", closes))
    world.add(Security("BUND", "bond", "EUR", "XFRA", "DE0001102341", closes, facts=facts))
    world.add(Security("SIBN6P1", "bond", "RUB", "CETS", closes=closes))
    world.reference["USD"][day("2026-07-09")] = Decimal("1.1")
    desk.vendors.spb.trading.add("SIBN6P1")

    def run(*arguments):
        done = cli("feeds", "check", *arguments, "--format", "csv")
        rows = {(e["source"], e["asked"]): (e["state"], e["detail"]) for e in csv.DictReader(done.out.splitlines())}
        assert done.code == any(state == "failed" for state, _ in rows.values()), done.err
        return rows

    return run


def failed(rows):
    return {key for key, (state, _) in rows.items() if state == "failed"}


def test_every_route_is_tried_and_the_replies_are_saved_without_credentials(
    desk, check, twelvedata_key, rudata_login, tmp_path
):
    desk.opt_in()
    desk.index("FIVE", desk.shares())
    rows = check("--record", str(folder := tmp_path / "report"))
    assert {source for (source, _), (state, _) in rows.items() if state != "ok"} == {"TECHUS", "AWTEUR"}
    assert rows["FIVE", "all that it needs"] == ("ok", "from twelvedata")
    assert "no volumes, so such a day takes the exchange's own value" in rows["moex", "past trades of GLDRUB_TOM"][1]
    routes = {call.path.rpartition("/")[2] for call in desk.vendors.asked("rudata")}
    assert routes >= {"ListRatings", "SecurityRatingTable", "Coupons", "AccruedInterestOnDate", "SnapshotOnExchanges"}
    assert desk.stored(Close) == []

    index = [json.loads(line) for line in (folder / "requests.jsonl").read_text().splitlines()]
    assert len(index) == len([call for call in desk.vendors.calls if "/storage/" not in call.path])
    rates = next(each for each in index if each["path"] == "/XML_dynamic.asp")
    assert "Динамика".encode("cp1251") in (folder / rates["file"]).read_bytes()
    saved = b"".join(path.read_bytes() for path in folder.iterdir())
    assert [each for each in (KEY, LOGIN, PASSWORD, "ru-token-") if each.encode() in saved] == []


def test_an_earlier_report_is_not_overwritten(desk, cli, tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "is not empty" in cli("feeds", "check", "--record", str(tmp_path)).err
    assert "there is no feed 'stooq'" in cli("feeds", "check", "stooq").err


@pytest.mark.parametrize(
    ("route", "who"),
    [
        ("/trades.json", {"moex", "RUGOLD"}),
        ("/history/engines/stock/markets/index", {"moex", "RUGOLD"}),
        ("/history/engines/currency", {"moex", "GOLD"}),
        ("XML_dynamic", {"cbr", "GOLD", "RUGOLD"}),
    ],
)
def test_a_route_that_is_gone_fails_the_indices_that_need_it(desk, check, route, who):
    desk.vendors.meddle = lambda call: Answer(b"", 404) if route in call.path else None
    assert {source for source, _ in failed(check())} == who


def test_a_tape_without_quantities_is_told(desk, check):
    desk.vendors.moex.tape_has_quantities = False
    state, detail = check("moex")["moex", "trades of GLDRUB_TOM"]
    assert (state, detail) == (
        "ok",
        "the exchange's tape has no quantities, so such a day takes the exchange's own value",
    )


def test_ratings_that_do_not_come_fail(desk, check, rudata_login):
    desk.vendors.meddle = lambda call: as_json([]) if "SecurityRatingTable" in call.path else None
    assert failed(check("rudata")) == {("rudata", "ratings of DE0001102341")}


def test_a_plan_that_lacks_a_venue_or_a_calendar(desk, check, twelvedata_key):
    desk.index("DAX", desk.shares(12, venue="XETR", currency="EUR"), currency="EUR", calendar="XETR")
    desk.vendors.twelvedata.locked = {"/dividends_calendar"}
    assert failed(check()) == set()
    assert len(desk.vendors.asked("twelvedata", "/dividends")) >= 12
    desk.vendors.twelvedata.locked = {"/dividends_calendar", "/dividends"}
    assert failed(check()) == {("DAX", "all that it needs"), ("twelvedata", "dividends and splits of AAPL")}
    desk.vendors.twelvedata.locked = {"XETR"}
    assert "S1: the plan does not cover it" in check("twelvedata")["twelvedata", "closes of S1 S10 S11"][1]


@pytest.mark.parametrize(("gone", "state"), [(["S6"], "ok"), (["S5", "S6"], "failed")])
def test_members_that_nobody_knows_are_named(desk, check, gone, state):
    desk.opt_in()
    desk.index("SIX", desk.shares(6))
    desk.succeed("close", "2026-07-10 05:04", "SIX")
    for id in gone:
        del desk.world.securities[id]
    found, detail = check()["SIX", "all that it needs"]
    assert found == state and all(f"it does not know {id}" in detail for id in gone)


def test_sound_feeds_do_not_make_a_held_index_ok(desk, check):
    desk.opt_in()
    desk.index("TWO", made := desk.shares(2))
    desk.succeed("close", "2026-07-08 05:04", "TWO")
    desk.world.time = at("2026-07-10 12:00")
    price = made[0].closes.pop(day("2026-07-08"))
    assert check()["TWO", "all that it needs"] == (
        "failed",
        "no source has the closes of S1 of 2026-07-08, which comes next",
    )
    made[0].closes[day("2026-07-08")] = price * 100
    desk.fail("close", "2026-07-10 05:04", "TWO", now="2026-07-10 12:00")
    assert check()["TWO", "all that it needs"] == ("failed", "the close of S1 on 2026-07-08 waits for an operator")
