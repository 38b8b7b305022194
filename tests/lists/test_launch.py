"""`indexcore launch`, on made-up lists."""

from datetime import date
from decimal import Decimal

import pytest

from indexcore.errors import InputError
from indexcore.files.options import Options
from indexcore.jobs.intake.launch import launch as launch_job
from indexcore.jobs.intake.launch import next_steps
from indexcore.model import records as r
from indexcore.store import inputs, ledger
from tests.day_one.markets import bond_list, launch, members, succeed, values
from tests.feeds.desk import at, isin
from tests.lists.samples import BOND, ISHARES_AMERICAN, base_workbook
from tests.support.vendors import Security

PRICES = "date,id,price\n2025-03-03,AAA,10\n2025-03-03,BBB,50\n2025-03-04,AAA,12\n2025-03-04,BBB,45\n"
FIFTY = "\n".join(f"S{n}.DE" for n in range(50))
BONDS = f"""isin,issuer,coupon,maturity,outstanding
{BOND["DE"]},Germany,1,2050-08-15,9
{isin("DE000000002")},Germany,1,2051-08-15,5
{BOND["IT"]},Italy,1,2026-04-01,5
{BOND["FR"]},France,1,2030-05-25,5
{BOND["US"]},America,1,2050-05-15,5
{BOND["NL"]},Holland,1,2025-01-15,5
"""


def stored(db, kind):
    with db.transaction() as connection:
        return inputs.current(connection, kind)


def batches(db):
    with db.transaction() as connection:
        return ledger.entries(connection)[1:]


def test_a_new_code_is_an_equal_weight_index_in_one_batch(cli, db, write):
    shown = succeed(cli("launch", "duo", write("mine.txt", "aaa\nbbb\nAAA\n"), "--date", "2025-03-01", "--level", 200))
    assert "DUO starts at 200 from the close of 2025-03-03, with 2 in DUO" in shown
    assert "it is listed twice: AAA" in shown and "AAA BBB: currency USD, venue in the United States" in shown
    (batch,) = batches(db)
    assert batch.kind == "launch" and {"instruments", "source_links", "decided_bases", "definitions"} <= {*batch.tables}
    assert {(link.source, link.symbol) for link in stored(db, r.SourceLink)} >= {
        ("twelvedata", "AAA"),
        ("yahoo", "AAA"),
    }

    succeed(cli("import", write("prices.csv", PRICES)))
    succeed(cli("backfill", "DUO", "--to", "2025-03-04"))
    assert values(cli, "DUO") == {"2025-03-03": "200.00", "2025-03-04": "210.00"}
    refused = cli("launch", "DUO", write("mine.txt", "AAA"))
    assert refused.code == 1 and "DUO has published values up to 2025-03-04" in refused.err


def test_a_dry_run_stores_nothing(cli, db, write):
    assert "nothing is stored" in succeed(cli("launch", "DUO", write("a.txt", "AAA"), "--dry-run", "--evaluation"))
    assert batches(db) == []


@pytest.mark.parametrize(
    ("now", "day"), [("2025-04-22 05:03", date(2025, 4, 17)), ("2025-04-22 05:04", date(2025, 4, 21))]
)
def test_the_date_is_by_default_that_of_the_last_close(db, write, now, day):
    assert launch_job(db, "DUO", [write("a.txt", "AAA")], actor="test", now=at(now)).day == day


def test_a_second_launch_takes_the_place_of_the_first(cli, db, write):
    launch(cli, "DUO", write("a.txt", "AAA\nCCC"), "--date", "2025-03-04", "--evaluation")
    launch(cli, "DUO", write("a.txt", "AAA\nBBB"), "--date", "2025-03-03", "--unknown", "keep")
    assert stored(db, r.DecidedBase) == [r.DecidedBase("DUO", date(2025, 3, 3), ("AAA", "BBB"))]
    assert {"AAA", "BBB", "CCC"} <= {each.id for each in stored(db, r.Instrument)}
    assert stored(db, r.Option) == [r.Option("evaluation", "on")]
    succeed(cli("import", write("prices.csv", PRICES)))
    succeed(cli("backfill", "DUO", "--to", "2025-03-04"))
    succeed(cli("verify", "DUO"))


def test_the_exchanges_workbook_gives_capitalisation_weights_and_later_bases(cli, db, write, tmp_path):
    first, second = [("AAA", 100, 0.5, 1), ("BBB", 40, 1, 0.25)], [("AAA", 7, 1, 1)]
    path = base_workbook(tmp_path, {date(2024, 9, 20): second, date(2024, 12, 20): first, date(2025, 3, 24): second})
    launch(cli, "MOS", path, "--date", "2025-03-03")
    assert [(each.day, each.members, each.shares) for each in stored(db, r.DecidedBase)] == [
        (date(2025, 3, 3), ("AAA", "BBB"), (100, 40)),
        (date(2025, 3, 21), ("AAA",), (7,)),
    ]
    succeed(cli("import", write("prices.csv", PRICES.replace("BBB,50", "BBB,150"))))
    succeed(cli("decide", "accept", "MOS", "--date", "2025-03-04", "--reason", "it fell"))
    succeed(cli("backfill", "MOS", "--to", "2025-03-04"))
    assert Decimal(values(cli, "MOS")["2025-03-04"]) == Decimal(1000) * (12 * 50 + 45 * 10) / (10 * 50 + 150 * 10)


