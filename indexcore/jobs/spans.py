"""Runs the engine over stored inputs, a span of days at a time, so that memory stays small."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from itertools import groupby

from sqlalchemy import Connection

from indexcore.definitions import Versions
from indexcore.definitions.schema import Fixing
from indexcore.engine.engine import Engine, Run
from indexcore.engine.history import history_id, history_values
from indexcore.errors import Held
from indexcore.model.clock import DAY, moscow_day
from indexcore.model.results import Output, State, Value
from indexcore.store.market import Scope, load_history, load_market

_PRICES_IN_A_SPAN = 200_000
_LONGEST_SPAN_DAYS = 3660
#: A day of a fixing can have tens of thousands of trades; the size of a base is not known before its launch.
_SHORT_SPAN_DAYS = 31


def first_day(versions: Versions, state: State | None) -> date:
    return state.day if state else versions.first.first_calculation


def span_end(versions: Versions, state: State | None, through: date, reached: date = date.min) -> date:
    """`reached` is where the span before ended, which lies past the last close if the market was shut."""
    days = _SHORT_SPAN_DAYS
    if state and not isinstance(versions.latest, Fixing):
        members = sum(len(series.basket.members) for series in state.series.values() if series.basket)
        days = min(max(_PRICES_IN_A_SPAN // members, days), _LONGEST_SPAN_DAYS)
    return min(through, max(first_day(versions, state), reached) + timedelta(days=days))


def engine_for(
    connection: Connection, known: int, versions: Versions, state: State | None, last: date, *, ticks: bool = False
) -> Engine:
    """For the closes after `state` up to `last`; with `ticks`, for the ticks of `last` too."""
    scope = Scope([(versions, state)], min(first_day(versions, state), last), last, last if ticks else None)
    return Engine(versions, load_market(connection, known, scope))


def history(connection: Connection, known: int, versions: Versions, through: date) -> list[Value]:
    definition = versions.first
    id = history_id(definition)
    if id is None:
        return []
    market = load_history(connection, known, id, min(through, definition.first_calculation))
    return history_values(definition, market, through)


def recalculate(
    connection: Connection, known: int, versions: Versions, state: State | None, through: date, *, review_last: bool
) -> Run:
    """Like `Engine.run`, over any length of time. It writes nothing."""
    output, last = Output(), date.min
    while True:
        last = span_end(versions, state, through, last)
        engine = engine_for(connection, known, versions, state, last)
        run = engine.run(state, last, review_last=review_last and last == through)
        output.extend(run.output)
        if run.hold or last == through:
            return Run(output, run.state, run.hold)
        state = run.state


def recalculate_ticks(
    connection: Connection, known: int, versions: Versions, states: Iterable[State], moments: Iterable[datetime]
) -> Output:
    """`states` are in order. A tick that is held, or whose day is no trading day, is left out."""
    output, waiting, state = Output(), list(states)[::-1], None
    for day, of_day in groupby(sorted(set(moments)), moscow_day):
        while waiting and waiting[-1].day <= day - DAY:
            state = waiting.pop()
        if state is None:
            continue
        engine = engine_for(connection, known, versions, state, day, ticks=True)
        for moment in of_day:
            try:
                output.extend(engine.tick(state, moment))
            except Held:
                continue
    return output
