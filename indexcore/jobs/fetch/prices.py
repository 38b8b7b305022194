"""The errands for prices and rates: closes, a tick's quotes, and bars for missed ticks. All go through the gate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial

from sqlalchemy import Connection

from indexcore.feeds import clock, gate
from indexcore.feeds.base import Request, Want
from indexcore.feeds.chains import Subject
from indexcore.feeds.faults import FeedError
from indexcore.feeds.gate import JumpGate, Past
from indexcore.feeds.vendor import MINUTE
from indexcore.feeds.wire import RATE, Price
from indexcore.jobs.fetch.fetcher import Answers, Ask, Errand, Fetcher, in_pieces
from indexcore.model.clock import DAY, moscow, moscow_day
from indexcore.model.observations import CBR, ECB, FILE_RANK, Close, Dividend, Rate, Rejection
from indexcore.model.records import Record
from indexcore.model.reference import MOSCOW_CURRENCY_MARKET
from indexcore.store import feed_reads
from indexcore.store.feed_reads import Daily

#: Each request for closes reaches back this far: for revisions, and for a price to compare the first new one with.
_OVERLAP = timedelta(days=7)
_EVENTS_BEFORE = timedelta(days=40)
#: The closing auction, and a delayed feed's report of it, are over by then.
_AFTER_THE_BELL = timedelta(minutes=20)
#: By this hour in Moscow every venue has finished yesterday.
_NIGHT = time(5)
_BAR_DAYS = 56


def _counts(subject: Subject, stored_source: str, asked_source: str) -> bool:
    """Whether a stored value makes asking needless. The ECB's rate is only for days that have no vendor's."""
    if subject.only:
        return stored_source == subject.only
    return stored_source != ECB or asked_source == ECB


def _names(subject: Subject) -> set[str]:
    """A file may give a pair either way round."""
    return {subject.id, "/".join(reversed(subject.id.split("/")))} if subject.kind == RATE else {subject.id}


class _Gated(Errand):
    def vetted(self, asks: Sequence[Ask], records: list[Record], faults: dict[str, FeedError]) -> list[Record]:
        request, now = self.request(asks), clock.now()
        by_id: dict[str, list[Price]] = {}
        kept: list[Record] = []
        for record in records:
            if not isinstance(record, Price):
                kept.append(record)
            elif not isinstance(record, Close | Rate) or record.day >= (asks[0].link.start or date.min):
                by_id.setdefault(gate.id_of(record), []).append(record)
        with self.fetcher.db.snapshot() as connection:
            pasts, stored = _pasts(connection, asks, request)
            quoted = self._stored_quotes(connection, request)
        for ask in asks:
            checked = gate.timely(by_id.get(ask.id, ()), ask.listing, request, now)
            kept += [each for each in checked if isinstance(each, Rejection)]
            prices = [each for each in checked if not isinstance(each, Rejection)]
            new = [
                each for each in _unless_stored(prices, stored[ask.id]) if (ask.id, gate.when_of(each)) not in quoted
            ]
            judged = JumpGate(ask.listing, pasts[ask.id], partial(self._second_opinion, ask)).judged(new)
            kept += judged
        pairs = {each.id for each in request.listings if each.kind == RATE and request.want == Want.CLOSES}
        for doubt in (each for each in kept if isinstance(each, Rejection) and each.id in pairs):
            is_official = doubt.source == CBR and doubt.day >= asks[0].first
            if doubt.held or is_official:
                # The engine would carry the last rate over the gap, so this must count as a failure.
                told = f"its rate of {doubt.day}, {doubt.value}, is set aside ({doubt.reason}); import the right one"
                faults.setdefault(doubt.id, FeedError(told))
        if not self.fetcher.is_scheduled:
            # Only a run that looks every hour can tell when a rate appeared.
            kept = [replace(each, published_at=None) if isinstance(each, Rate) else each for each in kept]
        return kept

    def _stored_quotes(self, connection: Connection, request: Request) -> set[tuple[str, datetime]]:
        """A second price for the same second would read as a correction."""
        if request.want == Want.CLOSES:
            return set()
        ids = [each.id for each in request.listings]
        found = feed_reads.intraday(connection, ids, moscow(request.first), moscow(request.last + DAY))
        return {(each.id, each.time) for each in found}

    def _second_opinion(self, ask: Ask, price: Price) -> Decimal | None:
        day, when = gate.day_of(price), gate.when_of(price)
        want, moment = (Want.CLOSES, self.fetcher.moment)
        if isinstance(when, datetime):
            want, moment = Want.LATEST, moment if ask.need.want == Want.LATEST else when + MINUTE
        for other in self.fetcher.asks(replace(ask.need, want=want, first=day, last=day)):
            if other.link.source == ask.link.source:
                continue
            try:
                records = list(
                    self.fetcher.vendors[other.link.source].fetch(Request(want, (other.listing,), day, day, moment))
                )
            except FeedError:
                continue
            if same_day := [each for each in records if isinstance(each, Price) and gate.day_of(each) == day]:
                return gate.value_of(same_day[-1])
        return None


def _pasts(
    connection: Connection, asks: Sequence[Ask], request: Request
) -> tuple[dict[str, Past], dict[str, dict[date, Daily]]]:
    by_id, first = {ask.id: ask for ask in asks}, request.first - _EVENTS_BEFORE
    pasts, stored = {id: Past() for id in by_id}, {id: dict[date, Daily]() for id in by_id}
    # The Bank of Russia's replies reach further back than asked. For a tick the last close is enough.
    since = first if any(ask.need.subject.kind != "share" for ask in asks) else request.first
    for each in feed_reads.dailies(connection, by_id, since, request.last):
        if _counts(by_id[each.id].need.subject, each.source, by_id[each.id].link.source):
            pasts[each.id].closes[each.day], stored[each.id][each.day] = each.price, each
            first = min(first, each.day)
    # As in the engine, the best rank wins, and then the latest.
    for action in sorted(feed_reads.actions(connection, by_id, first, request.last), key=lambda each: -each.rank):
        if not isinstance(action, Dividend):
            pasts[action.id].add_split(action.day, action.new_per_old, action.source)
        elif not action.currency:
            pasts[action.id].dividends[action.ex_date or action.record_date or first] = action.amount
    for release in feed_reads.reorganisations(connection, by_id):
        for id in {release.id, release.successor} & by_id.keys():
            pasts[id].releases += [release.released_on] if release.released_on else []
    for doubt in feed_reads.rejections(connection, by_id, first, request.last, waiting=True):
        pasts[doubt.id].doubted.add(doubt.day)
    return pasts, stored


def _unless_stored(prices: list[Price], stored: dict[date, Daily]) -> Iterator[Price]:
    """Only the source that gave a day's close may revise it."""
    for price in prices:
        old = stored.get(price.day) if isinstance(price, Close | Rate) else None
        if old is None:
            yield price
        elif old.source == price.source and old.rank > FILE_RANK and old.price != gate.value_of(price):
            yield replace(price, rank=old.rank)


