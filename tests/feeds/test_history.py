"""Fetching in bulk and again: resuming, revisions, late and moved actions, and what a review needs."""

from datetime import timedelta
from decimal import Decimal
from itertools import pairwise

import pytest

from indexcore.jobs.intake import fetch
from indexcore.jobs.intake.recording import record
from indexcore.model.judgements import Ending
from indexcore.model.observations import Close, Dividend
from indexcore.model.reference import BondTerms, UniverseRow
from indexcore.store import inputs
from tests.feeds.desk import at, day, isin, weekdays
from tests.support.vendors import Security
from tests.support.vendors.wire import Answer


@pytest.fixture
def shares(desk, twelvedata_key):
    desk.index("TWO", made := desk.shares(2))
    return made


def income(desk):
    """Dividend points, on the days that had any."""
    gaps = [(str(a.day), a.value - b.value) for a, b in zip(desk.levels("TWO"), desk.levels("TWO.PRICE"), strict=True)]
    steps = {when: round(gap - before) for (_, before), (when, gap) in pairwise(gaps)}
    return {when: step for when, step in steps.items() if step}


def test_an_interrupted_fetch_goes_on_where_it_stopped(desk, twelvedata_key):
    desk.index("MANY", desk.shares(12))

    def interrupt(label, done, total):
        if done == 10:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fetch.fetch_history(
            desk.db, "MANY", None, day("2026-06-30"), now=desk.world.now(), actor="t", progress=interrupt
        )
    assert desk.backfill("MANY", "2026-06-30").outcome.closes
    asked = [(call.path, call.query["symbol"]) for call in desk.vendors.calls]
    assert len(asked) == len(set(asked)) == 12 + 12 + 1


def test_an_outage_half_way_publishes_nothing_on_carried_prices(desk, twelvedata_key, monkeypatch):
    desk.index("MANY", desk.shares(10))
    desk.backfill("MANY", "2026-06-05")
    monkeypatch.setenv("INDEXCORE_TWELVEDATA_CREDITS_PER_MINUTE", "40")
    monkeypatch.setattr("indexcore.feeds.twelvedata.feed.MAX_SYMBOLS", 9)
    desk.vendors.meddle = lambda call: (
        "500" if call.path == "/time_series" and "," not in call.query["symbol"] else None
    )
    hold = desk.backfill("MANY", "2026-06-30").outcome.hold
    assert (hold.day, "the closes of S9 could not be had" in hold.reason) == (day("2026-06-08"), True)
    desk.vendors.meddle = lambda call: None
    desk.vendors.calls.clear()
    assert desk.backfill("MANY", "2026-06-30").outcome.hold is None
    assert [call.query["symbol"] for call in desk.vendors.calls] == ["S9"]
    assert {each.flags for each in desk.levels("MANY")} == {()}


def test_a_revision_is_stored_and_reported_and_changes_nothing_published(desk, shares, cli):
    desk.succeed("close", "2026-06-06 05:04", "TWO")
    before, shares[0].closes[day("2026-06-05")] = desk.closes("TWO"), Decimal("101.50")
    shares[0].tapes.clear()
    told = "twelvedata revised the close of S1 of 2026-06-05 from 100.14 to 101.50"
    assert told in desk.succeed("close", "2026-06-07 05:04", "TWO")
    assert [e.price for e in desk.stored(Close) if (e.id, str(e.day)) == ("S1", "2026-06-05")] == [
        Decimal("100.14"),
        Decimal("101.50"),
    ]
    assert desk.closes("TWO") == before
    assert [told in each for each in desk.alerts("TWO", "revision")] == [True]
    assert "2026-06-05" in cli("restate", "TWO", "--from", "2026-06-05").out
    assert cli("verify", "TWO").code == 0

    desk.vendors.calls.clear()
    desk.succeed("close", "2026-06-07 05:04", "TWO", now="2026-06-07 09:00")
    assert desk.vendors.calls == []


def test_a_dividend_is_there_for_the_ticks_of_the_day_before_its_ex_date(desk, shares):
    desk.succeed("close", "2026-06-03 05:04", "TWO")
    shares[0].dividends[day("2026-06-05")] = Decimal(2)
    desk.succeed("tick", "2026-06-04 18:50", "TWO")
    assert round(desk.ticks("TWO")["2026-06-04 18:50"] - desk.ticks("TWO.PRICE")["2026-06-04 18:50"]) == 10


def test_a_late_dividend_counts_on_the_first_unpublished_day(desk, shares, cli):
    desk.succeed("close", "2026-06-05 05:04", "TWO")
    shares[0].dividends[day("2026-06-04")] = Decimal(2)
    for moment in ("2026-06-06", "2026-06-09"):
        desk.succeed("close", f"{moment} 05:04", "TWO")
    assert [each.known_on for each in desk.stored(Dividend)] == [day("2026-06-05")]
    assert income(desk) == {"2026-06-05": 10}
    assert "restatement" not in cli("status").out


