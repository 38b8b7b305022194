"""Whether each feed answers and parses. Nothing that it returns is stored."""

from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import time, timedelta
from typing import Literal

from indexcore.errors import InputError
from indexcore.feeds import clock, gate
from indexcore.feeds.base import Listing, Request, Secrets, Want
from indexcore.feeds.chains import Subject
from indexcore.feeds.faults import FeedError, PartlyAnswered, UnknownSymbol
from indexcore.feeds.vendor import Vendor
from indexcore.feeds.wire import RATE, Price
from indexcore.jobs.fetch.fetcher import NOUNS, Fetcher, Need
from indexcore.model.clock import DAY, moscow_day
from indexcore.model.numbers import plain
from indexcore.model.observations import CBR, MOEX, Rejection
from indexcore.model.records import Record
from indexcore.model.reference import MOSCOW_CURRENCY_MARKET, SourceLink
from indexcore.store import feed_log, feed_reads, inputs
from indexcore.store.database import Database

#: Longer than the Russian New Year holidays.
_SPAN = timedelta(days=20)
_TRIED = (Want.CLOSES, Want.LATEST, Want.ACTIONS, Want.TAPE)
_OWN_TRIED = 3
_USUAL_PAIRS = ("USD/RUB", "EUR/RUB", "EUR/USD")


@dataclass(frozen=True, slots=True)
class Finding:
    source: str
    what: str
    state: Literal["ok", "failed", "not set up"]
    detail: str


@dataclass(frozen=True, slots=True)
class ChainLink:
    link: SourceLink
    is_own: bool
    #: What it lacks, or what went wrong when it was last asked.
    note: str


def check(db: Database, sources: Collection[str] = (), secrets: Secrets | None = None) -> Iterator[Finding]:
    """Tries each vendor's sample, and a few of the workspace's own instruments of each kind and venue."""
    with closing(Fetcher(db, clock.now(), "", secrets)) as fetcher:
        if unknown := [name for name in sources if name not in fetcher.vendors]:
            raise InputError(f"there is no feed {unknown[0]!r}. The feeds are {', '.join(fetcher.vendors)}")
        own = _own_listings(fetcher)
        for vendor in (each for each in fetcher.vendors.values() if not sources or each.name in sources):
            if lacking := vendor.lacks():
                yield Finding(vendor.name, "", "not set up", f"it needs {lacking}")
                continue
            yield from (
                _tried(vendor, want, [vendor.sample]) for want in _TRIED if vendor.serves(want, vendor.sample.kind)
            )
            for (source, *_), listings in own.items():
                if source == vendor.name and not vendor.is_last_resort and listings != [vendor.sample]:
                    yield _tried(vendor, Want.CLOSES, listings[:_OWN_TRIED])


def _own_listings(fetcher: Fetcher) -> dict[tuple[str, str, str], list[Listing]]:
    with fetcher.db.transaction() as connection:
        instruments, calendars = inputs.instruments(connection), feed_reads.calendars(connection)
    today, found = moscow_day(fetcher.moment), dict[tuple[str, str, str], list[Listing]]()
    for each in instruments.values():
        calendar = calendars.get(each.venue, calendars[MOSCOW_CURRENCY_MARKET])
        for ask in fetcher.asks(Need(Want.CLOSES, Subject.of(each), today, today, calendar)):
            found.setdefault((ask.link.source, each.kind, ask.link.market), []).append(replace(ask.listing, rank=1))
    return found


def _tried(vendor: Vendor, want: Want, listings: list[Listing]) -> Finding:
    now = clock.now()
    today = moscow_day(now)
    first, last = (today, today) if want in (Want.LATEST, Want.TAPE) else (today - _SPAN, today - DAY)
    what, records, said = f"{NOUNS[want]} of {' '.join(each.id for each in listings)}", list[Record](), ""
    try:
        records.extend(vendor.fetch(Request(want, tuple(listings), first, last, now, (time.min, time.max))))
    except FeedError as error:
        faults = error.faults.values() if isinstance(error, PartlyAnswered) else [error]
        is_delisting = all(isinstance(each, UnknownSymbol) for each in faults)
        if is_delisting and vendor.is_last_resort:
            return Finding(vendor.name, what, "ok", f"the board was read; {error}")
        if not (is_delisting and records):
            return Finding(vendor.name, what, "failed", str(error))
        said = f"; {error}"
    if prices := sorted((each for each in records if isinstance(each, Price)), key=gate.day_of):
        newest = prices[-1]
        return Finding(vendor.name, what, "ok", f"{plain(gate.value_of(newest))} on {gate.day_of(newest)}{said}")
    said = next((each.reason for each in records if isinstance(each, Rejection)), "")
    if want == Want.CLOSES:
        return Finding(vendor.name, what, "failed", f"it gave no price of the last {_SPAN.days} days. {said}".strip())
    return Finding(vendor.name, what, "ok", said or (f"{len(records)} rows" if records else "none at present"))


def chains(db: Database, ids: Collection[str] = (), secrets: Secrets | None = None) -> list[ChainLink]:
    """Of the given instruments and pairs, or of all."""
    with closing(Fetcher(db, clock.now(), "", secrets)) as fetcher, db.transaction() as connection:
        subjects = {id: [Subject.of(each)] for id, each in inputs.instruments(connection).items()}
        named = {link.id for link in inputs.current(connection, SourceLink)}
        for id in sorted({*_USUAL_PAIRS, *named, *ids} - subjects.keys()):
            if "/" in id:
                subjects[id] = [
                    Subject(id, RATE, only=each) for each in ((MOEX, CBR) if id.endswith("/RUB") else ("",))
                ]
            elif id in named or id in inputs.definitions(connection, [id.replace("\0", "")]):
                subjects[id] = [Subject(id, "index")]
            else:
                raise InputError(f"{id!r} is no instrument, pair or index of this workspace")
        problems = {(each.id, each.source): each.problem for each in feed_log.answers(connection) if each.fault}
        found = []
        for subject in (subject for id in ids or subjects for subject in subjects[id]):
            for link in fetcher.chains.listed(subject):
                lacking = fetcher.chains.lacks(link.source)
                note = f"needs {lacking}" if lacking else problems.get((subject.id, link.source), "")
                found.append(ChainLink(link, fetcher.chains.is_own(subject), note))
        return found
