"""The Bank of Russia (windows-1251, decimal commas, errors under 200) and the ECB."""

import io
import zipfile
from datetime import date, datetime, time, timedelta
from decimal import ROUND_HALF_UP, Decimal

from tests.support.vendors.wire import Answer
from tests.support.vendors.world import CENT, MOSCOW

CODES = {"R01235": ("USD", 1), "R01239": ("EUR", 1), "R01820": ("JPY", 100)}


def russian(body):
    return Answer(f'<?xml version="1.0" encoding="windows-1251"?>{body}'.encode("cp1251"))


def comma(number):
    return str(number).replace(".", ",")


class BankOfRussia:
    def __init__(self, world):
        self.world = world
        self.publishes_at = time(17, 20)

    def answer(self, call):
        if call.path == "/XML_daily.asp":
            rows = (
                f'<Valute ID="{id}"><CharCode>{c}</CharCode><Name>Валюта</Name></Valute>'
                for id, (c, _) in CODES.items()
            )
            return russian(f'<ValCurs Date="01.01.2026">{"".join(rows)}</ValCurs>')
        try:
            first, last = (date(*map(int, call.query[name].split("/")[::-1])) for name in ("date_req1", "date_req2"))
            currency, units = CODES[call.query.get("VAL_NM_RQ", "R01235")]
        except (KeyError, ValueError, TypeError):
            return russian("<ValCurs>Error in parameters</ValCurs>")
        rates = {
            day: rate
            for day, rate in sorted(self.world.official[currency].items())
            if first <= day <= last
            and datetime.combine(day - timedelta(1), self.publishes_at, MOSCOW) <= self.world.now()
        }
        if call.path == "/xml_metall.asp":
            return russian(f'<Metall name="Драгоценные металлы">{"".join(map(self._metals, rates.items()))}</Metall>')
        records = (
            f'<Record Date="{day:%d.%m.%Y}"><Nominal>{units}</Nominal><Value>{comma(rate * units)}</Value></Record>'
            for day, rate in rates.items()
        )
        return russian(f'<ValCurs name="Динамика курса">{"".join(records)}</ValCurs>')

    def _metals(self, dollar):
        """The London price known at 15:30 on the day that the rate is set."""
        day, rate = dollar
        london = self.world.london_before(day - timedelta(1))
        prices = {1: (london * rate / Decimal("31.1035")).quantize(CENT, ROUND_HALF_UP), 2: 99} if london else {}
        return "".join(
            f'<Record Date="{day:%d.%m.%Y}" Code="{code}"><Buy>{comma(price)}</Buy><Sell>{comma(price)}</Sell></Record>'
            for code, price in prices.items()
        )


class Ecb:
    def __init__(self, world):
        self.world = world

    def answer(self, call):
        rates, now = self.world.reference, self.world.now()
        days = {
            day for series in rates.values() for day in series if datetime.combine(day, time(17, 10), MOSCOW) <= now
        }
        if call.path == "/eurofxref-daily.xml":
            cubes = "".join(f"<Cube currency='{c}' rate='{s[max(days)]}'/>" for c, s in rates.items() if max(days) in s)
            return Answer(
                '<gesmes:Envelope xmlns:gesmes="http://www.gesmes.org/xml/2002-08-01" '
                'xmlns="http://www.ecb.int/vocabulary/2002-08-01/eurofxref">'
                f"<Cube><Cube time='{max(days)}'>{cubes}</Cube></Cube></gesmes:Envelope>".encode()
            )
        lines = [["Date", *rates], *([day, *(s.get(day, "N/A") for s in rates.values())] for day in sorted(days)[::-1])]
        return zipped("".join(",".join(map(str, line)) + ",\n" for line in lines))


def zipped(history):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("eurofxref-hist.csv", history)
    return Answer(packed.getvalue())
