"""`verify` of a year of live ticks and closes against release 0.1.0; the weekly one after five years against one.

Run as a script, with a number of days, it writes such a record with whichever release is on the path.
"""

import sys
from collections.abc import Iterator
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path

from sqlalchemy import Connection

from bench import released, work
from bench.measuring import medians, timed
from bench.report import Result, duration
from bench.workspaces import ACTOR, Workspaces, current
from indexcore.definitions import Versions
from indexcore.engine.engine import Engine
from indexcore.engine.market import Market

# By their names in 0.1.0.
from indexcore.jobs import verify
from indexcore.jobs.recording import record
from indexcore.model.records import Close, Dividend, Quote, Record, Sessions
from indexcore.store import inputs, seals, states
from indexcore.store.database import Database, copy_in, execute, rows
from indexcore.store.publishing import publish
from indexcore.store.tables import TABLES

_SHARES, _CODE, _FIRST_DAY = 50, "EW", date(2019, 6, 3)
#: In trading days.
_WEEK, _QUARTER, _YEAR = 5, 63, 252
_FULL_ROUNDS, _WEEKLY_ROUNDS = 3, 5


def measure(workspaces: Workspaces, year: int = _YEAR) -> Iterator[Result]:
    yield _full(workspaces.folder, year)
    yield _weekly(workspaces, year)


def _full(folder: Path, year: int) -> Result:
    """Whole commands, on copies of one record that 0.1.0 wrote."""
    with released.twins(folder, __name__, str(year)) as sides:
        rounds, said = [], set()
        for _ in range(_FULL_ROUNDS):
            timings = {side: timed(partial(workspace.run, "verify", _CODE)) for side, workspace in sides.items()}
            rounds.append({side: seconds for side, (seconds, _) in timings.items()})
            said |= {output for _, output in timings.values()}
    if len(said) != 1:
        raise SystemExit(f"the releases did not verify the same values and seals: {said}")
    times = medians(rounds)
    ratio = times["old"] / times["new"]
    ours, theirs = duration(times["new"]), f"release 0.1.0 {duration(times['old'])}"
    return Result("`verify` of a live year", ours, theirs, f"{ratio:.1f} times as fast", "at least 10", ratio >= 10)


def _weekly(workspaces: Workspaces, year: int) -> Result:
    with workspaces.new() as old, workspaces.new() as young:
        sides, rounds = {"old": (old, 5 * year), "young": (young, year)}, []
        for workspace, days in sides.values():
            live(workspace.db, 0, days)
            workspace.settle()
            _verify_share(workspace.db)
        for week in range(_WEEKLY_ROUNDS):
            for workspace, days in sides.values():
                live(workspace.db, days + week * _WEEK, _WEEK)
            rounds.append({name: timed(partial(_verify_share, each.db))[0] for name, (each, _) in sides.items()})
    times = medians(rounds)
    ratio = times["old"] / times["young"]
    ours, theirs = duration(times["old"]), f"after a year {duration(times['young'])}"
    measured = "the weekly verification after five years"
    return Result(measured, ours, theirs, f"{ratio:.2f} times as long", "at most 1.5", ratio <= 1.5)


def _verify_share(db: Database) -> None:
    [result] = verify.verify_share(db, [_CODE])
    if not result.passed or not result.values:
        raise SystemExit(result.summary())


def live(db: Database, done: int, days: int) -> None:
    """Adds days as scheduled runs leave them: a fetch and a publication for each tick and each close.

    The engine is handed each day's inputs from memory, which is far quicker than loading them.
    """
    prices = work.random_walks(work.trading_days(_FIRST_DAY, 6 * _YEAR), _SHARES)
    ids, dates = list(prices.columns), list(prices.index.date)
    index, instruments = work.EqualWeight(_CODE, dates[0], ids), work.instruments(ids)
    record(db, "import", ACTOR, [*instruments, *index.records])
    with db.transaction() as connection:
        versions, state = Versions.of(index.definition), states.latest(connection, _CODE)
        fixed: list[Record] = [*instruments, index.base, *inputs.read(connection, Sessions)]

    def closes(n: int) -> list[Record]:
        return [
            Close(id, dates[n], price, "twelvedata", 1)
            for id, price in zip(ids, work.decimals(prices.iloc[n]), strict=True)
        ]

    def dividends(n: int) -> list[Record]:
        """Each share's is quarterly, and is fetched three days before it goes ex."""
        amounts = work.decimals(prices.iloc[n] / 200)
        return [
            Dividend(ids[k], amounts[k], dates[n + 3], source="twelvedata", rank=1)
            for k in range(n % _QUARTER, _SHARES, _QUARTER)
        ]

    for n in range(done, done + days):
        moments = versions.latest.schedule.ticks(dates[n]) if state else []
        quotes = [work.quotes(prices.iloc[n] * (0.986 + hour / 1000), at) for hour, at in enumerate(moments)]
        recent = [each for k in range(max(n - 4, 0), n) for each in (*closes(k), *dividends(k))]
        engine = Engine(versions, Market([*fixed, *recent, *closes(n), *(each for hour in quotes for each in hour)]))
        if state:
            with db.transaction() as connection:
                for at, known in zip(moments, _store_fetches(connection, quotes), strict=True):
                    publish(connection, _CODE, "tick", engine.tick(state, at), known=known, actor=ACTOR)
        known = record(db, "fetch", ACTOR, [*closes(n), *dividends(n)]).batch_id or 0
        closed = engine.run(state, dates[n])
        if closed.hold:
            raise SystemExit(str(closed.hold))
        state = closed.state
        with db.transaction() as connection:
            publish(connection, _CODE, "close", closed.output, known=known, actor=ACTOR)


def _store_fetches(connection: Connection, fetches: list[list[Quote]]) -> range:
    """The rows and seals that `record` would write, for a day's fetches at once."""
    [(last, seal)] = rows(connection, "SELECT id, seal FROM batches ORDER BY id DESC LIMIT 1")
    table, numbers = TABLES[Quote], range(last + 1, last + 1 + len(fetches))
    lines = [
        f"{each.id}\t{each.time}\t{each.price}\t{each.source}\t{each.rank}\t{number}\n"
        for number, quotes in zip(numbers, fetches, strict=True)
        for each in quotes
    ]
    execute(connection, "CREATE TEMPORARY TABLE fetched (LIKE quotes) ON COMMIT DROP")
    copy_in(connection, "fetched", f"{table.columns}, batch_id", "".join(lines))
    execute(connection, "INSERT INTO quotes SELECT * FROM fetched")
    # Release 0.1.0 takes the columns here.
    covered = getattr(table, "row_text", table.columns)
    digests = dict(
        rows(connection, seals.digest_query("fetched", covered, "batch_id", seals.input_bucket(table.fields)))
    )
    for number in numbers:
        fields = (number, "fetch", ACTOR, "", {}, datetime.now(UTC), None, None, {table.name: digests[number]})
        header = dict(zip(seals.BATCH_FIELDS, fields, strict=True))
        seals.insert(connection, "batches", seals.BATCH_FIELDS, header, seal)
        seal = seals.seal(seal, header, seals.BATCH_FIELDS)
    return numbers


if __name__ == "__main__":
    with current() as here:
        live(here.db, 0, int(sys.argv[1]))
