"""The agent's powers, from the command line."""

import json
import shlex
from datetime import date
from decimal import Decimal

import pytest

from indexcore.definitions import parse, to_version
from indexcore.jobs.intake.recording import record
from indexcore.jobs.prove.comparison import restatement_due
from indexcore.jobs.publish import calculate
from indexcore.model import records as r
from indexcore.store import inputs
from tests.support import desk
from tests.support.desk import LAST, PRICES

PUBLISHED, NEXT = date(2025, 3, 10), date(2025, 3, 11)


@pytest.fixture
def decide(furnished, cli, monkeypatch):
    for code in ("MINI", "MIX"):
        calculate.advance(furnished, code, PUBLISHED, actor="tester")
    monkeypatch.setenv("INDEXCORE_ACTOR", "ann")
    return lambda words: cli("decide", *shlex.split(words), "--reason", "as the committee ruled")


def held_ids(db, day, series="MINI"):
    sql = (
        "SELECT members FROM current_baskets WHERE series = :series AND day <= :day ORDER BY day DESC, after_close DESC"
    )
    return "".join(desk.query(db, sql, series=series, day=day)[0][0])


def mark(cli, id, day, series="MINI"):
    holdings = json.loads(cli("explain", series, day, "--format", "json").out)["workings"][0]["holdings"]
    (found,) = [each["mark"] for each in holdings if each["id"] == id]
    return found["state"], Decimal(found["price"])


def run(decide, cli, *decisions):
    for words in decisions:
        result = decide(words)
        assert result.code == 0, result.err
    for code in ("MINI", "MIX"):
        assert cli("backfill", code, "--to", LAST).code == 0
        assert cli("verify", code).code == 0


def test_add_and_remove_are_stored_with_who_when_and_why_and_replay(decide, cli, db):
    run(
        decide,
        cli,
        f"add MINI G --date {NEXT}",
        "remove MINI A --date 2025-03-13",
        f"remove MIX.BONDS P --date {PUBLISHED}",
    )
    assert [held_ids(db, day) for day in (PUBLISHED, NEXT, date(2025, 3, 13))] == ["ABCDEF", "ABCDEFG", "BCDEFG"]
    assert held_ids(db, PUBLISHED, "MIX.BONDS") == "Q"
    first = json.loads(cli("decisions", "--format", "json").out)[0]
    assert (first["by"], first["decision"], first["reason"]) == ("ann", "add", "as the committee ruled")
    assert first["details"] == {"index": "MINI", "id": "G", "date": str(NEXT)}
    assert first["recorded_at"].endswith("+03:00")


def test_an_override_beats_the_stored_price_and_rate(decide, cli, db):
    run(decide, cli, f"price A --date {NEXT} --price 61.25", f"price EUR/RUB --date {NEXT} --price 100")
    assert mark(cli, "A", NEXT) == ("traded", Decimal("61.25"))
    assert "as the committee ruled" in cli("explain", "MINI", NEXT).out
    first_price = PRICES["GLDRUB_TOM", desk.LAUNCH] / 90
    assert desk.closes(db, "MIX.GOLD")[NEXT] == round(PRICES["GLDRUB_TOM", NEXT] / 100 / first_price, 6)


def test_a_held_price_holds_the_close_until_it_is_confirmed(db, cli):
    prices = {key: price for key, price in PRICES.items() if key != ("A", NEXT)}
    desk.furnish(db, [*desk.market(prices), r.Rejection("A", NEXT, "vendor", "21.5", "a jump", held=True)])
    assert "waits for an operator: A at 21.5 from vendor (a jump)" in cli("backfill", "MINI", "--to", LAST).err
    assert cli("decide", "price", "A", "--date", NEXT, "--reason", "a profit warning").code == 0
    assert cli("backfill", "MINI", "--to", LAST).code == 0
    assert mark(cli, "A", NEXT) == ("traded", Decimal("21.5"))


def test_accepting_publishes_the_held_close(db, cli):
    desk.furnish(db, desk.market({key: price for key, price in PRICES.items() if key[1] != NEXT}))
    assert cli("backfill", "MINI", "--to", LAST).code == 1
    assert cli("decide", "accept", "MINI", "--date", NEXT, "--reason", "an outage").code == 0
    assert cli("backfill", "MINI", "--to", LAST).code == 0
    assert desk.closes(db, "MINI")[NEXT] == desk.closes(db, "MINI")[PUBLISHED]


