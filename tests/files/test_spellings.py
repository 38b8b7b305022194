"""However a table is saved, it gives the clean table's values, or a message that says what settles the doubt."""

import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from indexcore.errors import InputError
from indexcore.files.inputs import read_paths, read_rows
from indexcore.files.options import Options
from indexcore.model.dates import plain_days
from indexcore.model.observations import Close, Dividend, Quote
from tests.support.files import CLEAN, CLOSES, refusal

RUSSIAN = "Дата;Тикер;Цена, руб.\r\n01.03.2024;AAA;1\xa0234,5\r\n15.03.2024;AAA;987,25\r\n15.03.2024;BBB;12\r\n"
SAVED = {
    **{name: RUSSIAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1251")},
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "padded quotes": '"date" , "id" , "price"\n' + CLEAN.partition("\n")[2],
    "titles and empty rows": "sep=,\nPrices, as traded\nDate,1 March 2024\n\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "comments": "# Exported today\n" + CLEAN + "# The end, at last\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "two files joined": CLEAN + "\ufeff" + CLEAN,
    "no header": "Prices\n" + CLEAN.partition("\n")[2],
    "a frame's index": ",date,id,price\n0,2024-03-01,AAA,1234.5\n1,2024-03-15,AAA,987.25\n2,2024-03-15,BBB,12\n",
    "American": 'CLOSE,Symbol,Trade Date\n"$1,234.50",AAA,3/1/2024\n987.25,AAA,3/15/24\n12,BBB,"Mar 15, 2024"\n',
    "German": "date;id;price\n01/03/2024;AAA;1.234,5\n15/03/2024;AAA;987,25\n15-Mar-24;BBB;1,2E1\n",
    "Swiss": "date;id;price\n20240301;AAA;1'234.5\n15 марта 2024 г.;AAA;987.25\n2024-03-15 00:00:00-05:00;BBB;12\n",
    "wide": "Date,AAA,BBB\n2024-03-01,1234.5,#N/A\n2024-03-15,987.25,12\n",
    "wide with a nameless index": ",AAA,BBB\n2024-03-01,1234.5,\n2024-03-15,987.25,12\n",
    "JSON": '[{"date": "2024-03-01", "id": "AAA", "price": 1234.5}, {"date": "2024-03-15", "id": "AAA", '
    '"price": "987.25"}, {"price": 12, "id": "BBB", "date": "2024-03-15"}]',
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_gives_the_same_closes_however_it_is_saved(folder, how):
    assert set(folder.read(SAVED[how])) == CLOSES


def test_a_workbook_gives_them_from_typed_and_from_text_cells(folder):
    rows = [
        ["Closing prices"],
        [],
        ["Дата", "ID", "Price"],
        [date(2024, 3, 1), "AAA", 1234.5],
        ["15.03.2024", " AAA", "987,25"],
        [date(2024, 3, 15), "BBB", 0.1 * 3 * 40],
    ]
    assert set(read_paths([folder.workbook("book.xlsx", Notes=[["Made by the desk"]], Data=rows)])) == CLOSES


def test_a_workbooks_sheets_name_their_tables_and_percent_cells_are_read_as_shown(folder):
    header = ["id", "face", "outstanding", "coupon_pct", "coupons_per_year", "maturity", "day_count"]
    path = folder.workbook(
        "desk.xlsx",
        bonds=[header, ["B", 1000, 5, 0.038, 1, date(2062, 1, 26), "act/act icma"]],
        coupons=[["id", "date", "amount"], ["B", date(2024, 1, 26), 1.234]],
    )
    book = openpyxl.load_workbook(path)
    book["bonds"]["D2"].number_format = book["bonds"]["B2"].number_format = "0.00%"
    book.save(path)
    assert "sheet bonds, row 2: field face = '100000%': is not a number" in refusal(path)
    book["bonds"]["B2"].number_format = "General"
    book.save(path)
    terms, coupon = read_paths([path])
    assert (terms.coupon_pct, terms.day_count, coupon.amount) == (Decimal("3.8"), "ACT/ACT-ICMA", Decimal("1.234"))
    assert read_paths([path], Options(sheet="COUPONS")) == [coupon]


def test_a_formula_that_was_never_calculated_is_not_taken_for_an_empty_cell(folder):
    path = folder.workbook("prices.xlsx", Sheet=[["date", "AAA", "BBB"], [date(2024, 3, 1), 1, "=B2*2"]])
    assert "cell C2 of sheet1.xml has a formula that was never calculated" in refusal(path)


def test_a_zip_archive_is_read_as_a_folder(folder):
    with zipfile.ZipFile(folder.path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("deep/prices.csv", CLEAN)
        archive.writestr("__MACOSX/deep/._prices.csv", b"\0\5")
        archive.writestr("README.md", "Hello")
    assert set(read_paths([folder.path])) == CLOSES


@pytest.mark.parametrize(
    ("rows", "doubt", "settled"),
    [
        (
            "03/04/2024;A;5\n04/04/2024;A;5",
            "line 2: field date = '03/04/2024': is ambiguous",
            {"--date-order dmy": (date(2024, 4, 3), 5), "--date-order mdy": (date(2024, 3, 4), 5)},
        ),
        (
            "240315;A;5\n240316;A;5",
            "'240315': is ambiguous",
            {"--date-order ymd": (date(2024, 3, 15), 5), "--date-order dmy": (date(2015, 3, 24), 5)},
        ),
        (
            "2024-03-01;A;1,234\n2024-03-04;A;12",
            "line 2: field price = '1,234': could be 1234 or 1.234",
            {"--decimal point": (date(2024, 3, 1), 1234), "--decimal comma": (date(2024, 3, 1), Decimal("1.234"))},
        ),
        (
            "2024-03-01;A;1.234",
            "could be 1.234 or 1234",
            {"--decimal point": (date(2024, 3, 1), Decimal("1.234")), "--decimal comma": (date(2024, 3, 1), 1234)},
        ),
    ],
)
def test_what_is_ambiguous_names_the_options_that_settle_it(folder, rows, doubt, settled):
    text = f"date;id;price\n{rows}\n"
    message = folder.refusal(text)
    assert doubt in message
    for option, expected in settled.items():
        name, value = option.removeprefix("--").replace("-", "_").split()
        first = folder.read(text, **{name: value})[0]
        assert option in message
        assert (first.day, first.price) == expected


@pytest.mark.parametrize(
    ("last", "first"),
    [("13/04/2024,A,1.5", (date(2024, 4, 3), Decimal("1.234"))), ('04/13/2024,A,"1,5"', (date(2024, 3, 4), 1234))],
)
def test_the_last_of_many_rows_settles_the_first(folder, last, first):
    close = folder.read("date,id,price\n" + "03/04/2024,A,1.234\n" * 9000 + last)[0]
    assert (close.day, close.price) == first


def test_a_point_alone_is_the_decimal_mark_between_commas(folder):
    assert folder.read("date,id,new_per_old\n2025-02-24,A,1.323\n")[0].new_per_old == Decimal("1.323")


def test_a_remark_does_not_settle_the_decimal_mark(folder):
    assert "--decimal" in folder.refusal("date;id;price;version\n2024-03-01;A;1,234;2.5\n")


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("2024-02-30,A,5", "field date = '2024-02-30': is not a date"),
        ("0024-02-03,A,5", "is not between the years"),
        ("45352,A,5", "a spreadsheet's count of days (2024-03-01)"),
        ("03.15.2024,A,5", "--date-order mdy"),
        ("2199-01-01,A,5", "field date = '2199-01-01': is in the future"),
        ("2024-03-04,,5", "field id is empty"),
        ("2024-03-04,A\x1b[2J,5", r"field id = 'A\x1b[2J': has a control character"),
        ("2024-03-04,A,", "field price is empty"),
        ("2024-03-04,A", "field price is empty"),
        *((f"2024-03-04,A,{text}", "is not a number") for text in ("NaN", "inf", "1_000", "1.2.3", "12 34", "５")),
        *((f"2024-03-04,A,{text}", "must be above zero") for text in ("0", "-5", "−5")),
        *((f"2024-03-04,A,{text}", "has more than 18 digits") for text in ("1e999", "1e-99", "9" * 19)),
        ('2024-03-04,A,"5,5"', "does not fit a decimal point, and the file also has '1234.5'"),
        ("2024-03-04,A,5,5", "4 cells where the header has 3"),
        ('2024-03-04,"A,5\n2024-03-05,A,5', "a quotation mark is not closed"),
        ("Sums,,2233.75", "field id is empty"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(folder, row, expected):
    message = folder.refusal(CLEAN + row)
    assert message.startswith("data.csv, line 5: ")
    assert expected in message


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "there is nothing in it"),
        ("date,id,price,Price\n2024-03-01,A,1,2", "two columns are called 'price'"),
        ("date,id,price,\n2024-03-01,A,1,5", "'5' stands in column 4, which has no heading"),
        ("date,id,price,source\n2024-03-01,A,1,5", "field source = '5': is a number"),
        ("date,id,price,source\n2024-03-01,A,1,Operator", "is reserved"),
        ("date,A,B,C\n2024-03-01,1,3", "3 cells where the header has 4"),
        ("date,A,B\n2024-03-01,1,x", "line 2: field price (column 'B') = 'x'"),
        ("date,id,price\n13/03/2024,A,1\n03/14/2024,A,1", "line 3: field date = '03/14/2024': is not a date in the"),
        ("date,id,prise\n2024-03-01,A,1", "--column price=HEADING"),
        ("date,price\n2024-03-01,1", "give --id"),
        ("date,id,adj_close\n2024-03-01,A,1", "Export closes as traded"),
        ("date,USD,EUR\n2024-03-01,90.5,99.5", "--source cbr"),
        ("Datum;Kurs\n01.03.2024;1", "--header"),
        ("id,name\nA,Société Générale".encode("cp1252"), "line 2: the text is neither UTF-8 nor"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as XLSX or CSV"),
        (b"PK\x03\x04" + bytes(99), "damaged, cut short"),
        ("<!DOCTYPE html><html>Sign in</html>", "this is a web page"),
        ('{"chart": ', "line 1: not valid JSON"),
        ("[" * 100_000, "not laid out as"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_file_that_cannot_be_trusted_says_why(folder, content, expected):
    assert expected in folder.refusal(content)


def test_options_say_what_a_file_does_not(folder):
    expected = [Close("AAA", date(2024, 3, 1), Decimal(5))]
    assert folder.read("Datum;Kurs\n01.03.2024;5", id="AAA", columns={"date": "datum", "price": "Kurs"}) == expected
    assert folder.read("5,x,2024-03-01", header=("price", "id", "date"), rename={"x": "AAA"}) == expected
    assert folder.read("date,id,price\n2024-03-01 17:35,AAA,5", stamp="day") == expected
    assert folder.read("id,kind,currency,name\nA,share,EUR,é".encode("cp1252"), encoding="cp1252")[0].name == "é"


def test_a_date_gives_a_close_and_a_time_a_quote_in_moscow_unless_told_otherwise(folder):
    text = "date,time,id,price\n2024-03-01 00:00,,A,5\n2024-03-01,10:50,A,6\n,2024-03-01T9:00 PM +01:00,A,7\n"
    assert folder.read(text) == [
        Close("A", date(2024, 3, 1), Decimal(5)),
        Quote("A", datetime(2024, 3, 1, 7, 50, tzinfo=UTC), Decimal(6)),
        Quote("A", datetime(2024, 3, 1, 20, tzinfo=UTC), Decimal(7)),
    ]
    assert folder.read(text, timezone="America/New_York")[1].time == datetime(2024, 3, 1, 15, 50, tzinfo=UTC)
    assert "change of the clocks" in folder.refusal("time,id,price\n2024-10-27 02:30,A,5", timezone="Europe/Berlin")


def test_a_wide_table_is_the_table_that_its_name_says(folder):
    text = "ex_date,AAA,BBB\n2024-03-01,0,0.25\n"
    assert folder.read(text, "dividends.csv") == [Dividend("BBB", Decimal("0.25"), date(2024, 3, 1))]


def test_rows_in_memory_are_read_like_a_file():
    rows = [(date(2024, 3, 1), 1234.5, float("nan")), ("2024-03-15", Decimal("987.25"), 12)]
    assert set(read_rows("prices", ["date", "AAA", "BBB"], rows)) == CLOSES
    with pytest.raises(InputError, match="prices, row 2: field price = 'Infinity': is not a number"):
        read_rows("prices", ["date", "id", "price"], [("2024-03-01", "A", float("inf"))])


_DAYS = st.dates(date(1999, 1, 1), date(2025, 12, 31))
_PRICES = st.decimals(Decimal("0.001"), 10**7, places=3).map(Decimal.normalize)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    rows=st.lists(st.tuples(_DAYS, _PRICES), min_size=1, max_size=3),
    day_format=st.sampled_from(
        ["%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m-%d-%Y", "%Y%m%d", "%y%m%d", "%d%m%y"]
    ),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")]),
)
def test_no_spelling_is_ever_misread(folder, rows, day_format, marks):
    spell = str.maketrans({",": marks[0], ".": marks[1]})
    lines = [f"{day:{day_format}};A;{f'{price:,f}'.translate(spell)}" for day, price in rows]
    try:
        closes = folder.read("\n".join(["date;id;price", *lines]))
    except InputError as error:
        assert "--date-order" in str(error) or "--decimal" in str(error)
    else:
        assert [(close.day, close.price) for close in closes] == rows


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(how=st.sampled_from(sorted(SAVED)), at=st.integers(0, 120), cut=st.integers(0, 9), junk=st.binary(max_size=4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(folder, how, at, cut, junk):
    content = SAVED[how] if isinstance(SAVED[how], bytes) else SAVED[how].encode()
    try:
        records = folder.read(content[:at] + junk + content[at + cut :])
    except InputError as error:
        assert "data.csv" in str(error)
    else:
        assert all(record.price > 0 for record in records)


@pytest.mark.parametrize(
    "odd",
    ["2025-02-30", "2025-W10-1", "20250303", "2025-03-03T10:00", "0001-01-01", "9999-12-31", "", "\uff12025-03-03"],
)
def test_the_quick_way_with_dates_leaves_anything_odd_to_the_usual_one(odd):
    assert plain_days(["2025-03-04", "2025-03-03", "2025-03-04"]) == [date(2025, 3, day) for day in (4, 3, 4)]
    assert plain_days(["2025-03-04", odd]) is None


@pytest.mark.parametrize("option", ["rename", "member_of", "index", "id", "board"])
def test_an_option_brings_in_no_control_character(folder, option):
    given = {option: {"A": "B\x1b[2J"} if option == "rename" else "B\x1b[2J"}
    refused = folder.refusal("date,id,price\n2024-03-04,A,5", **given)
    assert refused.startswith(f"--{option.replace('_', '-')} 'B\\x1b[2J' has a control character")
