"""Which price stands for an instrument at a given moment."""

from datetime import date, timedelta
from decimal import Decimal

from indexcore.definitions.schema import Common
from indexcore.engine.market import Market
from indexcore.engine.step import View
from indexcore.errors import Held
from indexcore.model.calendar import Calendar
from indexcore.model.clock import DAY, moscow
from indexcore.model.judgements import Reorganisation
from indexcore.model.numbers import ONE, ZERO
from indexcore.model.observations import FILE_RANK, OPERATOR, OPERATOR_RANK, Quote
from indexcore.model.working import Mark, MarkState


class Marks:
    def __init__(self, definition: Common, market: Market) -> None:
        self._definition = definition
        self._market = market
        self._calendar = market.calendar(definition.calendar)
        self._patience = timedelta(minutes=definition.staleness.quote_minutes)

    def of(self, id: str, view: View) -> Mark:
        found = self.find(id, view)
        if found is None:
            raise Held(f"{id} has no price on or before {view.closes_through}: import or fetch one")
        return found

    def find(self, id: str, view: View) -> Mark | None:
        if stopped := self._stopped(id, view.day):
            last = self._carried(id, view.day, view.closes_through)
            return last and last._replace(state=stopped)
        closes, day = self._market.closes, view.day
        if view.closes_through == day and (price := closes.on(day).get(id)) is not None:
            return Mark(id, price, "traded", *closes.origin(day, id), day)
        venue = self._market.venue_calendar(id, self._calendar)
        if view.at and (quote := self._last_trade(id, view)):
            state: MarkState = "stale" if self._is_overdue(venue, view, quote) else "traded"
            return Mark(id, quote.price, state, quote.source, quote.rank, quote.time)
        mark = self._carried(id, view.day, view.closes_through)
        if mark is None:
            return None
        if self._has_missed_a_close(id, mark.observed, view, venue) or self._is_overdue(venue, view, None):
            return mark._replace(state="stale")
        return mark

    def should_have_traded(self, id: str, view: View) -> bool:
        return self._is_overdue(self._market.venue_calendar(id, self._calendar), view, None)

    def _is_overdue(self, venue: Calendar, view: View, quote: Quote | None) -> bool:
        """At a tick: the venue has traded for too long since this quote, or since it opened."""
        if view.at is None or (hours := venue.hours(view.day)) is None:
            return False
        opens, closes = hours
        return min(view.at, closes) - (max(opens, quote.time) if quote else opens) > self._patience

    def _has_missed_a_close(self, id: str, observed: date, view: View, venue: Calendar) -> bool:
        expected = venue.on_or_before(view.closes_through)
        return observed < expected and not self._stopped(id, expected)

    def _last_trade(self, id: str, view: View) -> Quote | None:
        """Trades from before the last close was calculated are older news than that close."""
        assert view.at
        since = moscow(view.day, self._definition.schedule.close_at)
        quotes = self._market.grouped(Quote, "id", "time").get(id, ())
        return max((each for each in quotes if since <= each.time <= view.at), key=lambda q: q.time, default=None)

    def _carried(self, id: str, day: date, closes_through: date) -> Mark | None:
        """The last close, divided by any split since (TECHUS 3.3.2). Prints during a suspension are not closes."""
        closes = self._market.closes
        observed = closes.last_day(id, closes_through)
        while observed and closes.origin(observed, id).rank != OPERATOR_RANK and self._stopped(id, observed):
            observed = closes.last_day(id, observed - DAY)
        mark = None
        if observed:
            state: MarkState = "traded" if observed == day else "last-close"
            mark = Mark(id, closes.prices[observed][id], state, *closes.origin(observed, id), observed)
        for release in self._market.releases.between(observed or date.min, day):
            if (price := self._reference_price(id, release, has_own=mark is not None)) is not None:
                assert release.released_on
                mark = Mark(id, price, "reference", OPERATOR, FILE_RANK, release.released_on - DAY)
        if mark is None:
            return None
        split = self._market.split_factor(id, mark.observed, day)
        return mark if split == ONE else mark._replace(price=mark.price / split, split=split)

    def _reference_price(self, id: str, release: Reorganisation, *, has_own: bool) -> Decimal | None:
        """The price that a reorganisation gives a share until it trades."""
        assert release.released_on
        eve = View.close(release.released_on - DAY)
        if release.id == id and release.survives and (release.price or release.ratio or release.successor):
            return release.price or (self.of(id, eve).price - self._spun_off(release, eve)) / (release.ratio or ONE)
        if release.successor == id and release.outcome == "renamed" and (old := self.find(release.id, eve)):
            return release.successor_price or old.price / (release.successor_ratio or ONE)
        return release.successor_price if release.successor == id and not has_own else None

    def _spun_off(self, release: Reorganisation, eve: View) -> Decimal:
        """What a share's price loses to its successor. Left in, it would be counted twice and then look like a fall."""
        if not release.successor:
            return ZERO
        own = self.find(release.successor, eve)
        value = (own.price if own else release.successor_price or ZERO) * (release.successor_ratio or ONE)
        currencies = {self._market.instrument(id).currency for id in (release.id, release.successor)}
        if len(currencies) > 1 or not 0 < value < self.of(release.id, eve).price:
            raise Held(f"the price of {release.id} after its spin-off cannot be derived: state it in the release")
        return value

    def _stopped(self, id: str, day: date) -> MarkState | None:
        """Why the instrument's price stands still on `day` (TECHUS 3.3.1, 3.3.3)."""
        for freeze in self._market.reorganisations.get(id, ()):
            if freeze.frozen_from <= day < (freeze.released_on or date.max):
                return "frozen"
        for suspension in self._market.suspensions.get(id, ()):
            if suspension.start <= day <= (suspension.end or date.max):
                return "suspended"
        return None
