"""Reading the record in bulk, for files and pages."""

from collections.abc import Collection
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection

from indexcore.store.database import rows


class Closes(NamedTuple):
    """Of one series, oldest first."""

    days: list[date]
    values: list[Decimal]


def closes(
    connection: Connection, series: Collection[str], *, through: date = date.max, newest: int | None = None
) -> dict[str, Closes]:
    """For each series that has any; with `newest`, only that many."""
    # One row for a series: the driver would spend longer on a row for each day than everything else does.
    sql = """SELECT wanted, string_agg(day::text, ' ' ORDER BY day), string_agg(value::text, ' ' ORDER BY day)
             FROM unnest(CAST(:series AS text[])) wanted, LATERAL (
                 SELECT day, value FROM current_index_values WHERE series = wanted AND at IS NULL AND day <= :through
                 ORDER BY day DESC LIMIT :newest) v
             GROUP BY wanted"""
    return {
        name: Closes(list(map(date.fromisoformat, days.split())), list(map(Decimal, values.split())))
        for name, days, values in rows(connection, sql, series=list(series), through=through, newest=newest)
    }


def calculated_days(
    connection: Connection, code: str, *, first: date = date.min, last: date = date.max, newest: int | None = None
) -> dict[date, int]:
    """Days with a close from constituents, oldest first, each with its last publication: the close, or its review."""
    sql = """SELECT day, max(publication_id) FROM current_states
             WHERE index_code = :code AND day BETWEEN :first AND :last GROUP BY day ORDER BY day DESC LIMIT :newest"""
    return dict(reversed(rows(connection, sql, code=code, first=first, last=last, newest=newest)))
