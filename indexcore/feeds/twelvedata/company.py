"""Dividends, splits, industries and free floats."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import localcontext

from indexcore.feeds import clock
from indexcore.feeds.base import Listing, Request
from indexcore.feeds.faults import FeedError, Outage, UnknownSymbol
from indexcore.feeds.symbols import US_VENUES
from indexcore.feeds.twelvedata.api import TWELVE_DATA, US, Api, Body, by_venue, symbol_of, venue_filter
from indexcore.feeds.wire import BAD_SPLIT, currency_code, dividends_of, number, positive, set_aside, shown
from indexcore.model.clock import moscow_day
from indexcore.model.numbers import ARITHMETIC, rounded
from indexcore.model.observations import Split
from indexcore.model.records import Record
from indexcore.model.reference import UniverseRow

#: A page of a calendar costs 40 credits, and so does asking for one share's dividends and splits.
CALENDAR_DAYS, _CALENDAR_SHARES = 31, 12
_CALENDAR_PAGE = {"/splits_calendar": 100, "/dividends_calendar": 500}
#: Fewer on one venue are cheaper to ask for one by one.
_SHARES_ON_A_VENUE = 3


def actions(api: Api, request: Request) -> Iterator[Record]:
    span = {"start_date": str(request.first), "end_date": str(request.last)}
    by_share, today = list(request.listings), moscow_day(clock.now())
    plain = [each for each in by_share if each.market and each.currency not in ("GBP", "GBX")]
    # A calendar's amounts may be adjusted for later splits. A span that reaches today shows all of those.
    is_current = (request.last - request.first).days <= CALENDAR_DAYS and request.last >= today
    for venue, names in _by_calendar(api, plain).items() if is_current and len(plain) >= _CALENDAR_SHARES else ():
        try:
            found = _calendars(api, span | dict([venue]), len(names)) if len(names) >= _SHARES_ON_A_VENUE else None
        except Outage:
            raise
        except FeedError:
            _try_one(api, list(names), span)
            continue
        for listing, name in names.items():
            if found and name not in found["/splits_calendar"]:
                yield from _dividends(listing, found["/dividends_calendar"].get(name), "", request)
                by_share.remove(listing)
    # `range` would override the dates, and amounts are adjusted for splits unless that is switched off.
    for listing, body in api.each("/splits", _answered(api, by_share), span, batch=False):
        yield from _splits(listing, body["splits"] if body else [], request)
    for listing, body in api.each("/dividends", _answered(api, by_share), span | {"adjust": "false"}, batch=False):
        if body:
            yield from _dividends(listing, body["dividends"], body["meta"].get("currency") or "", request)


def _try_one(api: Api, listings: list[Listing], span: dict[str, str]) -> None:
    """A plan without calendars may have no actions at all, and a refusal for each share would take many minutes."""
    if not any(api.each("/splits", listings[:1], span, batch=False)):
        fault = api.faults[listings[0].id]
        if not isinstance(fault, UnknownSymbol):
            api.faults |= {each.id: fault for each in listings}


def _answered(api: Api, listings: list[Listing]) -> list[Listing]:
    return [each for each in listings if each.id not in api.faults]


def _by_calendar(api: Api, listings: list[Listing]) -> dict[tuple[str, str], dict[Listing, str]]:
    """Each share that the vendor knows, in its own spelling, by the filter that selects its venue in a calendar.

    A calendar leaves out a symbol that it does not know, just like one with no dividend.
    """
    found: dict[tuple[str, str], dict[Listing, str]] = {}
    for venue, shares in by_venue(listings):
        # Nasdaq has three MICs.
        field = "exchange" if venue == US else "mic_code"
        for listing, about in _confirmed(api, venue, shares) if len(shares) >= _SHARES_ON_A_VENUE else ():
            if about.get(field) and about.get("symbol"):
                found.setdefault((field, about[field]), {})[listing] = about["symbol"]
    return found


def _confirmed(api: Api, venue: str, shares: list[Listing]) -> Iterator[tuple[Listing, Body]]:
    """By the venue's list, which costs one credit. A share that is not on it costs a quote."""
    rows = _list_of_shares(api, venue)
    listed = {each: rows[symbol_of(each)] for each in shares if symbol_of(each) in rows}
    # There are lists of venues that the plan lacks, too. Every plan has the US; elsewhere one quote tells.
    if venue != US and not any(api.each("/quote", list(listed)[:1], {})):
        listed = {}
    yield from listed.items()
    yield from api.each("/quote", _answered(api, [each for each in shares if each not in listed]), {})


def _list_of_shares(api: Api, venue: str) -> dict[str, Body]:
    """By symbol. Empty if it is refused."""
    try:
        rows = api.call("/stocks", venue_filter(venue)).get("data") or ()
    except Outage:
        raise
    except FeedError:
        return {}
    # The country's list also has OTC shares, and second rows for venues on which a share is only traded.
    mics = US_VENUES if venue == US else {venue}
    return {row["symbol"]: row for row in rows if row.get("mic_code") in mics}


def _calendars(api: Api, query: dict[str, str], most_pages: int) -> dict[str, dict[str, list[Body]]] | None:
    """Each calendar's rows by symbol. None if they run to more pages than that."""
    found: dict[str, dict[str, list[Body]]] = {}
    for path, size in _CALENDAR_PAGE.items():
        rows: dict[str, Body] = {}
        for page in api.http.pages():
            if (most_pages := most_pages - 1) < 0:
                return None
            some = api.call(path, {**query, "page": page, "outputsize": size}) or []
            rows |= {repr(row): row for row in some}
            if len(some) < size:
                break
        found[path] = {}
        for row in rows.values():
            if all(row[field] == query[field] for field in ("exchange", "mic_code") if field in query):
                found[path].setdefault(row["symbol"], []).append(row)
    return found


def _dividends(listing: Listing, rows: Iterable[Body] | None, currency: str, request: Request) -> Iterable[Record]:
    paid = ((date.fromisoformat(row["ex_date"]), row.get("amount")) for row in rows or ())
    return dividends_of(listing, TWELVE_DATA, paid, currency, request)


def _splits(listing: Listing, rows: Iterable[Body] | None, request: Request) -> Iterator[Record]:
    """Four for one is from_factor 4, to_factor 1. `ratio` is the other way up, and rounded."""
    for row in rows or ():
        if request.first <= (day := date.fromisoformat(row["date"])) <= request.last:
            try:
                new, old = (positive(row[name], name) for name in ("from_factor", "to_factor"))
            except FeedError as fault:
                yield set_aside(listing, TWELVE_DATA, day, row.get("description"), f"{BAD_SPLIT} {fault}")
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
