"""Each publisher's layout, on made-up excerpts."""

from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest

from indexcore.errors import InputError
from indexcore.files.lists import lists_at
from indexcore.files.lists.bonds import terms_of
from indexcore.files.lists.tickers import id_of_ric, issuer_of
from indexcore.files.options import Options
from tests.lists.samples import BOND, ISHARES_AMERICAN, base_workbook

ISHARES_EUROPEAN = """\ufeffFund Holdings as of,"05/Mar/2026"
\xa0
Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Shares,Price,Location,Exchange,Market Currency
"SAN","SANTO BANK SA","Financials","Equity","9,000.50","9.00","10.00","9.00","Spain","Bolsa De Madrid","EUR"
"SAN","SANITAS SA","Health Care","Equity","8,000","8","1","9","France","Nyse Euronext - Euronext Paris","EUR"
"NOR B","NORDIC CLASS B","Energy","Equity","7,000","7","1","9","Finland","Nasdaq Omx Helsinki Ltd.","EUR"
"BP.","BRIT PLC","Energy","Equity","6,000","6","1","9","United Kingdom","London Stock Exchange","GBP"
"IND","ISHARES INDIA UCITS ETF","Financials","Equity","5,000","5","1","9","Ireland","Xetra","USD"
"FAR","FAR AWAY","Energy","Equity","4,000","4","1","9","Atlantis","Atlantis Bourse","USD"
"EUR","EUR CASH","Cash and/or Derivatives","Cash","-3,000","-3","1","100","European Union","-","EUR"
Total,,,,"36,000",100,,
\xa0
"""
ISHARES_GERMAN = """Fondsposition per,"05.Okt.2026"

Emittententicker,Name,Sektor,Anlageklasse,Marktwert,Gewichtung (%),Nominale,Kurs,Standort,Börse,Marktwährung
"ABC","ABC AG","IT","Aktien","4.128","27,95","68,00","60,06","Österreich","Wiener Boerse Ag","EUR"
"""
INVESCO = """Fund Ticker,Security Identifier,Holding Ticker,MarketValue,Weight,Name,Class of Shares,Sector,Date
QQQ,1,AAA ,"1,000",8.8,Aaa Inc,Common Stock,Information Technology,04/03/2025
QQQ,2,BBB ,"1,000",8.8,Bbb ADR,American Depository Receipt,Energy,04/03/2025
"""
INVESCO_2026 = """Ticker,Company,Share/ Par,% TNA,Class of shares,CUSIP,Market value
"BRK.B","Berk","1,000","35%","Common Stock","X","$35"
"--","CASH","1","0.01%","Currency Collateral","Y","$1"

# as of 2026-10-16"""
SPDR = """Fund Name:,A Sector Fund
Holdings:,As of 26-Oct-2026

Name,Ticker,Identifier,SEDOL,Weight,Sector,Shares Held,Local Currency
AAA INC,AAA,1,2,21.8,-,100,USD
US DOLLAR,-,CASH_USD,-,0.1,-,100,USD

"Past performance is no guide to future performance, and holdings may change."
"""
STOXX = """Creation_Date;ISIN;RIC;Instrument_Name;Country;Currency;Exchange;FF Mcap (MEUR);Rank (FINAL);Comment
20241001;FR0000121014;LVMH.PA;LUXE;FR;EUR;Euronext Paris;175.961;1;
20241001;DE000BU2Z023;KLEIn.DE;KLEIN;DE;EUR;XETRA;1.5;;failed liquidity criteria
"""


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "list.csv"
        path.write_text(content)
        ((_, (found,)),) = lists_at([path], Options(**options))
        return found

    return run


def listing(found):
    return [(each.id, each.instrument.venue, each.instrument.currency) for each in found.entries]


