"""Which published days newer inputs could have changed, and what the last look at them found."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime

from sqlalchemy import Connection

from indexcore.model.observations import Quote, RateQuote
from indexcore.store.database import execute, rows
from indexcore.store.tables import TABLES


@dataclass(frozen=True, slots=True)
class Comparison:
    """Batches up to `batch_id` were compared with publications up to `publication_id`."""

    batch_id: int = 0
    publication_id: int = 0
    due_from: date | None = None
    cause: str = ""


def last(connection: Connection, code: str) -> Comparison:
    sql = "SELECT batch_id, publication_id, due_from, cause FROM comparisons WHERE index_code = :code"
    return next((Comparison(*row) for row in rows(connection, sql, code=code)), Comparison())


def save(connection: Connection, code: str, found: Comparison) -> None:
    execute(
        connection,
        """INSERT INTO comparisons VALUES (:code, :batch_id, :publication_id, :due_from, :cause)
           ON CONFLICT (index_code) DO UPDATE
           SET (batch_id, publication_id, due_from, cause)
               = (excluded.batch_id, excluded.publication_id, excluded.due_from, excluded.cause)
           WHERE excluded.batch_id >= comparisons.batch_id AND excluded.publication_id >= comparisons.publication_id""",
        code=code,
        **{name: getattr(found, name) for name in Comparison.__slots__},
    )


def first_suspect_days(connection: Connection, code: str, since: Comparison) -> tuple[date | None, date | None]:
    """The earliest close and tick that a batch could change, of those published without it and not yet compared."""
    sql = """
        WITH unseen AS (
            SELECT :batch AS after, max(last_day) AS through FROM publications
            WHERE index_code = :code AND id <= :publication
            UNION ALL
            SELECT known_through, last_day FROM publications WHERE index_code = :code AND id > :publication)
        SELECT min(closes_from) FILTER (WHERE closes_from <= through),
               min(ticks_from) FILTER (WHERE ticks_from <= through)
        FROM (SELECT b.closes_from, b.ticks_from, max(u.through) OVER (ORDER BY u.place, u.is_batch) AS through
              FROM (SELECT after + 1 AS place, false AS is_batch, through FROM unseen
                    UNION ALL
                    SELECT id, true, NULL FROM batches
                    WHERE id > (SELECT min(after) FROM unseen WHERE through IS NOT NULL)) u
              LEFT JOIN batches b ON u.is_batch AND b.id = u.place) reach"""
    closes, ticks = rows(connection, sql, code=code, batch=since.batch_id, publication=since.publication_id)[0]
    return closes, ticks


def suspect_ticks(connection: Connection, code: str, ids: Collection[str], first: date) -> set[datetime]:
    """Ticks that were published without a split of their day, or without a person's or a corrected quote before them.

    A vendor's trade that merely arrives after its tick is no error in that tick.
    """
    since = "s.time >= CAST(:first AS timestamp) AT TIME ZONE 'Europe/Moscow'"
    corrections = [
        f"""SELECT s.time, s.batch_id FROM {table.name} s WHERE {ours} AND {since}
            AND s.batch_id = ANY(ARRAY(SELECT id FROM batches WHERE ticks_from IS NOT NULL))
            AND (s.rank <= 0 OR EXISTS (
                SELECT FROM {table.name} t WHERE {table.same_key("s", "t")} AND t.batch_id < s.batch_id OFFSET 0))"""
        for table, ours in ((TABLES[Quote], "s.id = ANY(:ids)"), (TABLES[RateQuote], "true"))
    ]
    sql = f"""
        WITH late AS (
            SELECT (time AT TIME ZONE 'Europe/Moscow')::date AS day, min(time) AS time, batch_id FROM (
                {" UNION ALL ".join(corrections)}
                UNION ALL SELECT time, batch_id FROM trades s WHERE id = ANY(:ids) AND {since} AND rank <= 0
                UNION ALL SELECT day::timestamp AT TIME ZONE 'Europe/Moscow', batch_id FROM splits
                          WHERE id = ANY(:ids) AND day >= :first) found
            GROUP BY 1, batch_id)
        SELECT DISTINCT v.at FROM late
        JOIN current_index_values v ON v.series = :code AND v.day = late.day AND v.at >= late.time
        JOIN publications p ON p.id = v.publication_id AND p.known_through < late.batch_id"""
    return {row[0] for row in rows(connection, sql, code=code, ids=list(ids), first=first)}


@dataclass(frozen=True, slots=True)
class Request:
    """A restatement that waits for a second person."""

    id: int
    index_code: str
    first_day: date
    reason: str
    actor: str
    through: datetime
    fingerprint: str


def add_request(
    connection: Connection, code: str, first: date, reason: str, actor: str, last: datetime, digest: str
) -> None:
    sql = """INSERT INTO restatement_requests (index_code, first_day, reason, actor, through, fingerprint)
             VALUES (:code, :first, :reason, :actor, :last, :digest)"""
    execute(connection, sql, code=code, first=first, reason=reason, actor=actor, last=last, digest=digest)


def waiting_requests(connection: Connection, code: str) -> list[Request]:
    """Those made since the index was last restated."""
    sql = f"""SELECT {", ".join(Request.__slots__)} FROM restatement_requests q
              WHERE index_code = :code AND NOT EXISTS (
                  SELECT FROM publications p
                  WHERE p.kind = 'restatement' AND p.index_code = :code AND p.published_at > q.requested_at)
              ORDER BY id"""
    return [Request(*row) for row in rows(connection, sql, code=code)]
