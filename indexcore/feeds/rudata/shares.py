"""Prices of shares and bonds, and dividends."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import groupby
from operator import attrgetter

from indexcore.feeds.base import Listing, Request
from indexcore.feeds.faults import FeedError, UnknownSymbol
from indexcore.feeds.rudata.api import RU_DATA, Api, Row, day_of, in_groups
from indexcore.feeds.wire import BAD_DIVIDEND, currency_code, number, observed, set_aside, shown
from indexcore.model.clock import MOSCOW, moscow, moscow_day
from indexcore.model.observations import Dividend
from indexcore.model.records import Record
from indexcore.model.reference import Instrument

# `close` is left out on purpose: here it is the previous day's.
_FIELDS = ["isin", "time", "last", "lclose", "currency", "facevalue_currency", "counter"]
_SNAPSHOT_DAYS = 30
_RECENTLY = timedelta(days=7)


def closes(api: Api, request: Request) -> Iterator[Record]:
    """The official close, else the last trade."""
    span = {"dateFrom": str(request.first), "dateTo": str(request.last + timedelta(days=1))}
    for listings, body in _groups(api, request.listings, 20):
        for listing, row in _matched(listings, api.paged("/Archive/EndOfDayOnExchanges", body | span, 100)):
            if (day := _session(listing, row)) <= request.last:
                yield _price(listing, day, row.get("lclose") or row.get("last"), row)


def latest(api: Api, request: Request) -> Iterator[Record]:
    at = request.moment.astimezone(MOSCOW)
    return _snapshots(api, _on_one_venue(api, request), at.date(), at.date(), [at.time()])


def bars(api: Api, request: Request) -> Iterator[Record]:
    listings = _on_one_venue(api, request)
    for offset in range(0, (request.last - request.first).days + 1, _SNAPSHOT_DAYS):
        first = request.first + timedelta(days=offset)
        last = min(request.last, first + timedelta(days=_SNAPSHOT_DAYS - 1))
        yield from _snapshots(
            api, listings, first, last, [t for t in request.times if moscow(first, t) <= request.moment]
        )


def _on_one_venue(api: Api, request: Request) -> list[Listing]:
    """A snapshot cannot ask for the main venue, and would mix them all. The closes show which one that is."""
    span = {"dateFrom": str(request.first - _RECENTLY), "dateTo": str(request.last)}
    unplaced = [each for each in request.listings if not each.market]
    sites: dict[Listing, str] = {}
    for listings, body in _groups(api, unplaced, 20):
        fields = {"fields": ["isin", "time", "id_trade_site", "counter"]}
        rows = api.paged("/Archive/EndOfDayOnExchanges", body | span | fields, 100)
        for listing, row in sorted(_matched(listings, rows), key=lambda each: each[1]["time"]):
            sites[listing] = str(row.get("id_trade_site") or row["tradesite"])
    for listing in (each for each in unplaced if each not in sites):
        api.faults.setdefault(listing.id, UnknownSymbol(f"it has no recent close of {listing.symbol} on any venue"))
    placed = [each for each in request.listings if each.market]
    return [*placed, *(replace(listing, market=site) for listing, site in sites.items())]


def instruments(api: Api, listings: Iterable[Listing]) -> Iterator[Instrument]:
    """Each one's main listing. Its numbers for venues are not known, so the venue stays empty."""
    for group in in_groups(api.by_isin(listings), 100):
        isins = ", ".join(f"'{each.symbol}'" for each in group)
        for row in api.paged("/Info/Instruments", {"filter": f"isin IN ({isins})"}, 300):
            if row.get("is_main"):
                name, issuer = (shown(row.get(field) or "") for field in ("secname", "issuer"))
                currency = shown(currency_code(row["currency"]), 3)
                yield Instrument(shown(row["seccode"]), "share", currency, name, issuer, row["isin"])


