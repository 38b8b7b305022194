"""Writing inputs. A batch is stored whole or not at all, and adds only what is new."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from operator import attrgetter
from typing import Any

from sqlalchemy import Connection

from indexcore.errors import InputError
from indexcore.model.records import Record
from indexcore.store import copying, seals
from indexcore.store.database import copy_in, execute, lock, rows, scalar
from indexcore.store.tables import TABLES, Table

_FLUSH_ROWS = 50_000
#: After this many new rows the planner's statistics are refreshed at once, for the backfill that follows.
_ANALYZE_ROWS = 5_000


@dataclass(frozen=True, slots=True)
class Counts:
    new: int = 0
    #: Rows that replace an earlier version from the same source.
    corrected: int = 0
    unchanged: int = 0


@dataclass(slots=True)
class Receipt:
    #: None if nothing was new.
    batch_id: int | None = None
    counts: dict[str, Counts] = field(default_factory=dict)
    #: A few of the corrected rows of each table, as (old, new).
    corrections: list[tuple[Record, Record]] = field(default_factory=list)


class Batch:
    """Rows wait in temporary tables, where they can be checked; other writers are kept out only by `store`."""

    def __init__(self, connection: Connection, kind: str, actor: str, reason: str = "") -> None:
        self.connection = connection
        self.kind, self.actor, self.reason = kind, actor, reason
        #: Kept with the batch, as JSON: text, whole numbers, lists and tables of them.
        self.details: dict[str, Any] = {}
        self.receipt = Receipt()
        #: Names of files or vendors, by the `origin` column of a staging table.
        self.origins: list[str] = []
        self.staged: dict[type, int] = {}

    def add(self, records: Iterable[Record], origin: str = "") -> None:
        self.add_numbered(((0, record) for record in records), origin)

    def add_numbered(self, records: Iterable[tuple[int, Record]], origin: str) -> None:
        """Each record with its line in the file `origin`."""
        waiting: dict[type, list[str]] = defaultdict(list)
        getters = {kind: attrgetter(*table.fields) for kind, table in TABLES.items()}
        prefix = f"{self.origin_number(origin)}\t"
        for number, record in records:
            lines = waiting[kind := type(record)]
            lines.append(f"{prefix}{number}\t{copying.line(getters[kind](record))}")
            if len(lines) >= _FLUSH_ROWS:
                self.add_text(kind, "".join(waiting.pop(kind)))
        for kind, lines in waiting.items():
            self.add_text(kind, "".join(lines))

    def add_text(self, kind: type, data: str) -> None:
        """The fast way in: lines in COPY's text format, each an origin number, a line number and the record's fields."""
        copy_in(self.connection, self.staging_table(kind), f"origin, line, {TABLES[kind].columns}", data)
        self.staged[kind] += data.count("\n")

    def origin_number(self, origin: str) -> int:
        if origin not in self.origins:
            self.origins.append(origin)
        return self.origins.index(origin)

    def staging_table(self, kind: type) -> str:
        table = TABLES[kind]
        if kind not in self.staged:
            self.staged[kind] = 0
            execute(
                self.connection,
                f"""CREATE TEMPORARY TABLE staged_{table.name} ON COMMIT DROP AS
                    SELECT 0 AS origin, 0 AS line, {table.columns} FROM {table.name} WITH NO DATA""",
            )
        return f"staged_{table.name}"

    def staged_records(self, kind: type[Any]) -> list[Any]:
        """For small tables."""
        if kind not in self.staged:
            return []
        found = rows(self.connection, f"SELECT {TABLES[kind].columns} FROM {self.staging_table(kind)}")
        return [as_record(kind, row) for row in found]

    def lock(self) -> None:
        """Keeps other writers of inputs out until this one commits, so that batches commit in the order of their ids."""
        lock(self.connection, "inputs")

    def store(self) -> Receipt:
        tables = [TABLES[kind] for kind, count in self.staged.items() if count]
        for table in tables:
            self._drop_repeats(table)
        self.lock()
        last = rows(self.connection, "SELECT id, seal FROM batches ORDER BY id DESC LIMIT 1")
        id, previous_seal = (last[0].id + 1, last[0].seal) if last else (1, "")
        digests: dict[str, str] = {}
        reach: dict[bool, list[date]] = {False: [], True: []}
        for table in tables:
            if self._insert(table, id):
                staged, bucket = self.staging_table(table.kind), seals.input_bucket(table.fields)
                digests[table.name] = rows(self.connection, seals.digest_query(staged, table.columns, "0", bucket))[0][
                    1
                ]
                if first := self._first_day_affected(table, id):
                    reach[table.intraday].append(first)
        if digests:
            self._close(id, previous_seal, digests, {kind: min(days, default=None) for kind, days in reach.items()})
        return self.receipt

    def _drop_repeats(self, table: Table) -> None:
        """Identical rows count once; rows that disagree refuse the batch."""
        staged = self.staging_table(table.kind)
        if self.staged[table.kind] >= _ANALYZE_ROWS:
            execute(self.connection, f"ANALYZE {staged}")
        keys = ", ".join(table.keys("s"))
        if not scalar(self.connection, f"SELECT true FROM {staged} s GROUP BY {keys} HAVING count(*) > 1 LIMIT 1"):
            return
        ranked = f"""SELECT s.*, s.ctid AS place, row_number() OVER w AS n, first_value(s.ctid) OVER w AS first_place,
                            {table.content("s")} AS content, first_value({table.content("s")}) OVER w AS first_content
                     FROM {staged} s WINDOW w AS (PARTITION BY {keys} ORDER BY s.origin, s.line)"""
        clash = rows(
            self.connection,
            f"""SELECT s.origin, s.line, {table.columns} FROM {staged} s WHERE s.ctid = ANY ((
                    SELECT ARRAY[first_place, place] FROM ({ranked}) r
                    WHERE content IS DISTINCT FROM first_content ORDER BY origin, line LIMIT 1)::tid[])
                ORDER BY s.origin, s.line""",
        )
        if clash:
            raise InputError(self._clash_message(table, clash[0]._mapping, clash[1]._mapping))
        execute(self.connection, f"DELETE FROM {staged} s USING ({ranked}) r WHERE r.n > 1 AND s.ctid = r.place")

    def _clash_message(self, table: Table, first: Mapping[Any, Any], second: Mapping[Any, Any]) -> str:
        def place(row: Mapping[Any, Any]) -> str:
            return (self.origins[row["origin"]] or "the input") + (f", line {row['line']}" if row["line"] else "")

        differing = next(name for name in table.fields if first[name] != second[name])
        shared = [name for name in table.fields if name != "rank" and any(name in part for part in table.key)]
        fact = " ".join(str(first[name]) for name in shared if first[name] and first[name] == second[name])
        return (
            f"{place(second)}: field {differing} = {second[differing]} for {fact}, but {place(first)} "
            f"gives {first[differing]}. Remove one of the two"
        )

    def _insert(self, table: Table, id: int) -> int:
        connection, staged, name = self.connection, self.staging_table(table.kind), table.name
        is_latest = f"NOT EXISTS (SELECT FROM {name} n WHERE {table.same_key('n', 't')} AND n.batch_id > t.batch_id)"
        stored = f"{table.same_key('s', 't')} AND {is_latest}"
        execute(
            connection,
            f"""DELETE FROM {staged} s USING {name} t
                WHERE {stored} AND {table.content("s")} IS NOT DISTINCT FROM {table.content("t")}""",
        )
        both = ", ".join(f'{alias}."{column}"' for alias in "ts" for column in table.fields)
        keys, width = ", ".join(table.keys("s")), len(table.fields)
        corrected = rows(
            connection,
            f"SELECT count(*) OVER (), {both} FROM {staged} s JOIN {name} t ON {stored} ORDER BY {keys} LIMIT 20",
        )
        for _, *values in corrected:
            self.receipt.corrections.append(
                (as_record(table.kind, values[:width]), as_record(table.kind, values[width:]))
            )
        added = execute(
            connection,
            f"INSERT INTO {name} ({table.columns}, batch_id) SELECT {table.columns}, :id FROM {staged} s ORDER BY {keys}",
            id=id,
        )
        if added >= _ANALYZE_ROWS:
            execute(connection, f"ANALYZE {name}")
        replaced = corrected[0][0] if corrected else 0
        self.receipt.counts[name] = Counts(added - replaced, replaced, self.staged[table.kind] - added)
        return added

    def _first_day_affected(self, table: Table, id: int) -> date | None:
        if not table.day:
            return None
        where = "true"
        if table.timeless or table.intraday:
            where = f"EXISTS (SELECT FROM {table.name} t WHERE {table.same_key('s', 't')} AND t.batch_id < :id)"
        if table.intraday:
            # A vendor's trade that arrives after its tick is no error in that tick; a person's is a correction.
            where += " OR s.rank <= 0"
        sql = f"SELECT min({table.day.format('s')}) FROM {self.staging_table(table.kind)} s WHERE {where}"
        first: date | None = scalar(self.connection, sql, id=id)
        return first

    def _close(self, id: int, previous_seal: str, digests: dict[str, str], reach: dict[bool, date | None]) -> None:
        for text in (self.actor, self.reason):
            copying.escaped(text)
        header = {
            "id": id,
            "kind": self.kind,
            "actor": self.actor,
            "reason": self.reason,
            "details": json.loads(json.dumps(self.details, default=str), parse_float=str),
            "recorded_at": scalar(self.connection, "SELECT clock_timestamp()"),
            "closes_from": reach[False],
            "ticks_from": reach[True],
            "digests": digests,
        }
        seals.insert(self.connection, "batches", seals.BATCH_FIELDS, header, previous_seal)
        self.receipt.batch_id = id


def as_record(kind: type[Any], values: Iterable[Any]) -> Any:
    return kind(*(tuple(value) if type(value) is list else value for value in values))
