"""An index from frames, by the same engine as a scheduled run, with no database and no network."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from os import PathLike
from pathlib import Path

import pandas as pd

from indexcore.api.frames import Day, as_day, from_frame, to_frame, to_values_frame
from indexcore.definitions import BUILT_IN, Definition, Versions, built_in, parse
from indexcore.definitions.schema import Fixing
from indexcore.engine.engine import Engine
from indexcore.engine.history import history_values
from indexcore.engine.market import Market
from indexcore.errors import Held, InputError
from indexcore.feeds.calendars import sessions
from indexcore.files.export.constituents import Constituent, constituents
from indexcore.files.export.table import Table
from indexcore.files.inputs import read_rows
from indexcore.files.known import Known
from indexcore.files.options import Options
from indexcore.files.tables import TABLES
from indexcore.jobs import tables as reports
from indexcore.model import records as r
from indexcore.model.clock import moscow_day
from indexcore.model.reference import STANDARD_INSTRUMENTS
from indexcore.model.results import Output
from indexcore.store import tables as stored

#: What makes two rows one fact, as the store has it.
_KEY_FIELDS = {
    kind: [name for name in table.fields if re.search(rf"\b{name}\b", " ".join(table.key))]
    for kind, table in stored.TABLES.items()
}


class Calculation:
    """`series` is the index by default, or one such as TECHUS.PRICE."""

    def __init__(self, engine: Engine, output: Output) -> None:
        self._engine, self._output = engine, output
        self.series = engine.versions.latest.series

    def _named(self, series: str | None) -> str:
        name = series.strip().upper() if series else self.series[0]
        if name not in self.series:
            raise InputError(f"there is no series {series!r}. The series are {', '.join(self.series)}")
        return name

    def values(self, series: str | None = None) -> pd.DataFrame:
        """Closes by date."""
        name = self._named(series)
        return to_values_frame(reports.values_table(each for each in self._output.values if each.series == name))

    def constituents(self, date: Day | None = None, series: str | None = None) -> pd.DataFrame:
        """At the close of `date`, by default the last one."""
        name, states, engine = self._named(series), self._output.states, self._engine
        day = as_day(date, "date") or (states[-1].day if states else None)
        if day is None or all(state.day != day for state in states):
            raise InputError(f"{name} has no close from constituents{f' on {day}' if day else ''}")
        before = next((state for state in reversed(states) if state.day < day), None)
        rows = constituents(engine.versions.latest, engine.market, before, *engine.explain(before, day))
        return to_frame(Table.of("constituents", Constituent, (e for e in rows if reports.covers(name, e.series))))

    def events(self, series: str | None = None) -> pd.DataFrame:
        """Dividends, splits, coupons, reviews, resets and breaches that the calculation met."""
        name = self._named(series)
        return to_frame(reports.events_table(each for each in self._output.events if reports.covers(name, each.series)))


def calculate(
    definition: str | PathLike[str],
    *,
    end: Day | None = None,
    accept_stale: bool = False,
    options: Options | None = None,
    **frames: pd.DataFrame,
) -> Calculation:
    """Every close up to `end`, by default the last day with a price or a trade.

    `definition` is a built-in code, TOML text, or the path of a TOML file. Each frame is named for its input table,
    as in `prices=`, and has that table's columns. A close that a scheduled run would hold raises `Held`.
    """
    index = _definition(definition)
    records = _records(index, frames, options)
    venues = {
        index.calendar,
        *(each.venue for each in (*STANDARD_INSTRUMENTS, *records) if isinstance(each, r.Instrument)),
    }
    market = Market([*filter(None, map(sessions, sorted(venues - {""}))), *records])
    last = as_day(end, "end") or _last_day(index, market)
    engine = Engine(Versions.of(index), market, accept_stale=accept_stale)
    run = engine.run(None, last)
    if run.hold:
        hint = ". Here, pass accept_stale=True, or an earlier `end`" if run.hold.acceptable else ""
        raise Held(f"{index.code}: {run.hold}{hint}", acceptable=run.hold.acceptable)
    run.output.values[:0] = history_values(index, market, last)
    if not run.output.values:
        raise InputError(f"{index.code} starts on {index.first_calculation}, which is after {last}")
    return Calculation(engine, run.output)


def _definition(given: str | PathLike[str]) -> Definition:
    if isinstance(given, str) and given.strip().upper() in BUILT_IN:
        return built_in(given.strip().upper())
    if isinstance(given, str) and "\n" in given:
        return parse(given)
    try:
        return parse(Path(given).read_text(encoding="utf-8-sig"), str(given))
    except (OSError, ValueError) as error:
        raise InputError(
            f"the definition {str(given)!r} is not one of {', '.join(BUILT_IN)}, nor TOML text, "
            f"nor a file to read: {error}"
        ) from None


def _records(index: Definition, frames: Mapping[str, pd.DataFrame], options: Options | None) -> list[r.Record]:
    if unknown := sorted(frames.keys() - TABLES.keys()):
        raise InputError(f"there is no table {unknown[0]!r}. The tables are {', '.join(TABLES)}")
    known, found = Known(), list[r.Record]()
    known.add(STANDARD_INSTRUMENTS)
    known.add_definition(index)
    for name in filter(frames.__contains__, TABLES):
        header, rows = from_frame(frames[name], name)
        if not frames[name].empty:
            found += _each_once(read_rows(name, header, rows, options, known), name)
    # A correction must follow the dividend that it corrects.
    return sorted(found, key=lambda each: (isinstance(each, r.Dividend) and each.known_on) or date.min)


def _each_once(records: Iterable[r.Record], table: str) -> Iterable[r.Record]:
    """Identical rows count once, and rows that disagree are refused, as in an import."""
    seen: dict[tuple[object, ...], r.Record] = {}
    for record in records:
        if isinstance(record, r.Trade):
            key: tuple[object, ...] = (record.id, moscow_day(record.time), record.board, record.trade_no, record.source)
        else:
            key = tuple(getattr(record, name) for name in _KEY_FIELDS[type(record)])
        first = seen.setdefault((type(record), *key), record)
        if first != record:
            name = next(n for n in stored.TABLES[type(record)].fields if getattr(first, n) != getattr(record, n))
            raise InputError(
                f"{table}: two rows for {' '.join(str(part) for part in key if part)} disagree: {name} is "
                f"{getattr(first, name)} and {getattr(record, name)}. Remove one of the two"
            )
    return seen.values()


def _last_day(index: Definition, market: Market) -> date:
    traded = [moscow_day(each.time) for each in market.all(r.Trade)] + [each.day for each in market.all(r.Tape)]
    days = traded if isinstance(index, Fixing) else list(market.closes.prices)
    if not days:
        raise InputError("there are no closing prices or trades: pass a frame as `prices=` or `trades=`")
    return max(days)
