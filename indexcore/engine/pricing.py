"""Prices of a whole basket in the index's currency, and the verdict on their quality."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from indexcore.definitions.schema import Common
from indexcore.engine.closes import Origin
from indexcore.engine.market import Market
from indexcore.engine.marks import Marks
from indexcore.engine.rates import Rates
from indexcore.engine.step import Quality, Step, View
from indexcore.errors import Held
from indexcore.model.numbers import ZERO, percent
from indexcore.model.observations import FIRST_VENDOR_RANK, OPERATOR_RANK
from indexcore.model.results import Flag
from indexcore.model.working import Conversion, Holding, Mark

_NAMED_IN_A_MESSAGE = 12


class Priced(NamedTuple):
    mark: Mark
    currency: str
    conversion: Conversion
    #: In the index's currency.
    price: Decimal

    @property
    def traded_today(self) -> bool:
        """At a tick."""
        return isinstance(self.mark.observed, datetime)

    def holding(self, coefficient: Decimal, value: Decimal, total: Decimal) -> Holding:
        weight = value / total if total else ZERO
        return Holding(self.mark.id, coefficient, value, weight, self.mark, self.currency, self.conversion)


def listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMED_IN_A_MESSAGE
    return ", ".join(names[:_NAMED_IN_A_MESSAGE]) + (f" and {more} more" if more > 0 else "")


def _rank_flags(ranks: set[int]) -> set[str]:
    flags: set[str] = {Flag.OVERRIDE.value} if OPERATOR_RANK in ranks else set()
    return flags | {Flag.FALLBACK.value} if any(rank > FIRST_VENDOR_RANK for rank in ranks) else flags


@lru_cache(maxsize=256)
def _quality_of(*origins: Origin) -> Quality:
    flags = _rank_flags({origin.rank for origin in origins})
    return Quality(tuple(sorted(flags)), tuple(sorted({origin.source for origin in origins})))


class Pricer:
    def __init__(self, definition: Common, market: Market) -> None:
        self.definition = definition
        self.market = market
        self.marks = Marks(definition, market)
        self.rates = Rates(definition, market)
        self._plain_members: tuple[str, ...] = ()
        self._plain_getter: Callable[[Mapping[str, Decimal]], tuple[Decimal, ...]] | None = None

    def priced(self, id: str, view: View) -> Priced:
        return self.converted(self.marks.of(id, view), view)

    def converted(self, mark: Mark, view: View) -> Priced:
        currency = self.market.instrument(mark.id).currency
        conversion = self.rates.conversion(currency, self.definition.currency, view)
        return Priced(mark, currency, conversion, conversion.of(mark.price))

    def opening_price(self, id: str, opening: View, before: "Pricer") -> Decimal:
        """The price that the last close used, as `before` saw it, in terms of today's shares."""
        last = View.close(opening.closes_through)
        reorganised = any(
            id in (each.id, each.successor) for each in self.market.releases.between(last.day, opening.day)
        )
        if reorganised:
            return self.priced(id, opening).price
        return before.priced(id, last).price / self.market.split_factor(id, last.day, opening.day)

    def plain_closes(self, members: tuple[str, ...], step: Step) -> tuple[tuple[Decimal, ...], Quality] | None:
        """The members' closes in one look-up, on the usual day when there is nothing to carry, convert or report."""
        if members is not self._plain_members:
            self._plain_members = members
            self._plain_getter = (
                itemgetter(*members) if len(members) > 1 and all(map(self._is_plain, members)) else None
            )
        if self._plain_getter is None or step.workings is not None or step.view.closes_through != step.day:
            return None
        closes = self.market.closes
        try:
            prices, origin = self._plain_getter(closes.prices[step.day]), closes.origins[step.day]
        except KeyError:
            return None
        if not isinstance(origin, Origin):
            return prices, _quality_of(*{origin[id] for id in members})
        return prices, _quality_of(origin)

    def _is_plain(self, id: str) -> bool:
        market = self.market
        stops = id in market.suspensions or id in market.reorganisations
        return not stops and market.instrument(id).currency == self.definition.currency

    def judge(self, step: Step, priced: Sequence[Priced], amounts: Sequence[Decimal]) -> Quality:
        """Flags the value, and holds a close that rests too much on carried prices."""
        marks = [each.mark for each in priced if each.mark.state != "repaid"]
        rates = {rate for each in priced for rate in each.conversion.rates}
        flags = _rank_flags({mark.rank for mark in marks} | {rate.rank for rate in rates})
        if any(rate.carried for rate in rates):
            flags.add(Flag.CARRIED_RATE.value)
        stale = {
            each.mark.id: amount for each, amount in zip(priced, amounts, strict=True) if each.mark.state == "stale"
        }
        note = ""
        if stale and not step.view.is_opening:
            flags.add(Flag.STALE.value)
            note = f"no current price for {listed(list(stale))}"
            if step.view.at is None and self._needs_leave(step, stale, sum(amounts, ZERO)):
                flags.add(Flag.ACCEPTED.value)
        return Quality(
            tuple(sorted(flags)),
            tuple(sorted({mark.source for mark in marks} | {rate.source for rate in rates})),
            note,
            quoted=any(each.traded_today for each in priced),
            overdue=any(self.marks.should_have_traded(id, step.view) for id in stale),
        )

    def _needs_leave(self, step: Step, stale: dict[str, Decimal], total: Decimal) -> bool:
        limit, share = self.definition.staleness.limit, sum(stale.values(), ZERO) / total
        doubted = [self.market.doubted[id, step.day] for id in stale if (id, step.day) in self.market.doubted]
        if not doubted and share <= limit:
            return False
        if step.accept:
            step.accepted = True
            return True
        if doubted:
            prices = listed([f"{each.id} at {each.value} from {each.source} ({each.reason})" for each in doubted])
            raise Held(
                f"a price of {step.day} waits for an operator: {prices}. Import the missing corporate event, "
                "or confirm or replace the price with `indexcore decide price`",
                acceptable=True,
            )
        raise Held(
            f"{percent(share)} of {self.definition.code} has no price on {step.day} (the limit is {percent(limit)}): "
            f"{listed(list(stale))}. Import or fetch the prices, or publish on the last ones with "
            "`indexcore backfill --accept-stale REASON`",
            acceptable=True,
        )
