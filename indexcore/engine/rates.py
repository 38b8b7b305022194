"""Which exchange rate converts a price at a given moment."""

from bisect import bisect_left, bisect_right
from datetime import date, datetime, timedelta
from operator import attrgetter

from indexcore.definitions.schema import Common, in_force
from indexcore.engine.market import Market
from indexcore.engine.step import View
from indexcore.errors import Held
from indexcore.model.clock import DAY, moscow
from indexcore.model.numbers import HUNDRED, ONE
from indexcore.model.observations import CBR, ECB, MOEX, OPERATOR, Rate, RateQuote
from indexcore.model.reference import MOSCOW_CURRENCY_MARKET, PENCE
from indexcore.model.working import Conversion, RateUsed

ROUBLE = "RUB"
_SAME = Conversion()
_DAY_OF = attrgetter("day")


def role(source: str) -> str:
    """`demo:cbr` plays the part of `cbr`."""
    return source.rpartition(":")[2]


class Rates:
    def __init__(self, definition: Common, market: Market) -> None:
        self._rules = definition.rates
        self._close_at = definition.schedule.close_at
        self._market = market
        self._daily: dict[frozenset[str], list[Rate]] = {}
        self._conversions: dict[tuple[str, str, View], Conversion] = {}

    def conversion(self, source: str, target: str, view: View) -> Conversion:
        if source == target:
            return _SAME
        if (source, target, view) not in self._conversions:
            self._conversions[source, target, view] = self._convert(source, target, view)
        return self._conversions[source, target, view]

    def official(self, currency: str, day: date) -> Conversion | None:
        """To roubles, at the Bank of Russia's rate in force on `day`."""
        if currency == ROUBLE:
            return _SAME
        rate = self._latest(currency, ROUBLE, {CBR}, day, self._rules.official_max_age_days)
        return _directed(_used(rate), currency) if rate else None

    def _convert(self, source: str, target: str, view: View) -> Conversion:
        if source == PENCE:
            return _chained(Conversion(ONE, HUNDRED), self.conversion("GBP", target, view))
        if direct := self._direct(source, target, view):
            return direct
        for pivot in ("EUR", "USD"):
            if pivot not in (source, target):
                first, second = self._direct(source, pivot, view), self._direct(pivot, target, view)
                if first and second:
                    return _chained(first, second)
        if ROUBLE in (source, target):
            pair, days = f"{target if source == ROUBLE else source}/{ROUBLE}", self._rules.official_max_age_days
            wanted = f"{pair} rate of the Bank of Russia (source {CBR})"
        else:
            wanted, days = f"{target}/{source} rate", self._rules.max_age_days
        raise Held(f"there is no {wanted} for {view.day} or the {days} days before: import or fetch it")

    def _direct(self, source: str, target: str, view: View) -> Conversion | None:
        pick = self._rouble if ROUBLE in (source, target) else self._other
        overridden = None if view.at else self._latest(source, target, {OPERATOR}, view.closes_through, 0)
        used = _used(overridden) if overridden else pick(source, target, view)
        return _directed(used, source) if used else None

    def _rouble(self, source: str, target: str, view: View) -> RateUsed | None:
        """The exchange's price while it serves, else the Bank of Russia's rate set on the day."""
        day = view.day if view.at else view.closes_through
        line = in_force(self._rules.rouble, day)
        if line and line.source == MOEX:
            if quote := self._quoted(source, target, view, only=MOEX):
                return quote
            session = self._market.calendar(MOSCOW_CURRENCY_MARKET).shift(day, -1) if view.at else day
            if exchange := self._latest(source, target, {MOEX}, session, 0):
                return _used(exchange)
        official = self._latest(source, target, {CBR}, day + DAY, self._rules.official_max_age_days, view.at)
        return _used(official, carried=view.at is None and official.day <= day) if official else None

    def _other(self, source: str, target: str, view: View) -> RateUsed | None:
        """A vendor's rate, else the ECB's."""
        if quote := self._quoted(source, target, view):
            return quote
        day = view.day if view.at else view.closes_through
        rate = self._latest(source, target, None, day, self._rules.max_age_days, view.at)
        return _used(rate, carried=view.at is None and rate.day < day) if rate else None

    def _quoted(self, source: str, target: str, view: View, only: str | None = None) -> RateUsed | None:
        if view.at is None:
            return None
        since, by_pair = moscow(view.day, self._close_at), self._market.grouped(RateQuote, "pair", "time", "source")
        quotes = [
            quote
            for pair in (f"{source}/{target}", f"{target}/{source}")
            for quote in by_pair.get(pair, ())
            if since <= quote.time <= view.at and only in (None, role(quote.source))
        ]
        last = max(quotes, key=lambda quote: (quote.time, -quote.rank, quote.source), default=None)
        return RateUsed(last.pair, last.rate, last.source, last.rank, last.time) if last else None

    def _latest(
        self, one: str, other: str, roles: set[str] | None, through: date, max_age: int, at: datetime | None = None
    ) -> Rate | None:
        currencies = frozenset((one, other))
        if currencies not in self._daily:
            by_pair = self._market.grouped(Rate, "pair", "day", "source")
            rates = [*by_pair.get(f"{one}/{other}", ()), *by_pair.get(f"{other}/{one}", ())]
            self._daily[currencies] = sorted(rates, key=_preference)
        rates = self._daily[currencies]
        oldest = bisect_left(rates, through - timedelta(days=max_age), key=_DAY_OF)
        for rate in reversed(rates[oldest : bisect_right(rates, through, key=_DAY_OF)]):
            if (roles is None or role(rate.source) in roles) and (at is None or self._published_at(rate) <= at):
                return rate
        return None

    def _published_at(self, rate: Rate) -> datetime:
        if role(rate.source) not in (CBR, ECB):
            return moscow(rate.day + DAY)
        set_on = rate.day - DAY if role(rate.source) == CBR else rate.day
        return rate.published_at or moscow(set_on, self._rules.official_published_at)


def _preference(rate: Rate) -> tuple[date, bool, int, str, str]:
    """Later days last, and within a day the best source last."""
    return rate.day, role(rate.source) not in (ECB, CBR), -rate.rank, rate.source, rate.pair


def _used(rate: Rate, *, carried: bool = False) -> RateUsed:
    return RateUsed(rate.pair, rate.rate, rate.source, rate.rank, rate.day, carried)


def _directed(used: RateUsed, source: str) -> Conversion:
    forward = used.pair.startswith(f"{source}/")
    return Conversion(used.rate, ONE, (used,)) if forward else Conversion(ONE, used.rate, (used,))


def _chained(first: Conversion, second: Conversion) -> Conversion:
    return Conversion(
        first.numerator * second.numerator, first.denominator * second.denominator, first.rates + second.rates
    )
