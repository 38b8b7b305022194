"""What is in the daily index files."""

import io
import re
import zipfile
from datetime import date
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from indexcore.definitions import parse, to_version
from indexcore.errors import InputError
from indexcore.files.export.constituents import Constituent, constituents
from indexcore.files.export.formats import to_csv, to_xlsx
from indexcore.files.export.table import Table
from indexcore.jobs.publish.backfill import backfill
from indexcore.jobs.report.documents import Documents
from indexcore.model import records as r
from tests.support import desk, showcase
from tests.support.markets import Calculated, extending
from tests.support.scenarios import DAYS, seeded_scenario
from tests.support.showcase import FORMULA, MARKUP, read_csv, recomputed

LEVEL_SERIES = {
    "MINI": {"MINI.PRICE"},
    "MIX": {"MIX", "MIX.SHARES.PRICE", "MIX.BONDS", "MIX.GOLD"},
    **{code: {code} for code in ("GOLD", "LOTS", "RUGOLD", "LOANS")},
}
#: The launch, coupons, a dividend, the reserve value, the review and the day after it, a split, and the last close.
EVENTFUL = [date(2025, 3, day) for day in (3, 11, 13, 18, 21, 24, 27)] + [desk.LAST]


def content(db, code, kind, day=None):
    with db.snapshot() as connection:
        return Documents(db, connection, code, day).content(kind)


def rows(db, code, kind, day=None):
    return read_csv(content(db, code, kind, day))


@pytest.mark.parametrize("code", showcase.CODES)
def test_closing_file_alone_gives_the_published_price_level(published_db, code):
    published = {series: desk.closes(published_db, series) for series in LEVEL_SERIES[code]}
    for day in EVENTFUL:
        expected = {series: closes[day] for series, closes in published.items()}
        assert recomputed(rows(published_db, code, "closing.csv", day)) == expected, day


@pytest.mark.parametrize("seed", range(4))
def test_closing_and_opening_tables_give_their_levels_under_every_kind_of_event(seed):
    scenario = seeded_scenario(seed)
    run = Calculated(scenario.definition, scenario.records, str(DAYS[-1]))
    assert run.hold is None
    for day in DAYS:
        before = run.state_before(day) if day > DAYS[0] else None
        for step in (run.engine.explain(before, day), *([run.engine.opening(before)] if before else [])):
            found = constituents(scenario.definition, run.engine.market, before, *step)
            levels = {
                value.series: value.value for value in step[0].values if value.series not in ("MIX.EQUITY", "MIX.USD")
            }
            assert recomputed(read_csv(to_csv(Table.of("closing", Constituent, found)))) == levels


def test_a_fixing_that_took_the_exchanges_value_has_a_closing_table():
    records = [r.Close("RUGOLD", date(2025, 3, day), Decimal("8123.45"), "moex", 1) for day in (3, 4)]
    definition = extending("RUGOLD", "launch.date = 2025-03-03")
    run = Calculated(definition, records, "2025-03-03")
    found = constituents(definition, run.engine.market, None, *run.engine.explain(None, date(2025, 3, 3)))
    table = read_csv(to_csv(Table.of("closing", Constituent, found)))
    assert (recomputed(table), table[0]["flags"]) == ({"RUGOLD": Decimal("8123.45")}, "exchange")


def test_total_return_follows_from_the_closing_and_levels_files(published_db):
    day = date(2025, 3, 13)
    closing = rows(published_db, "MINI", "closing.csv", day)
    whole, price = rows(published_db, "MINI", "levels.csv", day)
    points = sum(Decimal(row["income"]) for row in closing) / Decimal(closing[0]["divisor"])
    level = Decimal(whole["previous"]) * (Decimal(price["value"]) + points) / Decimal(price["previous"])
    assert points > 1
    assert round(level, 2) == Decimal(whole["value"]) == desk.closes(published_db, "MINI")[day]


def test_reserve_value_shows_its_two_terms(published_db):
    closing = rows(published_db, "RUGOLD", "closing.csv", showcase.THIN_DAY)
    assert [row["id"] for row in closing] == ["XAU_LONDON_PM", "SPREAD"]
    assert rows(published_db, "RUGOLD", "levels.csv", showcase.THIN_DAY)[0]["flags"] == "reserve"