def test_a_parameter_changes_from_its_date_only(decide, cli, db):
    run(
        decide,
        cli,
        "parameter MINI precision.level 4 --date 2025-03-13",
        "parameter MIX.BONDS precision.level 3 --date 2025-03-13",
    )
    places = {
        s: [-desk.closes(db, s)[date(2025, 3, n)].as_tuple().exponent for n in (12, 13)]
        for s in ("MINI", "MIX.BONDS", "MIX")
    }
    assert places == {"MINI": [2, 4], "MIX.BONDS": [2, 3], "MIX": [2, 2]}
    assert restatement_due(db, "MINI").due_from is None


def test_a_calendar_correction_takes_the_day_out(decide, cli, db):
    run(decide, cli, f"calendar XETR closed --date {NEXT}", "refresh-calendars")
    assert list(desk.closes(db, "MINI")) == [day for day in desk.DAYS if day != NEXT]


def test_a_suspension_keeps_the_last_price_until_trading_resumes(decide, cli):
    run(decide, cli, f"suspend A --date {NEXT}", "resume A --date 2025-03-14")
    assert mark(cli, "A", "2025-03-13") == ("suspended", PRICES["A", PUBLISHED])
    assert mark(cli, "A", "2025-03-14") == ("traded", PRICES["A", date(2025, 3, 14)])


def test_a_frozen_share_is_released_into_its_successor(decide, cli, db):
    run(
        decide,
        cli,
        f"freeze A --date {NEXT}",
        "release A --date 2025-03-14 --outcome merged --successor G --successor-ratio 1.1",
    )
    assert mark(cli, "A", "2025-03-13") == ("frozen", PRICES["A", PUBLISHED])
    assert held_ids(db, date(2025, 3, 14)) == "BCDEFG"


def test_events_that_the_operator_records_reach_the_index(decide, cli, db):
    run(
        decide,
        cli,
        f"split B --date {NEXT} --new-per-old 1.1",
        "dividend D --ex-date 2025-03-05 --amount 2 --known-on 2025-03-12",
        f"redeem P --date {NEXT} --amount 250",
        f"gold-parameters GLDRUB_TOM --date {NEXT} --price-before 8000 --price-after 8400",
    )
    sql = """SELECT kind, subject, date::text FROM published.events
             WHERE index_code = 'MIX' AND kind IN ('split', 'redemption', 'parameters')
                OR (series, subject) = ('MINI', 'D')"""
    assert sorted(desk.query(db, sql)) == [
        ("dividend", "D", "2025-03-12"),
        ("parameters", "GLDRUB_TOM", "2025-03-11"),
        ("redemption", "P", "2025-03-11"),
        ("split", "B", "2025-03-11"),
    ]


def test_a_decision_for_the_past_needs_saying_so_and_makes_a_restatement_due(decide, db):
    before = desk.closes(db, "MINI")
    assert "indexcore restate MINI --from 2025-03-07" in decide("price A --date 2025-03-07 --price 60 --correction").out
    assert desk.closes(db, "MINI") == before
    assert restatement_due(db, "MINI").due_from == date(2025, 3, 7)


