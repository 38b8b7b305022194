"""Dated things, looked up by span."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from itertools import accumulate
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Timeline(Generic[Item]):
    def __init__(self, items: Iterable[Item], day_of: Callable[[Item], date]) -> None:
        self.items = sorted(items, key=day_of)
        counts = Counter(map(day_of, self.items))
        #: The items of `_days[n]` are those from `_starts[n]` up to `_starts[n + 1]`.
        self._days, self._starts = list(counts), [0, *accumulate(counts.values())]

    def between(self, after: date, through: date) -> Sequence[Item]:
        days = self._days
        first = bisect_right(days, after)
        if first == len(days) or days[first] > through:
            return ()
        last = first + 1 if days[first] == through else bisect_right(days, through, first)
        return self.items[self._starts[first] : self._starts[last]]

    def latest(self, through: date) -> Item | None:
        """Of several on one day, the last given."""
        end = self._starts[bisect_right(self._days, through)]
        return self.items[end - 1] if end else None
