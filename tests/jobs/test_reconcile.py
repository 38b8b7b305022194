"""Our values beside another publisher's."""

import json
import zipfile
from datetime import date, timedelta
from decimal import Decimal

import pytest

from indexcore.jobs.prove.reconcile import after_close
from indexcore.jobs.prove.reconcile.gaps import Difference, gaps_in
from indexcore.store import alerts

DAYS = [f"2025-03-{day:02}" for day in (3, 4, 5, 6, 7)]
#: A has a dividend of 1 on the 5th, and B gains a tenth on the 6th.
PRICE, TOTAL = ["1000", "1000", "1000", "1050", "1050"], ["1000", "1000", "1005", "1055.25", "1055.25"]
DEFINITION = """code = "DUO"\nkind = "equity"\ncurrency = "USD"\ncalendar = "XNYS"
reconcile = [{ id = "THEIRS", tolerance = 2 }]\n[launch]\ndate = 2025-03-03\nlevel = 1000"""


def rows(id, values):
    return "".join(f"{day},{id},{value}\n" for day, value in zip(DAYS, values, strict=False))


@pytest.fixture
def duo(cli, write):
    files = {
        "duo.toml": DEFINITION,
        "instruments.csv": "id,kind,currency\nA,share,USD\nB,share,USD\nTHEIRS,index,USD",
        "bases.csv": "index,date,id\nDUO,2025-03-03,A\nDUO,2025-03-03,B",
        "prices.csv": "date,id,price\n" + rows("A", [100] * 5) + rows("B", [100, 100, 100, 110, 110]),
        "dividends.csv": "id,amount,record_date\nA,1,2025-03-06",
    }
    assert cli("import", *(write(name, text) for name, text in files.items())).code == 0
    assert cli("backfill", "DUO", "--to", DAYS[-1]).code == 0


@pytest.mark.parametrize(
    ("bps", "expected"),
    [
        ([0, 0.9, -0.9, 0], []),
        ([0, 20, 20.4, 19.7, 20], [(1, None)]),
        ([0, 5, 0, 0], [(1, 2)]),
        ([0, 20, 28, 20, 0], [(1, 4), (2, 3)]),
        ([0, 20, 12, 12], [(1, None), (2, None)]),
        ([0.4, 0.8, 1.2, 1.6], [(2, None)]),
        ([7, 7, 7], [(0, None)]),
    ],
)
def test_a_gap_counts_on_the_day_it_opens_and_not_when_it_is_inherited_or_closes(bps, expected):
    start = date(2025, 1, 1)
    differences = [
        Difference.of("X", start + timedelta(n), 10_000 + Decimal(str(bp)), Decimal(10_000)) for n, bp in enumerate(bps)
    ]
    found = gaps_in(differences, Decimal(1))
    assert [((g.at.day - start).days, g.closed_on and (g.closed_on - start).days) for g in found] == expected


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("DUO", "date,index,value\n" + rows("DUO", TOTAL) + rows("DUO.PRICE", PRICE) + rows("OTHER", [1])),
        ("duo", "date,value\n" + rows("", TOTAL).replace(",,", ",")),
        ("DUO", "Date;Index Level\n06.03.2025;1 055,25\n"),
        ("DUO.PRICE", "TRADEDATE,SECID,CLOSE,VALUE\n" + rows("DUO", [f"{each},99" for each in PRICE])),
        ("DUO", "date,index,value\n" + rows("THEIRS", TOTAL) + rows("OTHER", [1])),
        ("DUO", "Date,Index Name,Index Value\n2025-03-06,DUO,1055.25\n2025-03-07,DUO.PRICE,1050"),
    ],
)
def test_equal_values_agree_in_any_usual_layout(cli, duo, write, code, text):
    done = cli("reconcile", code, write("theirs.csv", text), "--tolerance", 0)
    assert (done.code, "all within 0 bp" in done.out) == (0, True), done.err


