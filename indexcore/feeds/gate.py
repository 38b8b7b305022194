"""The gate between a vendor's prices and the store. What does not pass is kept as a Rejection, with the reason."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from math import prod

from indexcore.engine.market import SAME_EVENT_DAYS
from indexcore.feeds.base import Listing, Request, Want
from indexcore.feeds.settings import ALL, number
from indexcore.feeds.wire import Price
from indexcore.model.clock import DAY, MOSCOW, moscow, moscow_day
from indexcore.model.numbers import ONE, ZERO, plain, rounded
from indexcore.model.observations import CBR, Close, Quote, Rate, Rejection

#: A missed two-for-one split halves the price. This catches it even if the share gains a tenth that day.
JUMP_FACTOR, BOND_JUMP_FACTOR = 1.8, 1.25
#: Over a longer gap any move is possible.
_COMPARABLE = timedelta(days=30)
_CLOCK_SKEW = timedelta(minutes=2)
_AGREEMENT, _NEAR_A_SPLIT = Decimal("0.02"), Decimal("0.08")


@dataclass(slots=True)
class Past:
    """What is stored about one instrument or pair."""

    closes: dict[date, Decimal] = field(default_factory=dict)
    splits: dict[date, Decimal] = field(default_factory=dict)
    #: By ex-date.
    dividends: dict[date, Decimal] = field(default_factory=dict)
    #: The days on which reorganisations take effect. Any price may follow one.
    releases: list[date] = field(default_factory=list)
    #: The days of prices that wait for an operator.
    doubted: set[date] = field(default_factory=set)
    _reporters: dict[date, str] = field(default_factory=dict)

    def add_split(self, day: date, new_per_old: Decimal, source: str) -> None:
        """Call with the best source last: it replaces another's report of the same split a few days off."""
        for other, reporter in self._reporters.items():
            if reporter != source and abs((other - day).days) <= SAME_EVENT_DAYS:
                self.splits.pop(other, None)
        self.splits[day], self._reporters[day] = new_per_old, source


def day_of(price: Price) -> date:
    return price.day if isinstance(price, Close | Rate) else moscow_day(price.time)


def when_of(price: Price) -> date | datetime:
    return price.day if isinstance(price, Close | Rate) else price.time


def value_of(price: Price) -> Decimal:
    return price.price if isinstance(price, Close | Quote) else price.rate


def id_of(price: Price) -> str:
    return price.id if isinstance(price, Close | Quote) else price.pair


def refused(price: Price, reason: str, *, held: bool = False) -> Rejection:
    time = None if isinstance(price, Close | Rate) else price.time
    return Rejection(id_of(price), day_of(price), price.source, plain(value_of(price)), reason, time, held)


def timely(prices: Iterable[Price], listing: Listing, request: Request, now: datetime) -> list[Price | Rejection]:
    """One listing's prices, oldest first: one for each day or time, and of bars only the last before each tick."""
    distinct: dict[date | datetime, dict[Decimal, Price]] = {}
    for price in prices:
        distinct.setdefault(when_of(price), {})[value_of(price)] = price
    sound: list[Price] = []
    faults: list[Rejection] = []
    for when, rivals in sorted(distinct.items()):
        price = next(iter(rivals.values()))
        if fault := _untimely(price, listing, request, now):
            faults.append(refused(price, fault))
        elif when > (request.moment if isinstance(when, datetime) else request.last):
            continue
        elif len(rivals) > 1:
            faults += [refused(each, "the reply gives it more than one price") for each in rivals.values()]
        else:
            sound.append(price)
    return [*(_last_before_each_tick(sound, request) if request.want == Want.BARS else sound), *faults]


def _untimely(price: Price, listing: Listing, request: Request, now: datetime) -> str | None:
    if not isinstance(price, Close | Rate):
        if price.time > now + _CLOCK_SKEW:
            return "its time is in the future"
        return "it is from an earlier day" if price.time < moscow(request.first) else None
    # The Bank of Russia's rate is dated the day after it is set.
    if price.day > moscow_day(now) + (DAY if isinstance(price, Rate) and price.source == CBR else timedelta()):
        return "its date is in the future"
    is_recent = isinstance(price, Close) and price.day >= moscow_day(now) - DAY
    hours = listing.calendar.hours(price.day) if is_recent and listing.calendar else None
    return "the session is not over" if hours and now < hours[1] else None