def test_weights_in_a_composite_add_up_to_one(published_db):
    held = [row for row in rows(published_db, "MIX", "closing.csv") if row["series"] != "MIX"]
    assert abs(sum(Decimal(row["index_weight"]) for row in held) - 1) < Decimal("1e-8")


def test_opening_file_has_the_new_base_after_a_review(published_db):
    closing, opening = (rows(published_db, "MINI", kind, desk.REVIEW) for kind in ("closing.csv", "opening.csv"))
    assert [row["id"] for row in closing] == desk.BASES[desk.LAUNCH]
    assert [row["id"] for row in opening] == desk.BASES[desk.REVIEW]
    assert {(row["date"], row["weight"]) for row in opening} == {("2025-03-24", "0.1666666667")}
    assert recomputed(opening) == recomputed(closing)


def test_opening_file_is_adjusted_for_the_next_days_split(published_db):
    closing, opening = ({r["id"]: r for r in rows(published_db, "MINI", k)} for k in ("closing.csv", "opening.csv"))
    assert Decimal(opening["E"]["price"]) == Decimal(closing["E"]["price"]) / 4
    assert Decimal(opening["E"]["coefficient"]) == Decimal(closing["E"]["coefficient"]) * 4
    assert recomputed(opening.values()) == recomputed(closing.values())


def test_closing_file_keeps_the_published_price_until_it_is_restated(own_db):
    before = content(own_db, "MINI", "closing.csv")
    desk.put(own_db, r.Close("B", desk.LAST, Decimal(77)))
    assert content(own_db, "MINI", "closing.csv") == before


def test_pro_forma_names_who_joins_and_leaves(published_db):
    actions = {row["id"]: row["action"] for row in rows(published_db, "MINI", "proforma.csv", date(2025, 3, 14))}
    assert actions == {"G": "joins", "A": "leaves", **dict.fromkeys("BCDEF", "stays")}


def test_pro_forma_that_cannot_be_made_says_why_and_keeps_no_file_back(own_db):
    desk.put(own_db, r.DecidedBase("MINI", date(2025, 4, 11), ("B", "P")))
    (row,) = rows(own_db, "MINI", "proforma.csv")
    assert (row["review_date"], row["action"]) == ("2025-04-11", "held")
    assert "takes only shares, not P" in row["reason"]
    assert content(own_db, "MINI", "workbook.xlsx")


def test_days_of_a_stand_in_series_are_in_the_history_alone(db):
    first = date(2021, 1, 4)
    london = r.Close("XAU_LONDON_PM", date(1995, 6, 1), Decimal("384.05"))
    desk.put(db, london, r.Close("GLDRUB_TOM", first, Decimal(4600)), r.Rate("USD/RUB", first, Decimal(74), "moex"))
    backfill(db, "GOLD", first, now=desk.NOW, actor="tester")
    assert [row["date"] for row in rows(db, "GOLD", "history.csv")] == ["1990-01-01", "1995-06-01", "2021-01-04"]
    assert recomputed(rows(db, "GOLD", "closing.csv")) == {"GOLD": round(4600 / Decimal("0.1282") / 74, 2)}
    assert b"come from a stand-in series" in content(db, "GOLD", "factsheet.html")
    with pytest.raises(InputError, match="GOLD has no constituents before 2021-01-01"):
        content(db, "GOLD", "closing.csv", london.day)


def test_coming_events(own_db):
    desk.put(
        own_db,
        r.Suspension("G", date(2025, 4, 9), date(2025, 4, 11)),
        r.Reorganisation("B", date(2025, 4, 22), date(2025, 4, 24), "delisted"),
        r.Redemption("R", date(2025, 4, 12), Decimal(250)),
        r.Dividend("A", Decimal(1), date(2025, 4, 15)),  # No longer a member.
        r.Dividend("F", Decimal(1), date(2025, 6, 16)),  # Beyond the horizon.
    )
    assert [(e["date"], e["kind"], e["id"], e["amount"]) for e in rows(own_db, "MIX", "events.csv")] == [
        ("2025-04-07", "split", "E", "4"),
        ("2025-04-09", "suspension", "G", ""),
        ("2025-04-14", "coupon", "R", str(round(250 * Decimal("0.03") * 30 / 365, 10))),
        ("2025-04-14", "redemption", "R", "250"),
        ("2025-04-14", "resumption", "G", ""),
        ("2025-04-15", "dividend", "F", "0.75"),
        ("2025-04-22", "freeze", "B", ""),
        ("2025-04-24", "release", "B", ""),
    ]


