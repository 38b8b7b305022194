"""All the inputs of a span of days, as they were known at one moment."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from datetime import date
from decimal import Decimal
from functools import cached_property
from math import prod
from operator import attrgetter
from typing import Any, TypeVar

from indexcore.engine.closes import Closes, Origin
from indexcore.engine.timeline import Timeline
from indexcore.errors import Held
from indexcore.model.calendar import Calendar, Sessions
from indexcore.model.clock import moscow_day
from indexcore.model.judgements import Acceptance, CalendarDay, Reorganisation, Suspension
from indexcore.model.numbers import ONE
from indexcore.model.observations import Candle, Close, Quote, Rejection, Split, Trade
from indexcore.model.records import Record
from indexcore.model.reference import MOSCOW_CURRENCY_MARKET, STANDARD_INSTRUMENTS, Instrument

Kind = TypeVar("Kind", bound=Record)

#: Two sources' reports of one corporate event lie at most this many days apart.
SAME_EVENT_DAYS = 4


class Market:
    """`records` come in the order of recording: of two with one key, the lower rank wins, then the later."""

    def __init__(self, records: Iterable[Record] = (), closes: Closes | None = None) -> None:
        self.closes = closes or Closes()
        self._records: dict[type, list[Any]] = defaultdict(list)
        for record in records:
            if isinstance(record, Close):
                self.closes.add(record.day, {record.id: record.price}, Origin(record.source, record.rank))
            else:
                self._records[type(record)].append(record)
        #: A pro-forma base for a day still to come is judged on the prices up to this one.
        self.priced_through = date.max
        self._winners: dict[tuple[type, str, tuple[str, ...]], Any] = {}
        self._calendars: dict[str, Calendar | None] = {}

    def all(self, kind: type[Kind]) -> list[Kind]:
        """Every version."""
        return self._records[kind]

    def current(self, kind: type[Kind], key: Callable[[Kind], Hashable]) -> list[Kind]:
        """The winner for each key."""
        winners: dict[Hashable, Kind] = {}
        for record in self.all(kind):
            rival = winners.get(identity := key(record))
            if rival is None or getattr(record, "rank", 0) <= getattr(rival, "rank", 0):
                winners[identity] = record
        return list(winners.values())

    def grouped(self, kind: type[Kind], group: str, *key: str) -> dict[Any, list[Kind]]:
        """Records by the field `group`: the winner for each value of the `key` fields, or with none every version."""
        if (kind, group, key) not in self._winners:
            groups: dict[Any, list[Kind]] = {}
            for record in self.current(kind, attrgetter(group, *key)) if key else self.all(kind):
                groups.setdefault(getattr(record, group), []).append(record)
            self._winners[kind, group, key] = groups
        found: dict[Any, list[Kind]] = self._winners[kind, group, key]
        return found

    @cached_property
    def instruments(self) -> dict[str, Instrument]:
        return {each.id: each for each in (*STANDARD_INSTRUMENTS, *self.all(Instrument))}

    def instrument(self, id: str) -> Instrument:
        if id not in self.instruments:
            raise Held(f"{id} is not a known instrument: import its row of the instruments table")
        return self.instruments[id]

    def calendar(self, venue: str) -> Calendar:
        found = self._calendar(venue)
        if found is None:
            raise Held(f"there is no calendar named {venue}")
        return found

    def venue_calendar(self, id: str, otherwise: Calendar) -> Calendar:
        return self._calendar(self.instrument(id).venue) or otherwise

    def _calendar(self, venue: str) -> Calendar | None:
        if venue not in self._calendars:
            versions = self.grouped(Sessions, "venue").get(venue)
            corrections = {each.day: each.open for each in self.grouped(CalendarDay, "venue").get(venue, ())}
            if venue == MOSCOW_CURRENCY_MARKET:
                corrections.update(dict.fromkeys(self._days_with_metal_trades(venue), True))
            self._calendars[venue] = Calendar(versions[-1], corrections) if versions else None
        return self._calendars[venue]

    def trades_by_day(self, id: str) -> dict[date, list[Trade]]:
        """The version of each trade that stands. A cancelled one has no quantity."""
        return self._trades.get(id, {})

    @cached_property
    def _trades(self) -> dict[str, dict[date, list[Trade]]]:
        found: dict[str, dict[date, list[Trade]]] = {}
        for trade in self.current(Trade, lambda each: (each.id, moscow_day(each.time), each.board, each.trade_no)):
            found.setdefault(trade.id, {}).setdefault(moscow_day(trade.time), []).append(trade)
        return found

    def _days_with_metal_trades(self, venue: str) -> set[date]:
        """A day on which gold traded is a trading day, whatever the calendar says."""
        days: set[date] = set()
        for id in [each.id for each in self.instruments.values() if each.kind == "commodity" and each.venue == venue]:
            days.update(self.closes.days_of(id))
            days.update(moscow_day(quote.time) for quote in self.grouped(Quote, "id").get(id, ()))
            days.update(day for day, trades in self.trades_by_day(id).items() if any(each.quantity for each in trades))
            days.update(moscow_day(candle.begin) for candle in self.grouped(Candle, "id").get(id, ()))
        return days

    @cached_property
    def _splits_of(self) -> dict[str, list[Split]]:
        def outranked(split: Split, others: list[Split]) -> bool:
            return any(
                (other.rank, other.source) < (split.rank, split.source)
                and abs((other.day - split.day).days) <= SAME_EVENT_DAYS
                for other in others
            )

        return {
            id: [split for split in splits if split.new_per_old != 1 and not outranked(split, splits)]
            for id, splits in self.grouped(Split, "id", "day").items()
        }

    @cached_property
    def splits(self) -> Timeline[Split]:
        return Timeline((split for id in sorted(self._splits_of) for split in self._splits_of[id]), attrgetter("day"))

    def split_factor(self, id: str, after: date, through: date) -> Decimal:
        """New shares on `through` for one share on `after`, which may be the later day."""
        if through < after:
            return ONE / self.split_factor(id, through, after)
        return prod(
            (each.new_per_old for each in self._splits_of.get(id, ()) if after < each.day <= through), start=ONE
        )

    @cached_property
    def suspensions(self) -> dict[str, list[Suspension]]:
        return self.grouped(Suspension, "id", "start")

    @cached_property
    def reorganisations(self) -> dict[str, list[Reorganisation]]:
        return self.grouped(Reorganisation, "id", "frozen_from")

    @cached_property
    def releases(self) -> Timeline[Reorganisation]:
        released = [
            each for id in sorted(self.reorganisations) for each in self.reorganisations[id] if each.released_on
        ]
        return Timeline(released, attrgetter("released_on"))

    @cached_property
    def accepted(self) -> set[tuple[str, date]]:
        return {(each.index_code, each.day) for each in self.all(Acceptance)}

    @cached_property
    def doubted(self) -> dict[tuple[str, date], Rejection]:
        """Closes that wait for an operator."""
        return {(each.id, each.day): each for each in self.all(Rejection) if each.held and each.time is None}