def test_whether_a_dividend_is_late_goes_by_the_indexs_own_rule(desk, twelvedata_key):
    made = desk.shares(2)
    desk.index("TWO", made, rules='dividend_day = "ex-date"\n')
    desk.succeed("close", "2026-06-03 05:04", "TWO")
    # By their record dates, the first counted at the launch and the second on a day that is published.
    made[0].dividends[day("2026-06-02")], made[1].dividends[day("2026-06-03")] = Decimal(2), Decimal(2)
    desk.succeed("close", "2026-06-04 05:04", "TWO")
    assert income(desk) == {"2026-06-03": 10 + 5}
    assert {each.id: each.known_on for each in desk.stored(Dividend)} == {"S1": day("2026-06-03"), "S2": None}


def test_a_history_fetch_dates_no_dividend_late(desk, shares):
    shares[0].dividends[day("2026-06-04")] = Decimal(2)
    desk.backfill("TWO", "2026-06-30")
    assert income(desk) == {"2026-06-03": 10}


@pytest.mark.parametrize(("moved_to", "counted"), [("2026-06-10", {"2026-06-09": 10}), (None, {})])
def test_a_moved_or_dropped_dividend_does_not_count_on_its_old_day(desk, shares, moved_to, counted):
    shares[0].dividends = {day("2026-06-08"): Decimal(2)}
    desk.succeed("close", "2026-06-03 05:04", "TWO")
    shares[0].dividends = {day(moved_to): Decimal(2)} if moved_to else {}
    for moment in ("2026-06-04", "2026-06-13"):
        desk.succeed("close", f"{moment} 05:04", "TWO")
    assert income(desk) == counted


def test_an_empty_reply_does_not_take_back_a_dividend_that_was_paid(desk, shares):
    shares[0].dividends = {day("2026-06-04"): Decimal(2)}
    desk.succeed("close", "2026-06-05 05:04", "TWO")
    shares[0].dividends = {}
    desk.succeed("close", "2026-06-06 05:04", "TWO")
    assert income(desk) == {"2026-06-03": 10}


SELECTED = """code = "PICKED"
kind = "{kind}"
currency = "USD"
calendar = "XNAS"
launch = {{ date = 2026-06-01, level = 1000 }}
review.months = [7]
[selection]
"""


@pytest.mark.parametrize(
    "rule",
    ['rule = "largest"\nsize = 2\nbuffer = 0', 'rule = "members"\nmember_of = "NDX"\nindustries = ["Technology"]'],
)
def test_the_blanks_of_a_snapshot_are_filled_and_candidates_priced(desk, twelvedata_key, rule):
    made = desk.shares(4)
    for share, sector, free in zip(
        made, ("Technology", "Energy", "Technology", "Energy"), (900, 100, 800, 5000), strict=True
    ):
        share.facts = {"sector": sector, "value": Decimal(10**9), "float": free}
    head = "date,id,member_of,industry,free_float_cap\n"
    desk.take(
        picked_toml=SELECTED.format(kind="equity") + rule,
        universe_csv=head + "2026-06-01,S1,NDX,Technology,5\n2026-06-01,S2,NDX,Technology,5",
    )
    desk.succeed("close", "2026-06-03 05:04", "PICKED")
    desk.take(universe_csv=head + "".join(f"2026-07-01,{each.id},NDX,,\n" for each in made))
    desk.succeed("review", "2026-07-18 05:04", "PICKED")
    desk.succeed("tick", "2026-07-20 18:50", "PICKED")
    assert desk.vendors.calls[-1].query["symbol"] == "S1,S3"
    third = [row for row in desk.stored(UniverseRow) if row.id == "S3"][-1]
    assert (third.industry, third.free_float_cap) in (("Technology", None), ("", 8 * 10**8))


def test_bonds_are_selected_on_the_vendors_terms_and_ratings(desk, rudata_login):
    days, rows, bonds = weekdays("2026-05-18", "2026-07-31"), [], []
    terms = {"face": 1000, "maturity": "2046-08-15", "coupon_pct": "3.6", "coupons_per_year": 1, "day_count": "30E/360"}
    for n, (size, grade, more) in enumerate(
        [(90, "BB", {}), (80, "A", {"amortisedmty": 1}), (70, "A", {"coupontype": "Переменный"}), (60, "A", {})]
    ):
        facts = terms | more | {"outstanding": size, "ratings": [("FCH-LT", grade, 0)]}
        facts["accrued"] = {each: Decimal((each - days[0]).days) / 10 for each in days}
        bonds.append(
            desk.world.add(
                Security(
                    f"B{n}", "bond", "USD", "XNAS", isin(f"XS{n:09}"), dict.fromkeys(days, Decimal(100)), facts=facts
                )
            )
        )
        rows.append(f"B{n},bond,USD,{bonds[-1].isin},I{n}\n")
    desk.take(
        picked_toml=SELECTED.format(kind="bond") + "size = 1",
        instruments_csv="id,kind,currency,isin,issuer\n" + "".join(rows),
        issuers_csv="issuer,date,sector\n" + "".join(f"I{n},2020-01-01,government\n" for n in range(4)),
    )
    desk.succeed("close", "2026-06-12 05:04", "PICKED")
    # B2, on the vendor's accrued interest: 1000 * (1000 + 2.4) / (1000 + 1.4), chained on rounded levels.
    assert desk.closes("PICKED")["PICKED", "2026-06-11"] == "1001.00"

    bonds[2].facts["outstanding"] = 75
    desk.succeed("close", "2026-07-18 05:04", "PICKED")
    assert [(e.outstanding, e.as_of) for e in desk.stored(BondTerms) if e.id == "B2"] == [
        (70, None),
        (75, day("2026-07-18")),
    ]


