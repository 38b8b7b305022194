"""What the feeds remember between runs: what each source was asked, and how much of its budget is spent."""

import json
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass
from datetime import date, datetime
from typing import Any, Literal

from sqlalchemy import Connection

from indexcore.store.database import execute, rows

#: "unknown": the source works and has no such instrument.
Fault = Literal["", "unknown", "failed"]
_USAGE = "next_request, last_request, minute_credits, day_credits, day_requests"


@dataclass(frozen=True, slots=True)
class Answer:
    """How the last question to one source about one instrument went."""

    id: str
    want: str
    source: str
    symbol: str
    #: Spans, both ends included, that it answered for once they could no longer change.
    settled: tuple[tuple[date, date], ...]
    first_day: date
    last_day: date
    asked_at: datetime
    #: The moment of the last run that it answered.
    answered_for: datetime | None
    fault: Fault
    problem: str


def answers(connection: Connection, want: str | None = None, ids: Collection[str] | None = None) -> list[Answer]:
    where = ["true", *(["want = :want"] if want else []), *(["id = ANY(:ids)"] if ids is not None else [])]
    found = rows(
        connection,
        f"""SELECT id, want, source, symbol, ARRAY(SELECT ARRAY[lower(r), upper(r) - 1] FROM unnest(settled) r),
                   first_day, last_day, asked_at, answered_for, fault, problem
            FROM feed_answers WHERE {" AND ".join(where)}""",
        want=want,
        ids=list(ids or ()),
    )
    return [
        Answer(id, want, source, symbol, tuple(map(tuple, settled)), *rest)
        for id, want, source, symbol, settled, *rest in found
    ]


def note_answers(connection: Connection, new: Iterable[Answer]) -> None:
    """Settled spans add to those already there."""

    def encoded(answer: Answer) -> dict[str, object]:
        return asdict(answer) | {"settled": "{" + ",".join(f"[{a},{b}]" for a, b in answer.settled) + "}"}

    execute(
        connection,
        """INSERT INTO feed_answers AS old SELECT * FROM json_populate_recordset(NULL::feed_answers, :new)
           ON CONFLICT (want, id, source, symbol) DO UPDATE SET
               settled = old.settled + excluded.settled, first_day = excluded.first_day, last_day = excluded.last_day,
               asked_at = excluded.asked_at, answered_for = coalesce(excluded.answered_for, old.answered_for),
               fault = excluded.fault, problem = excluded.problem""",
        new=json.dumps(list(map(encoded, new)), default=str),
    )


def locked_usage(connection: Connection, source: str) -> tuple[Any, ...]:
    """Other workers wait for this vendor's row until the transaction ends."""
    # A count lost in a crash costs one refused request; a flush for every request would cost more.
    execute(connection, "SET LOCAL synchronous_commit = off")
    sql = f"""INSERT INTO feed_usage VALUES (:source, 'epoch', 'epoch', 0, 0, 0)
              ON CONFLICT (source) DO UPDATE SET source = excluded.source RETURNING {_USAGE}"""
    return tuple(rows(connection, sql, source=source)[0])


def set_usage(connection: Connection, source: str, **usage: object) -> None:
    values = ", ".join(f":{name}" for name in _USAGE.split(", "))
    execute(connection, f"UPDATE feed_usage SET ({_USAGE}) = ({values}) WHERE source = :source", source=source, **usage)