@pytest.mark.parametrize(
    ("text", "day", "expected"),
    [
        (ISHARES_AMERICAN, "2023-04-06", [("AAA", "XNAS", "USD"), ("BRK.B", "XNYS", "USD"), ("SAP.DE", "XETR", "EUR")]),
        (
            ISHARES_EUROPEAN,
            "2026-03-05",
            [
                ("SAN.MC", "XMAD", "EUR"),
                ("SAN.PA", "XPAR", "EUR"),
                ("NOR-B.HE", "XHEL", "EUR"),
                ("BP.L", "XLON", "GBX"),
            ],
        ),
        (ISHARES_GERMAN, "2026-10-05", [("ABC.VI", "XWBO", "EUR")]),
        (INVESCO, "2025-04-03", [("AAA", "XNAS", "USD"), ("BBB", "XNAS", "USD")]),
        (INVESCO_2026, "2026-10-16", [("BRK.B", "", "USD")]),
        (SPDR, "2026-10-26", [("AAA", "", "USD")]),
        (STOXX, "2024-10-01", [("MC.PA", "XPAR", "EUR"), ("DE000BU2Z023", "XETR", "EUR")]),
        ("aaa\n\nbrk-b\nNA\n", "None", [("AAA", "", "USD"), ("BRK.B", "", "USD"), ("NA", "", "USD")]),
        ("My shares\nTicker\nsap.de\nSBER.ME\n", "None", [("SAP.DE", "XETR", "EUR"), ("SBER", "MISX", "RUB")]),
        ("symbol;mic\nSAP;XETR\n700;XHKG\n", "None", [("SAP.DE", "XETR", "EUR"), ("0700.HK", "XHKG", "HKD")]),
        ("FR0000121014\n", "None", [("FR0000121014", "XPAR", "EUR")]),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_a_layout_gives_its_date_ids_venues_and_currencies(read, text, day, expected):
    found = read(text)
    assert (str(found.day), listing(found)) == (day, expected)


def test_what_is_no_share_is_passed_over_with_the_reason(read):
    assert [(symbol, why) for symbol, _, why in read(ISHARES_EUROPEAN).passed_over] == [
        ("IND", "it is no company's share"),
        ("FAR", "its exchange, Atlantis Bourse, is not a known one"),
        ("EUR", "its class is Cash"),
    ]


def test_figures_follow_the_publishers_spelling(read):
    (german,) = read(ISHARES_GERMAN).entries
    assert (german.value, german.sector, german.instrument.country) == (4128, "Information Technology", "AT")
    assert [(each.value, each.rank) for each in read(STOXX).entries] == [
        (Decimal("175.961"), 1),
        (Decimal("1.5"), None),
    ]
    assert read(ISHARES_EUROPEAN).entries[0].value == Decimal("9000.50")
    assert read(INVESCO).member_of == "NDX"


def test_each_sheet_of_the_exchanges_workbook_is_a_base_up_to_the_next_table(tmp_path):
    path = base_workbook(
        tmp_path, {date(2026, 3, 20): [("AAA", 100, 0.5, 1)], date(2026, 6, 19): [("BBB", 7, 1, 0.25)]}
    )
    book = openpyxl.load_workbook(path)
    sheet = book["19.06.2026"]
    for row in ([], ["*", "A footnote on one of the shares above"], [cell.value for cell in sheet[4]]):
        sheet.append(row)
    sheet.append([1, "WAITS", "", "On the waiting list", 5, 1, 1])
    sheet["C2"] = datetime.fromisoformat("2026-06-22")
    book.save(path)
    ((_, found),) = lists_at([path], Options())
    assert [(each.day, [(e.id, e.shares, e.free_float, e.cap_factor) for e in each.entries]) for each in found] == [
        (date(2026, 3, 20), [("AAA", 100, Decimal("0.5"), 1)]),
        (date(2026, 6, 22), [("BBB", 7, 1, Decimal("0.25"))]),
    ]


def test_a_base_among_several_needs_its_date(tmp_path):
    path = base_workbook(tmp_path, {date(2026, 3, 20): [("AAA", 1, 1, 1)], date(2026, 6, 19): [("BBB", 1, 1, 1)]})
    book = openpyxl.load_workbook(path)
    sheet = book["19.06.2026"]
    sheet.title, sheet["C2"] = "next", "to be announced"
    book.save(path)
    with pytest.raises(InputError, match=r"next.*does not say its first date"):
        list(lists_at([path], Options()))


def test_a_bonds_missing_terms_are_assumed_and_named(read):
    found = read(f"ISIN;Coupon;Maturity\n{BOND['IT']};4,1%;30.04.2046\n{BOND['DE']};0;15.08.2052\n")
    (italian, assumed), (german, _) = map(terms_of, found.entries)
    assert (italian.coupon_pct, italian.maturity, italian.coupons_per_year) == (Decimal("4.1"), date(2046, 4, 30), 2)
    assert (german.coupon_pct, german.coupons_per_year) == (0, 1)
    assert assumed == [
        "face 1000",
        "outstanding 1000000",
        "coupons_per_year 2",
        "day_count ACT/ACT-ICMA",
        "regular coupon periods",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("FR0000121015\n", "line 1: 'FR0000121015': 'FR0000121015' is not a valid ISIN"),
        ("AAA\nAAPL US Equity\n", "line 2: 'AAPL US Equity': it is neither a ticker nor an ISIN"),
        ("AAA\nABC.XY\n", "line 2: 'ABC.XY': its venue is not known"),
        ("AAA,BBB\n", "this is no list of securities"),
        ("", "this is no list of securities"),
        (f"isin,coupon,maturity\n{BOND['DE']},2,01/02/2044\n", "column 'maturity' = '01/02/2044': is ambiguous"),
        (f"isin,coupon,maturity\n{BOND['DE']},2,5,2044-01-02\n", "line 2: it has 4 cells, and the header 3"),
        (ISHARES_EUROPEAN.replace("8,000", "much"), "line 5: column 'Market Value' = 'much': is not a number"),
        (INVESCO.replace("Energy,04/03", "Energy,04/30"), "it has the lists of 2025-04-03 and of 2025-04-30"),
        (INVESCO[:-25], "line 3: it is cut short"),
        (STOXX.splitlines()[0], "the list has no share or bond"),
        (
            ISHARES_AMERICAN.replace(",Name,", ",Company,"),
            "line 5: this looks like iShares holdings, without the column Name",
        ),
        (STOXX.replace("20241001;FR", "#REF!;FR"), "line 2: column 'Creation_Date' = '#REF!'"),
        ("AAA\n#N/A\n", "line 2: it has no ticker"),
        ("ticker,weight\nAAA,25%\nBBB,75\n", "line 3: column 'weight' = '75': write all weights with a % or all"),
    ],
    ids=range(15),
)
def test_a_doubtful_list_is_refused_with_the_cause(read, text, message):
    with pytest.raises(InputError) as refused:
        read(text)
    assert message in str(refused.value)


def test_classes_of_one_company_have_one_issuer():
    names = ("VOLKSWAGEN NON-VOTING PREF AG", "VOLKSWAGEN AG", "Volkswagen Class B")
    assert {issuer_of(name) for name in names} == {"VOLKSWAGEN"}
    assert issuer_of("SIEMENS N AG") != issuer_of("SIEMENS ENERGY N AG")


def test_the_reuters_codes_give_the_tickers_of_another_source(shared):
    rows = [line.split(",") for line in (shared / "data/markets/eurozone/instruments.csv").read_text().splitlines()[1:]]
    pairs = [(id_of_ric(ric), ticker) for ticker, _, ric, *_ in rows if id_of_ric(ric)]
    assert len(pairs) > 70
    assert [pair for pair in pairs if pair[0] != pair[1]] == []
