"""Lists in `indexcore import`."""

from datetime import date

import pytest

from indexcore.model import records as r
from indexcore.store import inputs
from tests.day_one.markets import launch, succeed, table
from tests.lists.samples import BOND, ISHARES_AMERICAN

FAULT = "faults/files/15-holdings-files"


def stored(db, kind):
    with db.transaction() as connection:
        return inputs.current(connection, kind)


def snapshot(db):
    return {(str(each.day), each.id, each.member_of) for each in stored(db, r.UniverseRow)}


@pytest.mark.parametrize(
    ("name", "options", "day", "ids", "member_of"),
    [
        ("IVV_holdings.csv", ("--kind", "universe"), "2023-04-06", "AAPL MSFT AMZN NVDA", ""),
        (
            "holdings-daily-us-en-spy.xlsx",
            ("--date", "2024-01-05", "--member-of", "spx"),
            "2024-01-05",
            "AAPL MSFT AMZN NVDA",
            "SPX",
        ),
        ("qqq_holdings.csv", (), "2025-04-28", "AAPL MSFT NVDA", "NDX"),
    ],
)
def test_a_funds_holdings_are_a_snapshot(cli, db, shared, name, options, day, ids, member_of):
    succeed(cli("import", shared / FAULT / "instruments.csv"))
    succeed(cli("import", shared / FAULT / name, *options))
    assert snapshot(db) == {(day, id, member_of) for id in ids.split()}
    assert "Nothing was new" in succeed(cli("import", shared / FAULT / name, *options))


def test_a_list_that_lacks_its_date_or_index_names_the_option(cli, db, shared, write):
    assert "Give --date" in cli("import", shared / FAULT / "holdings-daily-us-en-spy.xlsx").err
    workbook = shared / FAULT / "stock-index-base.xlsx"
    assert "--index CODE" in cli("import", workbook, "--sheet", "19.06.2026", "--kind", "bases").err
    text = 'code = "MOS"\nkind = "equity"\ncurrency = "RUB"\ncalendar = "XMOS"\nweighting = "capitalisation"\n'
    succeed(
        cli(
            "import",
            write("mos.toml", text + "launch = { date = 2026-06-18, level = 100 }"),
            workbook,
            "--index",
            "mos",
        )
    )
    (base,) = stored(db, r.DecidedBase)
    assert (base.day, base.members[1], base.shares[1]) == (date(2026, 6, 18), "LKOH", 692865762)
    assert (str(base.free_floats[1]), str(base.cap_factors[1])) == ("0.55", "0.5332875")


def test_prices_of_the_same_command_may_name_a_lists_shares(cli, db, write):
    succeed(cli("import", write("a.csv", ISHARES_AMERICAN), write("prices.csv", "date,id,price\n2023-04-06,SAP.DE,99")))
    assert [each.id for each in stored(db, r.Close)] == ["SAP.DE"]


def test_a_list_keeps_the_share_counts_of_its_days_snapshot(cli, db, write):
    counted = write("a.csv", "ticker,shares,free_float,cap_factor\nAAA,100,0.5,1")
    succeed(cli("import", counted, "--date", "2023-04-06"))
    succeed(cli("import", write("b.txt", "AAA"), "--date", "2023-04-06", "--member-of", "NDX"))
    (row,) = stored(db, r.UniverseRow)
    assert (row.member_of, row.shares, row.free_float, row.cap_factor) == ("NDX", 100, 0.5, 1)


def test_two_lists_of_one_day_keep_each_others_membership(cli, db, write):
    succeed(cli("import", write("a.txt", "AAA\nBBB"), "--date", "2023-04-06", "--member-of", "NDX"))
    succeed(cli("import", write("b.csv", ISHARES_AMERICAN), "--member-of", "SPX"))
    assert {("2023-04-06", "AAA", "NDX SPX"), ("2023-04-06", "BBB", "NDX")} < snapshot(db)


def test_a_later_list_serves_the_next_review_with_its_buffer(cli, db, write):
    def ranking(values):
        return write("shares.csv", "id,free_float_cap\n" + "".join(f"S{n}.DE,{value}\n" for n, value in values.items()))

    bonds = f"isin,coupon,maturity\n{BOND['DE']},1,2050-08-15\n{BOND['IT']},1,2026-11-02\n"
    values = {n: 1000 - n for n in range(150)}
    launch(cli, "AWTEUR", ranking(values), write("b.csv", bonds), "--date", "2025-03-03")
    assert len(snapshot(db)) == 100

    values |= {0: 900, 1: 700, 140: 2000, 141: 1999}
    succeed(cli("import", ranking(values), "--index", "AWTEUR", "--date", "2025-10-01"))
    rows = table(succeed(cli("review", "AWTEUR.EQUITY", "--date", "2025-10-17", "--format", "csv")))
    assert {row["id"]: row["action"] for row in rows if row["action"] != "stays"} == {
        "S1.DE": "leaves",
        "S140.DE": "joins",
    }

    shown = cli(
        "import", write("b.csv", bonds.replace(BOND["DE"], BOND["FR"])), "--index", "AWTEUR", "--date", "2025-10-17"
    )
    assert f"assumed for {BOND['FR']}" in shown.out + shown.err
    assert {(e.series, e.members) for e in stored(db, r.DecidedBase) if e.day == date(2025, 10, 17)} == {
        ("AWTEUR.LONG", (BOND["FR"],)),
        ("AWTEUR.SHORT", (BOND["IT"],)),
    }


def test_without_a_date_a_base_holds_from_the_next_review(cli, db, write):
    launch(cli, "DUO", write("a.txt", "AAA"), "--date", "2025-03-03")
    succeed(cli("import", write("prices.csv", "date,id,price\n2025-03-03,AAA,10")))
    succeed(cli("backfill", "DUO", "--to", "2025-03-03"))
    succeed(cli("import", write("a.txt", "AAA\nBBB"), "--index", "DUO"))
    assert stored(db, r.DecidedBase)[-1] == r.DecidedBase("DUO", date(2025, 3, 21), ("AAA", "BBB"))
