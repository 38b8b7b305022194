"""One reply of the chart route. Its prices and dividends are in today's shares, and are turned back to as traded."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from decimal import Decimal, localcontext
from math import prod
from typing import Any
from zoneinfo import ZoneInfo

from indexcore.feeds.faults import UnknownSymbol
from indexcore.feeds.wire import number, positive
from indexcore.model.numbers import ARITHMETIC, ONE, rounded

#: An adjusted figure is cut to six places, and a price is then kept as a 32-bit float.
_PLACES, _HALF_A_PLACE, _FLOAT_ERROR = 6, Decimal("5e-7"), Decimal(2) ** -23


def as_traded(raw: object, shares: Decimal = ONE) -> object:
    """The shortest figure that Yahoo would show as `raw`, once one share has become `shares`."""
    shown = number(raw)
    if shown is None:
        return raw
    slack = (_HALF_A_PLACE + abs(shown) * _FLOAT_ERROR) * shares
    candidates = (rounded(shown * shares, places) for places in range(2, _PLACES + 1))
    return next((each for each in candidates if abs(each - shown * shares) <= slack), rounded(shown * shares, _PLACES))


def moment_of(stamp: int) -> datetime:
    return datetime.fromtimestamp(int(stamp), UTC)


class Chart:
    def __init__(self, result: dict[str, Any]) -> None:
        self._result, self.meta = result, result["meta"]
        if not self.meta.get("currency"):
            raise UnknownSymbol("it has no prices under this symbol, which may be delisted")
        self.currency: str = self.meta["currency"]
        self._zone = ZoneInfo(self.meta["exchangeTimezoneName"])
        with localcontext(ARITHMETIC):
            #: New shares for each old one, by the first day at the new price.
            self.splits = {
                day: positive(row["numerator"], "a split's numerator") / positive(row["denominator"], "its denominator")
                for day, row in self._events("splits")
            }

    def day_of(self, stamp: int) -> date:
        return moment_of(stamp).astimezone(self._zone).date()

    def shares_since(self, day: date) -> Decimal:
        """What one share of `day` has become. The chart must run from that day to today."""
        return prod((ratio for when, ratio in self.splits.items() if when > day), start=ONE)

    def bars(self) -> list[tuple[int, object]]:
        """Each bar's time and close. An empty window has neither list."""
        stamps = self._result.get("timestamp") or ()
        return list(zip(stamps, self._result["indicators"]["quote"][0]["close"], strict=True)) if stamps else []

    def closes(self) -> dict[date, object]:
        """The newest day can come twice, the second time stamped with its last trade."""
        found: dict[date, object] = {}
        for stamp, close in self.bars():
            if close is not None or self.day_of(stamp) not in found:
                found[self.day_of(stamp)] = close
        return found

    def dividends(self) -> Iterator[tuple[date, object]]:
        return ((day, as_traded(row.get("amount"), self.shares_since(day))) for day, row in self._events("dividends"))

    def _events(self, kind: str) -> Iterator[tuple[date, dict[str, Any]]]:
        return ((self.day_of(row["date"]), row) for row in (self._result.get("events") or {}).get(kind, {}).values())
