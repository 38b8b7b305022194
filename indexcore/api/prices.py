"""The quick way for a frame of nothing but dates, ids and prices that are numbers.

Each distinct date and id goes through the reader of files, and the prices are checked and converted as arrays. Anything
unusual, faults included, is left to that reader.
"""

from datetime import date, datetime
from decimal import Decimal
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexcore.api.frames import as_days, as_floats, as_texts
from indexcore.api.grid import Grid, GridRow
from indexcore.engine.closes import Closes, Origin
from indexcore.errors import InputError
from indexcore.files.inputs import read_rows
from indexcore.files.known import Known
from indexcore.files.layouts import Layout
from indexcore.files.options import Options
from indexcore.files.sheets import Adjusted, as_text
from indexcore.files.tables.adjustments import LOOK_ADJUSTED, SAMPLE, look_adjusted
from indexcore.files.tables.trading_days import TradingDays
from indexcore.model.numbers import ARITHMETIC, ONE
from indexcore.model.observations import FILE, Close

#: Within these a float's 15 digits fit the limits on a number, and a whole number keeps all of its own.
_LEAST, _MOST = 1e-9, 1e15
_PLACES = 9
#: Before every calendar, so that an id is judged by itself.
_ANY_DAY = "1900-01-01"


class _Rows(NamedTuple):
    """Each price, with the positions of its date and its id among the distinct ones."""

    dates: "pd.Series[Any]"
    names: list[str]
    date_codes: NDArray[Any]
    name_codes: NDArray[Any]
    prices: NDArray[Any]


def plain_closes(
    frame: pd.DataFrame, layout: Layout, options: Options, known: Known, now: datetime
) -> tuple[Closes, list[str]] | None:
    """The closes, with warnings; or None."""
    is_plain = layout.sheet.adjusted is Adjusted.UNKNOWN and not (layout.sheet.stacked or layout.sheet.caution)
    if (
        not is_plain
        or layout.header_line != 1
        or layout.given
        or layout.sheet.ids
        or options.prices == "split-adjusted"
    ):
        return None
    rows = _wide(frame, layout) if layout.wide else _long(frame, layout)
    if (
        rows is None
        or options.id
        or not len(rows.prices)
        or not _LEAST <= rows.prices.min() <= rows.prices.max() < _MOST
    ):
        return None
    days = _days(rows.dates, options)
    ids = _read([(_ANY_DAY, text, "1") for text in rows.names], "id", options, known)
    if days is None or ids is None:
        return None
    rows, warnings = _on_trading_days(rows, days, ids, TradingDays(known, now))
    codes, distinct = pd.factorize(rows.prices)
    grid = Grid(len(days), ids, decimals := as_decimals(distinct))
    grid.put(rows.date_codes, rows.name_codes, codes)
    counts = np.count_nonzero(grid.cells, axis=1)
    if counts.sum() < len(codes):
        return None
    sample = zip(rows.name_codes[:SAMPLE].tolist(), decimals[codes[:SAMPLE]].tolist(), strict=True)
    warnings += [LOOK_ADJUSTED] * look_adjusted([price for name, price in sample if known.is_share(ids[name])])
    closes, origin = Closes(), Origin(options.source or FILE)
    for row in np.flatnonzero(counts).tolist():
        closes.add(days[row], GridRow(grid, row), origin)
    return closes, [f"prices: {each}" for each in warnings]


def as_decimals(floats: NDArray[Any]) -> NDArray[Any]:
    """As `as_text` reads them. Most are a whole number of hundredths or the like, which needs no text."""
    found, left = np.empty(len(floats), dtype=object), np.arange(len(floats))
    for places in range(_PLACES + 1):
        whole = np.rint(floats[left] * 10**places)
        fits = (whole / 10**places == floats[left]) & (whole < _MOST)
        scaled = map(ARITHMETIC.multiply, whole[fits].astype(np.int64).tolist(), repeat(ONE.scaleb(-places)))
        found[left[fits]] = np.fromiter(scaled, object)
        left = left[~fits]
    found[left] = np.fromiter(map(Decimal, map(as_text, floats[left].tolist())), object)
    return found


def _wide(frame: pd.DataFrame, layout: Layout) -> _Rows | None:
    assert layout.wide
    headings = layout.wide[2]
    if layout.columns.keys() != {"date"} or len(headings) + 1 != frame.shape[1]:
        return None
    if (matrix := as_floats(frame.iloc[:, list(headings)])) is None:
        return None
    has_price = ~np.isnan(matrix)
    date_codes, name_codes = np.nonzero(has_price)
    dates = frame.iloc[:, layout.columns["date"]]
    return _Rows(dates, list(headings.values()), date_codes, name_codes, matrix[has_price])


def _long(frame: pd.DataFrame, layout: Layout) -> _Rows | None:
    places = layout.columns
    if places.keys() != {"date", "id", "price"} or frame.shape[1] != len(places):
        return None
    if (prices := as_floats(frame.iloc[:, [places["price"]]])) is None:
        return None
    (date_codes, dates), (name_codes, names) = (pd.factorize(frame.iloc[:, places[each]]) for each in ("date", "id"))
    if min(date_codes.min(), name_codes.min()) < 0:
        return None
    return _Rows(pd.Series(dates), as_texts(pd.Series(names)), date_codes, name_codes, prices[:, 0])


def _days(dates: "pd.Series[Any]", options: Options) -> list[date] | None:
    if (days := as_days(dates)) and len(set(days)) == len(days):
        # Of pandas' own dates, only the first and the last can be out of range.
        return _read([(str(day), "X", "1") for day in {min(days), max(days)}], "day", options, None) and days
    return _read([(text, "X", "1") for text in as_texts(dates)], "day", options, None)


def _read(rows: list[tuple[str, str, str]], field: str, options: Options, known: Known | None) -> list[Any] | None:
    """That field of each row, if all are closes and no two have the same."""
    # Without the instrument, its venue cannot tell the day of a time.
    if any(":" in day for day, _, _ in rows):
        return None
    try:
        records = read_rows("prices", ("date", "id", "price"), rows, options, known)
    except InputError:
        return None
    found = [getattr(each, field) for each in records if type(each) is Close]
    return found if len(set(found)) == len(rows) else None


def _on_trading_days(rows: _Rows, days: list[date], ids: list[str], trading: TradingDays) -> tuple[_Rows, list[str]]:
    unusual = trading.unusual(ids, days)
    if not unusual:
        return rows, []
    places, is_unusual = {day: place for place, day in enumerate(days)}, np.zeros((len(days), len(ids)), bool)
    for column, id in enumerate(ids):
        is_unusual[[places[day] for day in unusual.get(id, ())], column] = True
    keep = ~is_unusual[rows.date_codes, rows.name_codes]
    doubtful = zip(rows.name_codes[~keep].tolist(), rows.date_codes[~keep].tolist(), strict=True)
    keep[~keep] = [trading.keeps(ids[name], days[day]) for name, day in doubtful]
    if not keep.all():
        rows = rows._replace(
            date_codes=rows.date_codes[keep], name_codes=rows.name_codes[keep], prices=rows.prices[keep]
        )
    return rows, trading.warnings()
