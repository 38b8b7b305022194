"""Demo exchange rates. The sources `demo:moex`, `demo:cbr` and `demo:ecb` play the parts that the rules name."""

from collections.abc import Iterator
from datetime import date, datetime, time
from decimal import Decimal

from indexcore.feeds.demo.catalogue import OPENS, SOURCE
from indexcore.feeds.demo.paths import CLOSE, UNIT, drift, exp, quoted, walk
from indexcore.model.calendar import Calendar
from indexcore.model.clock import DAY, moscow
from indexcore.model.observations import CBR, ECB, FIRST_VENDOR_RANK, MOEX, Rate

PAIRS = ("USD/RUB", "EUR/RUB", "EUR/USD", "EUR/GBP", "EUR/CHF")
#: Units for a dollar when the market opens (in hundredths), yearly drift and yearly deviation (in percent).
_CURRENCIES = {"USD": (100, 0, 0), "EUR": (87, 0, 7), "GBP": (70, 0, 7), "CHF": (110, -1, 7), "RUB": (2500, 4, 11)}
_LAST_EXCHANGE_DAY = date(2024, 6, 11)
_OFFICIAL_HOUR = time(18)


def per_dollar(currency: str, day: int, progress: int = CLOSE) -> int:
    first, trend, risk = _CURRENCIES[currency]
    return first * exp(risk * walk(currency, day, progress) // 100 + drift(trend, day, OPENS.toordinal())) // 100


def rate(pair: str, day: date, progress: int = CLOSE) -> Decimal:
    base, quote = (per_dollar(currency, day.toordinal(), progress) for currency in pair.split("/"))
    return quoted(quote * UNIT // base, 4)


def trading_source(pair: str, day: date, exchange: Calendar) -> str | None:
    """Who quotes the pair during `day`, if anyone."""
    if pair.endswith("/RUB"):
        return f"{SOURCE}:{MOEX}" if day <= _LAST_EXCHANGE_DAY and exchange.is_open(day) else None
    return SOURCE if day.weekday() < 5 else None


def daily_rates(pair: str, day: date, exchange: Calendar, moment: datetime) -> Iterator[Rate]:
    """The rates that were set on `day`, if they are out by `moment`."""
    published, in_roubles = moscow(day, _OFFICIAL_HOUR), pair.endswith("/RUB")
    if published <= moment and (day.weekday() < 5 or exchange.is_open(day)):
        effective, source = (day + DAY, CBR) if in_roubles else (day, ECB)
        yield Rate(pair, effective, rate(pair, day), f"{SOURCE}:{source}", FIRST_VENDOR_RANK, published)
    if in_roubles and moscow(day + DAY) <= moment and (trading := trading_source(pair, day, exchange)):
        yield Rate(pair, day, rate(pair, day), trading, FIRST_VENDOR_RANK)