def _last_before_each_tick(quotes: Sequence[Price], request: Request) -> list[Price]:
    kept: dict[tuple[date, object], Price] = {}
    for quote in quotes:
        assert not isinstance(quote, Close | Rate)
        at = quote.time.astimezone(MOSCOW)
        tick = next((each for each in request.times if at.time() <= each), None)
        if tick is not None and moscow(at.date(), tick) <= request.moment:
            kept[at.date(), tick] = quote
    return list(kept.values())


class JumpGate:
    """Holds a price that is far from the last close when no corporate event explains it."""

    def __init__(self, listing: Listing, past: Past, second_opinion: Callable[[Price], Decimal | None]) -> None:
        self._listing, self._past, self._second_opinion = listing, past, second_opinion
        name, usual = ("bond_jump_factor", BOND_JUMP_FACTOR) if listing.kind == "bond" else ("jump_factor", JUMP_FACTOR)
        self._limit = Decimal(str(number(ALL, name, usual, least=1)))

    def judged(self, prices: Sequence[Price]) -> list[Price | Rejection]:
        """`prices` come oldest first. A close that passes is what the next price is compared with."""
        if split := self._split_already_applied(prices):
            reason = f"the history is adjusted for splits: it shows no break at the split of {split}"
            return [refused(price, reason, held=day_of(price) not in self._past.closes) for price in prices]
        past, results = self._past, list[Price | Rejection]()
        stored = sorted(past.closes.items(), reverse=True)
        last: tuple[date, Decimal] | None = None
        is_asked = False
        for price in prices:
            day, value, is_close = day_of(price), value_of(price), isinstance(price, Close | Rate)
            while stored and stored[-1][0] < day:
                last = stored.pop()
            if day in past.closes and not self._is_far(value / past.closes[day]):
                fault = None
            elif day in past.closes and is_close:
                results.append(refused(price, f"it is too far from the stored {past.closes[day]} to be a revision"))
                continue
            else:
                fault = last and self._fault(price, *last, may_ask=not is_asked)
            # One question settles a run of doubtful prices: they all follow from the first.
            is_asked = bool(fault)
            if fault:
                past.doubted.add(day)
            elif is_close:
                last = (day, value)
            results.append(refused(price, fault, held=True) if fault else price)
        return results

    def _fault(self, price: Price, since: date, close: Decimal, *, may_ask: bool) -> str | None:
        past, day = self._past, day_of(price)
        move = self._move(since, close, day, value_of(price))
        if not self._is_far(move) or any(since < each <= day for each in past.releases):
            return None
        if day - since > _COMPARABLE and not any(since < each <= day for each in past.doubted):
            return None
        jump = f"{_factor(move)} the close of {since}"
        if self._listing.kind not in ("share", "commodity"):
            return None if may_ask and self._is_confirmed(price) else f"{jump}, and no second source confirms it"
        if _looks_like_a_split(move):
            # Every source of traded prices shows a missed split, so their agreement would prove nothing.
            return f"{jump}, like a split or a change of unit that no source reports"
        return None if may_ask and self._is_confirmed(price) else f"{jump}, with no event and no second source for it"

    def _is_confirmed(self, price: Price) -> bool:
        other = self._second_opinion(price)
        return other is not None and abs(other / value_of(price) - 1) <= _AGREEMENT

    def _move(self, since: date, close: Decimal, day: date, value: Decimal) -> Decimal:
        """What one share became. A dividend explains a fall, and never makes a jump of a calm day."""
        shares = prod((k for when, k in self._past.splits.items() if since < when <= day), start=ONE)
        move = value * shares / close
        if move * self._limit >= 1:
            return move
        paid = sum((amount for when, amount in self._past.dividends.items() if since < when <= day), ZERO)
        return min((value + paid) * shares / close, ONE)

    def _is_far(self, move: Decimal) -> bool:
        return max(move, 1 / move) > self._limit

    def _split_already_applied(self, prices: Sequence[Price]) -> date | None:
        """With no stored close to compare with, the prices before such a split would pass."""
        if not self._past.splits or not prices or any(day <= day_of(prices[0]) for day in self._past.closes):
            return None
        for before, after in pairwise(each for each in prices if isinstance(each, Close)):
            days = [day for day in self._past.splits if before.day < day <= after.day]
            is_smooth = days and not self._is_far(after.price / before.price)
            if is_smooth and self._is_far(self._move(before.day, before.price, after.day, after.price)):
                return days[0]
        return None


def _looks_like_a_split(move: Decimal) -> bool:
    factor = max(move, 1 / move)
    return abs(factor / rounded(factor, 0) - 1) <= _NEAR_A_SPLIT


def _factor(move: Decimal) -> str:
    return f"{rounded(move, 2)} times" if move > 1 else f"1/{rounded(1 / move, 2)} of"