class Closes(_Gated):
    def gaps(self, connection: Connection, asks: Sequence[Ask], answers: Answers) -> Iterator[Ask]:
        names = {name for ask in asks for name in _names(ask.need.subject)}
        stored = feed_reads.days_by_source(connection, names, min(a.first for a in asks), max(a.last for a in asks))
        for ask in asks:
            subject, source, again = ask.need.subject, ask.link.source, ask.need.again
            by_source = [pair for name in _names(subject) for pair in stored.get(name, {}).items()]
            have = set[date]().union(*(days for name, days in by_source if _counts(subject, name, source)))
            missing = [day for day in ask.days() if day not in have]
            # A share's missing close may still come. A day with no rate, once it is over, was a holiday.
            unsettled = answers.unsettled(ask, missing)
            due = [day for day in (unsettled if subject.kind in (RATE, "index") else missing) if _is_expected(ask, day)]
            # The currency market and the Bank of Russia work on some days that no calendar knows of.
            maybe = unsettled if subject.only or subject.venue == MOSCOW_CURRENCY_MARKET else []
            if again and again in stored.get(ask.id, {}).get(source, ()):
                maybe = [*maybe, again]
            if due:
                yield ask.narrowed([*due, *maybe], due[0])
            elif maybe and not self._was_asked_today(ask.narrowed(maybe, None), answers):
                yield ask.narrowed(maybe, None)

    def _was_asked_today(self, ask: Ask, answers: Answers) -> bool:
        today = moscow_day(self.fetcher.moment)
        answer = answers.since(ask, min(moscow(today, _NIGHT), self.fetcher.moment))
        return answer is not None and not answer.fault and ask.last <= today

    def request(self, asks: Sequence[Ask]) -> Request:
        return replace(super().request(asks), first=max(asks[0].first - _OVERLAP, asks[0].link.start or date.min))

    def settling_days(self, ask: Ask) -> int:
        """An official rate is known on the eve of its day. Anything else may enter a history a day late."""
        return 0 if ask.need.subject.only == CBR else 2


def _is_expected(ask: Ask, day: date) -> bool:
    return ask.need.calendar.is_open(day - DAY if ask.need.subject.only == CBR else day)


class Quotes(_Gated):
    def __init__(self, fetcher: Fetcher, patience: timedelta) -> None:
        """A quote older than `patience`, in trading time, sends the question on to the next source."""
        super().__init__(fetcher)
        self._patience = patience

    def gaps(self, connection: Connection, asks: Sequence[Ask], answers: Answers) -> Iterator[Ask]:
        moment = self.fetcher.moment
        day = moscow_day(moment)
        quotes = feed_reads.last_quotes(connection, {ask.id for ask in asks}, moscow(day, _NIGHT), moment)
        answered = {(each.id, each.source): each.answered_for for each in answers.all}
        for ask in asks:
            subject = ask.need.subject
            hours = (moscow(day), moscow(day + DAY)) if subject.kind == RATE else ask.need.calendar.hours(day)
            # That market's hours have often changed, and it costs nothing to ask.
            is_always_asked = subject.venue == MOSCOW_CURRENCY_MARKET
            is_due = hours is not None and hours[0] < moment
            if quote := quotes.get(ask.id):
                last = answered.get((ask.id, quote.source))
                is_fresh = min(moment, hours[1] if hours else moment) - quote.time <= self._patience
                if is_fresh and (quote.rank <= FILE_RANK or last == moment or moment - quote.time <= MINUTE):
                    continue
                if is_fresh and hours and last and moscow_day(last) == day:
                    is_due = min(last, moment) < hours[1] + _AFTER_THE_BELL
            if is_due or is_always_asked:
                yield replace(ask, due=day if is_due else None)


class Bars(_Gated):
    def gaps(self, connection: Connection, asks: Sequence[Ask], answers: Answers) -> Iterator[Ask]:
        for ask in asks:
            days = list(filter(ask.need.calendar.is_open, ask.days()))
            seen = feed_reads.intraday(connection, [ask.id], moscow(ask.first), moscow(ask.last + DAY))
            bare = set(days) - {moscow_day(each.time) for each in seen}
            # Live ticks leave a day with some quotes. The first source fills it in; later ones get only bare days.
            partial_days = answers.unsettled(ask, days) if ask.link.position <= 1 else []
            yield from in_pieces(ask, sorted(bare.union(partial_days)), _BAR_DAYS)