def test_a_plain_fetch_rebuilds_only_the_last_weeks_ticks(desk):
    desk.gold()
    desk.world.time = at("2026-07-10 19:00")
    desk.backfill("GOLD", "2026-07-10")
    ticks = list(desk.ticks("GOLD"))
    assert (ticks[0], ticks[-1], len(ticks)) == ("2026-07-03 09:50", "2026-07-10 18:50", 5 * 15 + 10)
    assert [each.at.strftime("%H:%M") for each in desk.levels("GOLD", hourly=True) if each.flags] == []
    desk.world.time += timedelta(hours=1)
    desk.backfill("GOLD", "2026-07-10")
    assert list(desk.ticks("GOLD"))[-1] == "2026-07-10 19:50"


def withdraw_fetches(desk, cli, what):
    with desk.db.transaction() as connection:
        batches = [each.id for each in inputs.batches(connection, kind="fetch") if each.reason.startswith(what)]
    for id in batches:
        done = cli("withdraw", str(id), "--reason", "the vendor had a fault")
        assert done.code == 0, done.err
    assert batches


def test_what_a_withdrawn_fetch_held_is_fetched_again(desk, shares, cli):
    shares[0].dividends[day("2026-06-04")] = Decimal(2)
    desk.backfill("TWO", "2026-06-30")
    closes = set(desk.stored(Close))
    for what in ("closes", "dividends"):
        withdraw_fetches(desk, cli, what)
    assert desk.stored(Close) == desk.stored(Dividend) == []
    desk.backfill("TWO", "2026-06-30")
    assert set(desk.stored(Close)) >= closes and [each.amount for each in desk.stored(Dividend)] == [2]


def test_a_retired_index_gets_its_last_closes_and_is_then_not_fetched_for(desk, shares):
    desk.succeed("close", "2026-06-03 05:04", "TWO")
    record(desk.db, "decision", "test", [Ending("TWO", day("2026-06-05"))])
    desk.succeed("close", "2026-06-09 05:04", "TWO")
    assert max(each.day for each in desk.stored(Close)) == day("2026-06-04")
    desk.vendors.calls.clear()
    desk.succeed("tick", "2026-06-09 18:50", "TWO")
    desk.succeed("close", "2026-06-10 05:04", "TWO")
    assert desk.vendors.calls == []


def test_a_variants_currency_is_fetched(desk, shares):
    desk.gold()
    desk.index("ROUBLES", shares, more='[variants.RUB]\ncurrency = "RUB"\nlevel = 100\n')
    assert fetch.groups_needed(desk.db, ["ROUBLES"], "close", at("2026-06-03 05:04")) == {"ROUBLES": {"quotes", "fx"}}
    desk.succeed("close", "2026-06-03 05:04", "ROUBLES")
    # 1000.04 / 1000 * 80.21 / 80.20
    assert desk.closes("ROUBLES.RUB")["ROUBLES.RUB", "2026-06-02"] == "100.02"


def test_moscow_shares_close_with_the_main_session_and_are_reconciled_with_the_exchanges_index(desk):
    made = desk.shares(2, venue="MISX", currency="RUB")
    theirs = {day("2026-06-01"): Decimal(1000), day("2026-06-02"): Decimal("1000.07"), day("2026-06-03"): Decimal(1005)}
    desk.world.add(Security("IMOEX", "index", "RUB", "MISX", closes=theirs))
    desk.index("OURS", made, currency="RUB", calendar="XMOS", more='[[reconcile]]\nid = "IMOEX"\n')
    for when in ("03", "04", "05"):
        desk.succeed("close", f"2026-06-{when} 05:04", "OURS")
    assert {each.price for each in desk.stored(Close) if each.day == day("2026-06-01")} == {
        Decimal("100.10"),
        Decimal("200.10"),
        1000,
    }
    assert ["2026-06-03" in each for each in desk.alerts("OURS", "differs")] == [True]
    desk.vendors.meddle = lambda call: Answer(b"", 404) if "/index/" in call.path else None
    desk.succeed("close", "2026-06-06 05:04", "OURS")
