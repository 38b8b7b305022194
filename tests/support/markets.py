"""Small markets for tests of the engine. Dates are ISO text, and amounts are text or whole numbers."""

from datetime import date, datetime
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction

from indexcore.definitions import Versions, parse
from indexcore.engine.engine import Engine
from indexcore.engine.market import Market
from indexcore.feeds.calendars import sessions
from indexcore.model.calendar import Calendar
from indexcore.model.clock import MOSCOW
from indexcore.model.records import BondTerms, Close, DecidedBase, Instrument, Rate

D = Decimal
day = date.fromisoformat
VENUES = ("XNAS", "XETR", "XLON", "MOEX-FX")


def at(text):
    """Moscow time."""
    return datetime.fromisoformat(text).replace(tzinfo=MOSCOW)


def calendar(venue):
    return Calendar(sessions(venue))


def half_up(value, places=2):
    value = Fraction(value)
    return (D(value.numerator) / value.denominator).quantize(D(1).scaleb(-places), ROUND_HALF_UP)


def own_index(kind, launch, more="", *, currency="USD", venue="XNAS"):
    """The index TEST, from 1000. `more` is TOML in dotted keys."""
    head = f'code = "TEST"\nkind = "{kind}"\ncurrency = "{currency}"\ncalendar = "{venue}"'
    return parse(f"{head}\nlaunch.date = {launch}\nlaunch.level = 1000\n{more}")


def extending(code, more=""):
    return parse(f'code = "{code}"\nextends = "{code}"\n{more}')


def share(id, currency="USD", venue="XNAS", **fields):
    return Instrument(id, "share", currency, venue=venue, **fields)


def bond(id, coupon_pct=0, maturity="2045-06-15", *, currency="EUR", issuer="", country="DE", **terms):
    """An instrument and its terms: a face of 1000, and a yearly coupon on ACT/365F."""
    terms = {"outstanding": D(1000), "coupons_per_year": 1, "day_count": "ACT/365F"} | terms
    return [
        Instrument(id, "bond", currency, issuer=issuer, venue="XETR", country=country),
        BondTerms(
            id, D(1000), coupon_pct=None if coupon_pct is None else D(coupon_pct), maturity=day(maturity), **terms
        ),
    ]


def base(on, *ids, series="TEST"):
    return DecidedBase(series, day(on), ids)


def _on_trading_days(first, values, venue):
    days = calendar(venue)
    start = days.on_or_after(day(first))
    return [(days.shift(start, number), D(value)) for number, value in enumerate(values) if value is not None]


def closes(id, first, *prices, venue="XNAS"):
    """One for each trading day from `first`. None leaves a day without a price."""
    return [Close(id, when, price) for when, price in _on_trading_days(first, prices, venue)]


def rates(pair, first, *values, source="ecb", venue="XETR"):
    return [Rate(pair, when, rate, source) for when, rate in _on_trading_days(first, values, venue)]


def market(records):
    return Market([*map(sessions, VENUES), *records])


class Calculated:
    """An index run from its first day through `last`, by default the last day with a close."""

    def __init__(self, definition, records, last=None, **options):
        versions = definition if isinstance(definition, Versions) else Versions.of(definition)
        self.engine = Engine(versions, market(records), **options)
        run = self.engine.run(None, day(last) if last else max(self.engine.market.closes.prices))
        self.code, self.output, self.state, self.hold = versions.code, run.output, run.state, run.hold

    def values(self, series=None):
        return [value for value in self.output.values if value.series == (series or self.code)]

    def levels(self, series=None):
        """Of a run that was not held."""
        assert self.hold is None, str(self.hold)
        return [value.value for value in self.values(series)]

    def events(self, kind):
        return [event for event in self.output.events if event.kind == kind]

    def baskets(self, series=None):
        return [setting.basket for setting in self.output.settings if setting.series == (series or self.code)]

    def state_before(self, when):
        return [state for state in self.output.states if state.day < when][-1]

    def tick(self, text, series=None):
        values = self.engine.tick(self.state_before(at(text).date()), at(text)).values
        return next(value for value in values if value.series == (series or self.code))


def pair(a, b, *records, more="", first="2024-03-04", **options):
    """Two US shares from a Monday. At first prices of 100 and 50, Q is 5 and 10 million, and D is a million."""
    prices = [*closes("A", first, *a), *closes("B", first, *b)]
    listed = [share("A"), share("B"), share("C"), base(first, "A", "B")]
    return Calculated(own_index("equity", first, more), [*listed, *prices, *records], **options)