REFUSED = {
    "add MINI ZZZ --date 2025-03-11": "'ZZZ' is not a known instrument. Import its row",
    "add MINI g --date 2025-03-11": "Did you mean G?",
    "add MINI P --date 2025-03-11": "P is a bond, and this decision is for a share",
    "add MINI A --date 2025-03-11": "A is already in MINI",
    "add MINI G --date 2025-03-15": "no trading day of MINI (XETR); the nearest are 2025-03-14 and 2025-03-17",
    "add MIX G --date 2025-03-11": "name one of MIX.SHARES, MIX.BONDS",
    "add NONE G --date 2025-03-11": "there is no index 'NONE'",
    "remove MINI G --date 2025-03-11": "G is not in MINI",
    "remove MINI A --date 2025-03-24": "A is not in MINI",
    "remove MINI A --date 2025-03-07": "already published up to 2025-03-10",
    "price A --date 2025-03-10 --price 1": "record it with --correction and then run `indexcore restate",
    "price EUR/RUB --date 2025-03-10 --price 1": "MIX is already published",
    "price A --date 2025-03-11 --price 0": "price = 0: it must be above zero",
    "price A --date 2025-03-11 --price NaN": "it must be a number",
    "price GLDRUB_TOM --date 2025-03-15 --price 1": "MOEX-FX was shut on 2025-03-15",
    "price EUR/RUR --date 2025-03-11 --price 1": "no instrument, dividend or index here is in RUR",
    "add MINI \udcff --date 2025-03-11": "cannot be written as utf-8",
    "price EUR/RUB --date 2025-03-15": "none is held",
    "price A --date 2059-03-11 --price 1": "still to come",
    "price A --date 11/03/2025 --price 1": "it is ambiguous. Write it as 2025-03-11 or 2025-11-03",
    "price A --date 10.03.2025 --price 1": "a decision for 2025-03-10 would change the past",
    "split A --date 2025-03-11 --new-per-old 0": "new_per_old = 0: it must be above zero",
    "split A --date 2025-03-11 --new-per-old 1": "A has none on 2025-03-11",
    "split A --date 9999-03-11 --new-per-old 2": "is not between",
    "accept MINI --date 2025-03-07": "already published",
    "accept RUGOLD --date 2025-03-11": "never from carried prices",
    "parameter MINI staleness.limit 3 --date 2025-03-11": "field staleness.limit = 3",
    "parameter MINI colour red --date 2025-03-11": "field colour = 'red': is not a known field",
    "parameter MINI currency USD --date 2025-03-11": "cannot change in the middle of its life",
    "parameter MINI chain published --date 2025-03-11": "already has that value",
    "parameter MINI chain exact --date 2025-03-10": "already published",
    "calendar XETR open --date 2025-03-11": "already open",
    "calendar XXXX open --date 2025-03-11": "no index or instrument here follows a calendar XXXX",
    "calendar XETR closed --date 2025-03-07": "already published",
    "calendar XETR ajar --date 2025-03-11": "one of open, closed",
    "dividend A --ex-date 2025-03-07 --amount 1": "Give a later known_on",
    "dividend A --ex-date 2025-03-12 --amount 0": "has none going ex",
    "suspend A --date 2025-03-12 --until 2025-03-11": "is before date",
    "resume A --date 2025-03-12": "is not suspended",
    "release A --date 2025-03-12 --outcome merged --successor G": "needs successor_ratio",
    "release A --date 2025-03-12 --outcome cash --price 60": "takes no price",
    "release A --date 2025-03-12 --outcome renamed --successor A": "must be another share",
    "redeem P --date 2025-03-12 --amount 1001": "more than the face",
    "redeem P --date 2041-03-12": "matures on 2040-03-11",
}


def test_a_decision_that_makes_no_sense_is_refused_with_its_cause_and_stores_nothing(decide, cli, db):
    before = desk.query(db, "SELECT count(*) FROM batches")
    for words, cause in REFUSED.items():
        result = decide(words)
        assert (result.code, cause in result.err) == (1, True), (words, result.err)
    assert "needs a reason" in cli("decide", "add", "MINI", "G", "--date", NEXT, "--reason", "").err
    assert desk.query(db, "SELECT count(*) FROM batches") == before


def test_a_spin_off_needs_the_parents_price_or_the_new_company(decide, cli):
    words = f"release A --date {NEXT} --outcome spun-off"
    assert "needs price, or successor and successor_ratio" in decide(words).err
    run(decide, cli, f"{words} --successor G --successor-ratio 0.25")
    assert mark(cli, "G", NEXT) == ("traded", PRICES["G", NEXT])


def test_a_takeover_can_be_put_off(decide, cli, db):
    assert decide(f"freeze A --date {NEXT}").code == decide("release A --date 2025-03-13 --outcome cash").code == 0
    later = "release A --date 2025-03-18 --outcome cash"
    assert "`indexcore decide freeze A --date 2025-03-13`" in decide(later).err
    run(decide, cli, "freeze A --date 2025-03-13", later)
    assert mark(cli, "A", "2025-03-17") == ("frozen", PRICES["A", PUBLISHED])
    assert held_ids(db, date(2025, 3, 18)) == "BCDEF"


def test_a_base_is_checked_as_coming_releases_will_leave_it(decide, cli, db):
    run(decide, cli, f"release A --date {NEXT} --outcome renamed --successor G", "remove MINI G --date 2025-03-13")
    assert held_ids(db, date(2025, 3, 13)) == "BCDEF"


def test_a_change_that_a_later_base_would_undo_says_so(decide):
    assert "The base decided for 2025-03-21 still has B" in decide(f"remove MINI B --date {NEXT}").out
    assert "base decided" not in decide(f"remove MINI A --date {NEXT}").out


def test_closing_the_held_day_ends_the_hold(db, cli):
    desk.furnish(db, desk.market({key: price for key, price in PRICES.items() if key[1] != NEXT}))
    assert cli("backfill", "MINI", "--to", NEXT).code == 1
    assert cli("decide", "calendar", "XETR", "closed", "--date", NEXT, "--reason", "it was shut").code == 0
    assert cli("backfill", "MINI", "--to", NEXT).code == 0
    assert "held" not in cli("status").out