def test_bonds_are_divided_by_the_criteria_and_what_is_assumed_is_recorded(cli, db, write):
    launched = launch(cli, "AWTEUR", write("s.txt", FIFTY), write("b.csv", BONDS), "--date", "2025-03-03")
    assert (members(launched, "AWTEUR.LONG"), members(launched, "AWTEUR.SHORT")) == ({BOND["DE"]}, {BOND["IT"]})
    why = {each["id"]: each["reason"] for each in launched["choices"]}
    assert why[isin("DE000000002")].startswith("its issuer has another issue in AWTEUR.LONG")
    assert why[BOND["FR"]] == "it matures before 2040-01-01; it has more than 700 days left"
    assert why[BOND["US"]].startswith("country US is not eligible") and why[BOND["NL"]] == "it has been repaid"
    assert f"AWTEUR.LONG: not checked for {BOND['DE']}: no rating is known" in launched["notes"]
    assumed = f"{BOND['IT']}: currency EUR, venue XFRA, face 1000, coupons_per_year 2, day_count ACT/ACT-ICMA"
    assumed += ", regular coupon periods"
    assert assumed in launched["assumed"] == batches(db)[0].details["assumed"]
    assert launched["level"] == "100"


def test_isins_alone_need_ru_data(cli, db, vendors, request, shared, write, tmp_path):
    vendors.world.load(shared / "cases/awteur/input").time = at("2025-03-21 06:00")
    start = ("AWTEUR", write("s.txt", FIFTY), bond_list(shared, tmp_path, ("id",)), "--date", "2025-03-20")
    assert "ISINs alone serve with a login for RU Data" in cli("launch", *start).err
    request.getfixturevalue("rudata_login")
    launched = launch(cli, *start, "--unknown", "keep")
    assert [len(members(launched, f"AWTEUR.{part}")) for part in ("LONG", "SHORT")] == [10, 10]
    assert not any("face" in line for line in launched["assumed"])
    for terms in stored(db, r.BondTerms):
        facts = vendors.world.securities[terms.id].facts
        assert (terms.coupon_pct, str(terms.maturity)) == (Decimal(facts["coupon_pct"]), facts["maturity"])


def test_a_share_named_by_its_isin_gets_its_ticker_from_a_source(cli, db, vendors, write):
    closes = {date(2026, 7, 9): Decimal(5)}
    share = vendors.world.add(Security("ABC.DE", "share", "EUR", "XETR", BOND["NL"], closes))
    launched = launch(cli, "ONE", write("a.txt", share.isin), "--date", "2026-07-09", "--evaluation")
    assert (members(launched, "ONE"), launched["assumed"]) == ({"ABC.DE"}, [])
    assert [(each.venue, each.isin) for each in stored(db, r.Instrument) if each.id == "ABC.DE"] == [
        ("XETR", share.isin)
    ]


@pytest.mark.parametrize(
    ("code", "text", "options", "message"),
    [
        ("GOLD", "AAA", (), "GOLD has no base of securities"),
        ("my index", "AAA", (), "no index can be made"),
        ('A"\n', "AAA", (), "no index can be made"),
        ("AWTEUR", FIFTY, (), "AWTEUR.LONG needs a list of bonds"),
        ("TECHUS", "AAA\nBBB", (), "picks by industry, and this list names none"),
        ("TECHUS", "id,sector\n" + "".join(f"S{n},Technology\n" for n in range(500)), (), "has 500 securities"),
        ("TECHUS", ISHARES_AMERICAN, (), "needs 2 eligible securities"),
        ("TECHUS", "AAA", ("--weighting", "price"), "--weighting is for a new index"),
        ("DUO", "AAA", ("--level", "-5"), "--level -5"),
        ("DUO", "AAA", ("--date", "1950-01-02"), "1950"),
        ("DUO", "AAA", ("--leave-out", "BBB"), "no list has BBB"),
        ("DUO", "AAA", ("--leave-out", "AAA"), "no share is left"),
        ("DUO", "AAA", ("--weighting", "capitalisation"), "gives no shares for AAA"),
        ("DUO", "NTTR", (), "NTTR is stored with the kind index, and this list gives share"),
    ],
    ids=range(14),
)
def test_a_refusal_names_the_cause_and_stores_nothing(cli, db, write, code, text, options, message):
    refused = cli("launch", code, write("list.csv", text), *options)
    assert (refused.code, message in refused.err, batches(db)) == (1, True, []), refused.err


def test_each_index_has_one_next_command(cli, db, vendors, write):
    def commands():
        return {each.code: each.command for each in next_steps(db)}

    assert commands() == {
        "GOLD": "indexcore backfill GOLD --fetch",
        "RUGOLD": "indexcore backfill RUGOLD --fetch",
        "TECHUS": "indexcore launch TECHUS SHARES.csv --evaluation",
        "AWTEUR": "indexcore launch AWTEUR SHARES.csv BONDS.csv --evaluation",
    }
    launch(cli, "TECHUS", write("a.txt", "AAA\nBBB"), "--whole", "--date", "2025-03-03")
    assert commands()["TECHUS"] == "indexcore feeds evaluation on"
    succeed(cli("feeds", "evaluation", "on"))
    assert commands()["TECHUS"] == "indexcore backfill TECHUS --fetch"
    assert commands()["AWTEUR"] == "indexcore launch AWTEUR SHARES.csv BONDS.csv"
    succeed(cli("import", write("prices.csv", PRICES)))
    succeed(cli("backfill", "TECHUS", "--to", "2025-03-04"))
    assert commands()["TECHUS"] == "indexcore values TECHUS"
    assert cli("backfill", "TECHUS", "--to", "2025-03-05").code == 1
    assert commands()["TECHUS"] == "indexcore status"


def test_the_options_are_checked_whoever_gives_them(db, write):
    with pytest.raises(InputError, match=r"--rename .* has a control character"):
        launch_job(db, "NEW", [write("a.txt", "AAA")], actor="ann", options=Options(rename={"AAA": "A\x1b"}))
