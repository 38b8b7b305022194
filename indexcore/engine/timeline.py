"""Dated things, looked up by span."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Timeline(Generic[Item]):
    def __init__(self, items: Iterable[Item], day_of: Callable[[Item], date]) -> None:
        self.items = sorted(items, key=day_of)
        self._days = [day_of(item) for item in self.items]

    def between(self, after: date, through: date) -> Sequence[Item]:
        days = self._days
        return self.items[bisect_right(days, after) : bisect_right(days, through)] if days else ()

    def latest(self, through: date) -> Item | None:
        """Of several on one day, the last given."""
        position = bisect_right(self._days, through)
        return self.items[position - 1] if position else None
