"""Closes that stay in an array until the engine asks. A dictionary for each day would take longer than its sum."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from indexcore.engine.closes import Row
from indexcore.model.numbers import ZERO


class Grid:
    """A row for each day and a column for each id. A cell is 0 for no price, or the number of one among `prices`."""

    def __init__(self, days: int, ids: Sequence[str], prices: NDArray[Any]) -> None:
        self.columns = {id: column for column, id in enumerate(ids)}
        # The last column stays empty, and stands for every other id.
        self.cells = np.zeros((days, len(ids) + 1), np.int32)
        self.prices = np.concatenate([np.array([ZERO]), prices])
        self._picked: tuple[Sequence[str], NDArray[Any]] = ((), np.zeros(0, np.intp))

    def put(self, rows: NDArray[Any], columns: NDArray[Any], places: NDArray[Any]) -> None:
        """`places` are those of the prices."""
        self.cells[rows, columns] = places + 1

    def columns_of(self, ids: Sequence[str]) -> NDArray[Any]:
        if ids is not self._picked[0]:
            self._picked = ids, np.array([self.columns.get(id, -1) for id in ids], np.intp)
        return self._picked[1]


class GridRow(Row):
    def __init__(self, grid: Grid, row: int) -> None:
        self._grid, self._cells = grid, grid.cells[row]

    def pick(self, ids: Sequence[str]) -> tuple[list[Decimal], list[int]]:
        cells = self._cells[self._grid.columns_of(ids)]
        return self._grid.prices[cells].tolist(), (cells == 0).nonzero()[0].tolist()

    def __contains__(self, id: Any) -> bool:
        return bool(self._cells.item(self._grid.columns.get(id, -1)))

    def get(self, id: str, default: Any = None) -> Any:
        return self._grid.prices.item(self._cells.item(self._grid.columns.get(id, -1))) or default

    def __getitem__(self, id: str) -> Decimal:
        price: Decimal | None = self.get(id)
        if price is None:
            raise KeyError(id)
        return price

    def __iter__(self) -> Iterator[str]:
        return compress(self._grid.columns, self._cells.tolist())

    def __len__(self) -> int:
        return int(np.count_nonzero(self._cells))