def test_their_id_may_be_our_code_and_mean_another_series(cli, duo, write, tmp_path):
    """As the exchange's IMOEX is our IMOEX.PRICE."""
    references = '[{ id = "DUO", series = "PRICE" }, { id = "THEIRS" }]'
    assert cli("decide", "parameter", "DUO", "reconcile", references, "--date", "2025-03-10", "--reason", "x").code == 0
    for text, *options in (
        ("date,secid,close\n" + rows("THEIRS", TOTAL) + rows("DUO", PRICE),),
        ("date,secid,close\n" + rows("DUO", PRICE),),
        ("date,secid,close\n" + rows("GROSS", TOTAL), "--rename", "GROSS=DUO"),
        ("date,index,value\n" + rows("DUO", TOTAL) + rows("DUO.PRICE", PRICE),),
        ("date,value\n2025-03-06,1055.25",),
    ):
        with zipfile.ZipFile(tmp_path / "theirs.zip", "w") as archive:
            archive.writestr("theirs.csv", text)
        done = cli("reconcile", "DUO", tmp_path / "theirs.zip", *options)
        assert (done.code, done.out.count("all within")) == (0, 1 + (text.count("\n") > 6)), done


def test_a_gap_is_named_once_with_the_days_events_and_contributors(cli, duo, write):
    path = write("theirs.csv", "date,index,value\n" + rows("DUO", PRICE) + rows("DUO.PRICE", PRICE))
    done = cli("reconcile", "DUO", path)
    assert done.code == 1
    assert done.out.startswith("2025-03-05: a gap opened by DUO +50.00 bp; DUO is 1005.00 here and 1000 there\n")
    assert "we count a dividend that they do not" in done.out and "dividend of A on 2025-03-05" in done.out
    assert "largest contributors: A +50.0 bp" in done.out and done.out.count("a gap") == 1
    assert "DUO: 5 days from 2025-03-03 to 2025-03-07, 3 beyond 2 bp" in done.out
    assert cli("reconcile", "DUO", path, "--tolerance", 50).code == 0
    assert "2025-03-06,DUO,1055.25,1050,50.0000" in cli("reconcile", "DUO", path, "--format", "csv").out
    assert [each["day"] for each in json.loads(cli("reconcile", "DUO", path, "--format", "json").out)["days"]] == DAYS[
        2:3
    ]


def test_another_base_is_told_from_a_gap(cli, duo, write):
    path = write("theirs.csv", "date,index,value\n" + rows("DUO", [2 * Decimal(each) for each in TOTAL]))
    assert "give --rebase" in cli("reconcile", "DUO", path).out
    assert cli("reconcile", "DUO", path, "--rebase", "--tolerance", 0).code == 0


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,value\n2024-03-04,1", (), "no day has both"),
        ("date,index,value\n2025-03-04,X,1\n2025-03-04,Y,1", (), "has X, Y, and not DUO"),
        ("date,value\n2025-03-04,1\n2025-03-04,2", (), "has both 1 and 2 on 2025-03-04"),
        ("date,index,value\n2025-03-04,THEIRS,5\n2025-03-04,DUO,1000", (), "both DUO and THEIRS stand for DUO"),
        ("Date,Total Return\n2025-03-04,1", (), "only for `import`"),
        ("date,value\n2025-03-04,0", (), "must be above zero"),
        ("date,value\n2025-03-04,1", ("--tolerance", "nan"), "zero or more"),
    ],
)
def test_nothing_to_compare_is_no_agreement(cli, duo, write, text, options, message):
    done = cli("reconcile", "DUO", write("theirs.csv", text), *options)
    assert (done.code, message in done.err) == (1, True), done.err


def test_a_definitions_reference_alerts_once_for_a_gap_and_is_settled_with_it(cli, db, duo, write):
    def after(values):
        assert cli("import", write("prices.csv", "date,id,price\n" + rows("THEIRS", values))).code == 0
        lines = after_close(db, "DUO")
        with db.transaction() as connection:
            return lines, [str(each.day) for each in alerts.unresolved(connection, "DUO") if each.kind == "differs"]

    assert after(PRICE[:2]) == (["DUO is reconciled on 2 more day(s), and no gap opened"], [])
    assert after(PRICE[:3])[1] == after(PRICE)[1] == ["2025-03-05"]
    assert after(PRICE)[0] == []
    assert cli("reconcile", "DUO").code == 1
    assert after(TOTAL)[1] == []
    assert cli("reconcile", "DUO").code == 0