def test_a_coming_dividend_is_dated_by_the_rules_of_its_ex_date(own_db):
    changed = to_version(parse(f'{desk.MINI}dividend_day = "ex-date"'), date(2025, 4, 14))
    desk.put(own_db, changed, r.Dividend("B", Decimal(1), date(2025, 4, 22), date(2025, 4, 29)))
    assert [e["date"] for e in rows(own_db, "MINI", "events.csv") if e["id"] == "B"] == ["2025-04-22"]


def test_coming_events_before_a_review(published_db):
    found = {
        (e["date"], e["series"], e["kind"], e["amount"])
        for e in rows(published_db, "MIX", "events.csv", date(2025, 3, 10))
    }
    assert {("2025-03-11", "MIX.BONDS", "coupon", "10"), ("2025-03-21", "MIX", "reset", "")} < found
    assert {("2025-03-21", series, "review", "") for series in ("MIX.SHARES", "MIX.BONDS")} < found


def test_history_has_every_close_of_every_series(published_db):
    history = rows(published_db, "MIX", "history.csv")
    for series in ("MIX", "MIX.SHARES", "MIX.SHARES.PRICE", "MIX.BONDS", "MIX.GOLD"):
        expected = [(str(day), str(value)) for day, value in desk.closes(published_db, series).items()]
        assert [(row["date"], row[series]) for row in history] == expected


def test_workbook_has_the_digits_of_the_csv_files_and_no_formula(published_db):
    data = content(published_db, "MINI", "workbook.xlsx", date(2025, 3, 14))
    book = load_workbook(io.BytesIO(data))
    assert book.sheetnames == ["about", "levels", "closing", "opening", "proforma", "events"]
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value in (FORMULA, MARKUP)} == {"s"}
    assert "f" not in {cell.data_type for cell in cells}
    sheet = zipfile.ZipFile(io.BytesIO(data)).read("xl/worksheets/sheet3.xml").decode()
    for row in rows(published_db, "MINI", "closing.csv", date(2025, 3, 14)):
        assert f"<v>{row['coefficient']}</v>" in sheet


@pytest.mark.parametrize(
    "text", [FORMULA, "+1", "-1", "@SUM(A1)", " =1", "\t=1", "a\r\n=1", 'a;"=1"', "a; -1", "\ufffe"]
)
def test_no_text_starts_a_formula_whichever_separator_a_spreadsheet_splits_at(text):
    table = Table("t", ("name", "tags", "number"), [(text, (text,), Decimal("-1.50"))])
    (row,) = read_csv(to_csv(table))
    assert row["number"] == "-1.50"
    assert to_csv(table).count(b"\n") == 2
    for piece in (*row["name"].split(";"), *row["tags"].split(";")):
        assert not piece.lstrip('" \t').startswith(tuple("=+-@"))
    assert [cell.data_type for cell in load_workbook(io.BytesIO(to_xlsx([table])))["t"][2]] == ["s", "s", "n"]


@pytest.mark.parametrize("code", showcase.CODES)
def test_factsheet_is_self_contained_and_keeps_names_as_text(published_db, code):
    page = content(published_db, code, "factsheet.html").decode()
    assert f"{desk.closes(published_db, code)[desk.LAST]:,}" in page
    assert not re.search(r"<(script|img|link)|https?:|url\(|DEMO", page)
    assert ("&lt;script&gt;" in page) == (code in ("MINI", "MIX"))


def test_factsheet_of_a_first_day(published_db):
    assert "1,000.00" in content(published_db, "MINI", "factsheet.html", desk.LAUNCH).decode()


def test_every_file_of_a_demo_workspace_says_so(own_db):
    assert {row["market"] for row in rows(own_db, "MINI", "closing.csv")} == {"real"}
    desk.record(own_db, "demo", "tester", [r.Option("market", "demo")])
    for kind in ("levels", "closing", "opening", "proforma", "events", "history"):
        assert {row["market"] for row in rows(own_db, "MINI", f"{kind}.csv", date(2025, 3, 14))} == {"demo"}
    assert b"DEMO: a fictional market" in content(own_db, "MINI", "factsheet.html")
    assert "DEMO" in load_workbook(io.BytesIO(content(own_db, "MINI", "workbook.xlsx")))["about"]["B2"].value
