"""Dividends, splits, industries and free floats."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import localcontext

from indexcore.feeds import clock
from indexcore.feeds.base import Listing, Request
from indexcore.feeds.faults import FeedError
from indexcore.feeds.twelvedata.api import TWELVE_DATA, Api, Body, symbol_of, venue_group
from indexcore.feeds.wire import currency_code, number, positive, set_aside, shown
from indexcore.model.clock import moscow_day
from indexcore.model.numbers import ARITHMETIC, rounded
from indexcore.model.observations import Dividend, Split
from indexcore.model.records import Record
from indexcore.model.reference import UniverseRow

#: The calendars list every market at 40 credits a page. Asking share by share costs 40 each.
CALENDAR_DAYS, _CALENDAR_SHARES = 31, 12
_CALENDAR_PAGE = {"/dividends_calendar": 500, "/splits_calendar": 100}


def actions(api: Api, request: Request) -> Iterator[Record]:
    span = {"start_date": str(request.first), "end_date": str(request.last)}
    by_share, today = list(request.listings), moscow_day(clock.now())
    # A calendar's amounts may be adjusted for later splits. A span that reaches today shows all of those.
    if (request.last - request.first).days <= CALENDAR_DAYS and request.last >= today:
        plain = [each for each in by_share if each.market and each.currency not in ("GBP", "GBX")]
        if len(plain) >= _CALENDAR_SHARES:
            splits, dividends = (
                _calendar(api, path, span, plain) for path in ("/splits_calendar", "/dividends_calendar")
            )
            for listing in (each for each in plain if each.id not in splits):
                yield from _dividends(listing, dividends.get(listing.id, []), "", request)
                by_share.remove(listing)
    # `range` would override the dates, and amounts are adjusted for splits unless that is switched off.
    for listing, body in api.each("/splits", by_share, span, batch=False):
        yield from _splits(listing, body["splits"] if body else [], request)
    answered = [each for each in by_share if each.id not in api.faults]
    for listing, body in api.each("/dividends", answered, span | {"adjust": "false"}, batch=False):
        if body:
            yield from _dividends(listing, body["dividends"], body["meta"].get("currency") or "", request)


def _calendar(api: Api, path: str, span: dict[str, str], listings: list[Listing]) -> dict[str, list[Body]]:
    rows: dict[str, Body] = {}
    for page in api.http.pages():
        found = api.call(path, {**span, "page": page, "outputsize": _CALENDAR_PAGE[path]})
        rows |= {repr(row): row for row in found}
        if len(found) < _CALENDAR_PAGE[path]:
            break
    by_name: dict[tuple[str, str], list[Body]] = {}
    for row in rows.values():
        by_name.setdefault((row["symbol"], venue_group(row.get("mic_code") or "")), []).append(row)
    return {each.id: own for each in listings if (own := by_name.get((symbol_of(each), venue_group(each.market))))}


def _dividends(listing: Listing, rows: Iterable[Body] | None, named: str, request: Request) -> list[Record]:
    """The amounts of one ex-date are added up, as nothing tells a regular dividend from a special one."""
    currency = "" if currency_code(named) == listing.currency else shown(currency_code(named), 3)
    by_day: dict[date, list[object]] = {}
    for row in rows or ():
        if request.first <= (day := date.fromisoformat(row["ex_date"])) <= request.last:
            by_day.setdefault(day, []).append(row["amount"])
    found: list[Record] = []
    for day, amounts in by_day.items():
        parts = [amount for amount in map(number, amounts) if amount is not None and amount > 0]
        if len(parts) < len(amounts):
            found.append(set_aside(listing, TWELVE_DATA, day, amounts[0], "a dividend must be a positive amount"))
        else:
            total = sum(parts[1:], parts[0])
            found.append(Dividend(listing.id, total, day, None, currency, source=TWELVE_DATA, rank=listing.rank))
    return found


def _splits(listing: Listing, rows: Iterable[Body] | None, request: Request) -> Iterator[Record]:
    """Four for one is from_factor 4, to_factor 1. `ratio` is the other way up, and rounded."""
    for row in rows or ():
        if request.first <= (day := date.fromisoformat(row["date"])) <= request.last:
            try:
                new, old = (positive(row[name], name) for name in ("from_factor", "to_factor"))
            except FeedError as fault:
                yield set_aside(listing, TWELVE_DATA, day, row.get("description"), f"a split's {fault}")
                continue
            with localcontext(ARITHMETIC):
                ratio = new / old
            yield Split(listing.id, day, ratio, TWELVE_DATA, listing.rank)


def industries(api: Api, request: Request) -> Iterator[Record]:
    """Its `sector` is what the methodology calls an industry."""
    for listing, body in api.each("/profile", request.listings, {}, batch=False):
        if body.get("sector"):
            yield UniverseRow(request.last, listing.id, industry=shown(body["sector"]))


def floats(api: Api, request: Request) -> Iterator[Record]:
    """Free-float value = market value * float shares / shares outstanding, in the listing's currency."""
    for listing, body in api.each("/statistics", request.listings, {}, batch=False):
        figures = body["statistics"]
        free, issued = (number(figures["stock_statistics"].get(n)) for n in ("float_shares", "shares_outstanding"))
        value = number(figures["valuations_metrics"].get("market_capitalization"))
        if not (free and issued and value) or min(free, issued, value) < 0:
            fault = "its float, its shares or its market value is missing"
        elif free > issued:
            fault = f"the float is above the {issued} shares outstanding; a depositary receipt's can be in other units"
        elif currency_code(body["meta"].get("currency") or "") != listing.currency:
            fault = f"its market value is not in {listing.currency}"
        else:
            yield UniverseRow(request.last, listing.id, free_float_cap=rounded(value * free / issued, 0))
            continue
        yield set_aside(listing, TWELVE_DATA, request.last, free, fault)