def test_a_day_on_which_gold_traded_is_a_trading_day_for_decisions_too(db, cli):
    saturday = date(2025, 3, 15)
    desk.put(
        db, r.Quote("GLDRUB_TOM", desk.at(saturday, 12), Decimal(8000)), r.Close("GLDRUB_TOM", NEXT, Decimal(8000))
    )
    assert cli("decide", "accept", "GOLD", "--date", saturday, "--reason", "no close came").code == 0
    refused = cli("decide", "calendar", "MOEX-FX", "closed", "--date", NEXT, "--reason", "a holiday")
    assert "gold traded on 2025-03-11" in refused.err


def test_a_correction_of_a_published_base_can_be_taken_back(calculated, cli):
    for action, due_from in (("remove", desk.REVIEW), ("add", None)):
        assert cli("decide", action, "MINI", "B", "--date", desk.REVIEW, "--correction", "--reason", "x").code == 0
        assert restatement_due(calculated, "MINI").due_from == due_from


def places(db, *days):
    with db.snapshot() as connection:
        versions = inputs.definition(connection, "MINI")
    return [versions.on(date(2025, 3, day)).precision.level for day in days]


def test_a_parameter_leaves_a_later_decision_of_its_field_alone(decide, db):
    assert decide("parameter MINI precision.level 4 --date 2025-03-18").code == 0
    assert decide("parameter MINI staleness.limit 0.5 --date 2025-03-14").code == 0
    assert "It lasts until 2025-03-18" in decide("parameter MINI precision.level 3 --date 2025-03-12").out
    assert places(db, 11, 12, 14, 18) == [2, 3, 3, 4]


def test_a_parameter_carries_into_an_imported_version_that_does_not_change_its_field(decide, db):
    for day, more in ((14, "chain = 'exact'"), (20, "precision.level = 5")):
        desk.put(db, to_version(parse(desk.MINI + more), date(2025, 3, day)))
    assert decide("parameter MINI precision.level 3 --date 2025-03-12").code == 0
    assert places(db, 11, 12, 14, 20) == [2, 3, 3, 5]


def test_a_withdrawn_parameter_does_not_live_on_in_later_decisions(decide, db):
    mistake = int(decide("parameter MINI precision.level 3 --date 2025-03-12").out.split()[1])
    assert decide("parameter MINI staleness.limit 0.5 --date 2025-03-14").code == 0
    record(db, "withdrawal", "tester", [r.Withdrawal(mistake)])
    assert places(db, 12, 14) == [2, 2]


def test_a_dividend_that_is_replaced_is_dated_by_the_rules_of_its_own_ex_date(decide, db):
    desk.put(db, r.Dividend("A", Decimal(1), PUBLISHED, date(2025, 3, 14)))
    assert decide(f"parameter MINI dividend_day ex-date --date {NEXT}").code == 0
    # It counts on the eve of its record date, which is not yet published.
    result = decide(f"dividend A --ex-date {NEXT} --amount 1")
    assert result.code == 0, result.err
    assert f"had 1 EUR ex {PUBLISHED}, and now has 1 EUR ex {NEXT}" in result.out
    assert restatement_due(db, "MINI").due_from is None


def test_a_rate_is_the_past_of_each_index_that_converts_through_it(db, cli):
    def refusal(pair, day=PUBLISHED):
        return cli("decide", "price", pair, "--date", day, "--price", 2, "--reason", "a misprint").err

    rates = {"EUR/USD": "1.1", "EUR/CHF": "0.9", "EUR/GBP": "0.8", "EUR/SEK": "11", "USD/SEK": "10"}
    records = [
        r.Instrument("H", "share", "CHF", venue="XETR"),
        r.Instrument("K", "share", "SEK", venue="XETR"),
        r.DecidedBase("DOLLAR", desk.LAUNCH, ("H", "K")),
        r.DecidedBase("DOLLAR", NEXT, ("K",)),
        r.Dividend("K", Decimal(1), PUBLISHED, currency="GBP"),
        *(r.Close(id, day, Decimal(50)) for id in "HK" for day in desk.DAYS),
        *(r.Rate(pair, day, Decimal(rate)) for pair, rate in rates.items() for day in desk.DAYS),
    ]
    desk.furnish(db, records, [desk.MINI.replace("MINI", "DOLLAR").replace("EUR", "USD")])
    assert calculate.advance(db, "DOLLAR", date(2025, 3, 14), actor="tester").hold is None
    # Both legs for a member that has left since, a dividend's leg, and a direct rate.
    for pair in ("EUR/CHF", "EUR/USD", "EUR/GBP", "USD/SEK"):
        assert "DOLLAR is already published" in refusal(pair), pair
    assert (refusal("EUR/SEK", date(2025, 3, 4)), refusal("EUR/CHF", date(2025, 3, 13))) == ("", "")