def _snapshots(api: Api, placed: list[Listing], first: date, last: date, times: Sequence[time]) -> Iterator[Record]:
    for listings, body in _groups(api, placed, 100):
        for at in times:
            asked = body | {"dateFrom": str(first), "dateTo": str(last), "timeSlice": f"{at:%H:%M}"}
            for listing, row in _matched(listings, api.rows("/Archive/SnapshotOnExchanges", asked)):
                yield _price(listing, _time(row), row.get("last"), row)


def dividends(api: Api, request: Request) -> Iterator[Record]:
    """Only declared amounts: `recomend_pay_1stock` is a proposal. Those of one date are added up."""
    for group in in_groups(api.described(request.listings), 100):
        ids = ", ".join(str(int(about["fintoolid"])) for _, about in group)
        rows = api.paged("/Info/ShareDividend", {"filter": f"fintoolid IN ({ids})"}, 300)
        for listing, about in group:
            totals: dict[tuple[date | None, date | None, str], Decimal] = {}
            for row in (row for row in rows if row["fintoolid"] == about["fintoolid"]):
                ex_date, record = day_of(row.get("ex_dividend_date")), day_of(row.get("list_dividend_date"))
                raw, day = row.get("pay_stock"), ex_date or record
                if raw in (None, "") or not (day and request.first <= day <= request.last):
                    continue
                if (amount := number(raw)) is None or amount < 0:
                    yield set_aside(listing, RU_DATA, day, raw, BAD_DIVIDEND + " (by record date)" * (not ex_date))
                elif amount:
                    key = (ex_date, record, shown(currency_code(row.get("dividend_currency") or ""), 3))
                    totals[key] = totals.get(key, 0) + amount
            for (ex_date, record, currency), amount in totals.items():
                named = "" if currency == listing.currency else currency
                yield Dividend(listing.id, amount, ex_date, record, named, source=RU_DATA, rank=listing.rank)


def _groups(api: Api, wanted: Iterable[Listing], size: int) -> Iterator[tuple[Sequence[Listing], dict[str, object]]]:
    """An ISIN trades on several venues, so a request names one: the link's, else the vendor's main one."""
    by_market = attrgetter("market")
    for market, group in groupby(sorted(api.by_isin(wanted), key=by_market), by_market):
        listings = list(group)
        if market and not market.isdecimal():
            fault = FeedError(f"market {market!r} must be the number of a venue in /Info/ExchangeTree")
            api.faults |= dict.fromkeys((each.id for each in listings), fault)
            continue
        venue: dict[str, object] = {"tradeSites": [int(market)]} if market else {"useDefaultTradeSite": True}
        for some in in_groups(listings, size):
            yield some, {"codes": sorted({each.symbol for each in some}), "fields": _FIELDS} | venue


def _matched(listings: Sequence[Listing], rows: Iterable[Row]) -> Iterator[tuple[Listing, Row]]:
    by_isin: dict[str, list[Listing]] = {}
    for listing in listings:
        by_isin.setdefault(listing.symbol, []).append(listing)
    return ((listing, row) for row in rows if row.get("time") for listing in by_isin.get(row["isin"], ()))


def _time(row: Row) -> datetime:
    when = datetime.fromisoformat(row["time"])
    return when if when.tzinfo else when.replace(tzinfo=MOSCOW)


def _session(listing: Listing, row: Row) -> date:
    """New York closes at midnight in Moscow, so a trade's day is the venue's. A bare date is the session's own."""
    when = _time(row)
    day = moscow_day(when)
    if listing.calendar is None or when == moscow(day):
        return day
    hours = listing.calendar.hours(listing.calendar.on_or_before(day))
    return when.astimezone(hours[0].tzinfo).date() if hours else day


def _price(listing: Listing, when: date | datetime, raw: object, row: Row) -> Record:
    """A bond's price is a percentage of face, so it is the face's currency that must agree."""
    return observed(
        listing, RU_DATA, when, raw, row.get("facevalue_currency" if listing.kind == "bond" else "currency")
    )
