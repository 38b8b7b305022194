"""The state of an index at each close. Baskets are stored apart, once for each change."""

import json
from datetime import date
from decimal import Decimal

from sqlalchemy import Connection

from indexcore.model.results import Basket, SeriesState, State
from indexcore.store.database import rows
from indexcore.store.inputs import EVERYTHING


def standing(alias: str) -> str:
    """SQL: the row had been published, and not yet superseded, once publication `:upto` was."""
    return f"""{alias}.publication_id <= :upto AND NOT EXISTS (
        SELECT FROM publications r WHERE r.kind = 'restatement' AND r.index_code = {alias}.index_code
        AND r.first_day <= {alias}.day AND r.id > {alias}.publication_id AND r.id <= :upto)"""


def encode(state: State) -> str:
    """JSON with every digit. Written by hand where that is easy, as it is done for each day of a backfill."""
    return "{" + ",".join(f'"{code}":{{{_fields(series)}}}' for code, series in state.series.items()) + "}"


def _fields(series: SeriesState) -> str:
    text = f'"level":"{series.level}"' + ("" if series.anchor is None else f',"anchor":"{series.anchor}"')
    if series.dates or series.fixings or series.edition:
        more = {"dates": series.dates, "fixings": series.fixings, "edition": series.edition}
        text += "," + json.dumps({name: value for name, value in more.items() if value}, default=str)[1:-1]
    return text


def decode(day: date, reviewed: bool, body: str, baskets: dict[str, Basket]) -> State:
    series = {
        code: SeriesState(
            baskets.get(code),
            Decimal(fields["level"]),
            Decimal(fields["anchor"]) if "anchor" in fields else None,
            tuple((name, date.fromisoformat(when)) for name, when in fields.get("dates", ())),
            tuple((date.fromisoformat(when), Decimal(value)) for when, value in fields.get("fixings", ())),
            fields.get("edition", ""),
        )
        for code, fields in json.loads(body).items()
    }
    return State(day, series, reviewed)


def latest(
    connection: Connection, code: str, *, through: date = date.max, unreviewed: bool = False, upto: int = EVERYTHING
) -> State | None:
    """The last state on or before `through`. With `unreviewed`, that close's own, before any review of its day."""
    found = rows(
        connection,
        f"""SELECT day, reviewed, body FROM states s WHERE index_code = :code AND day <= :through AND {standing("s")}
            ORDER BY day DESC, reviewed {"ASC" if unreviewed else "DESC"} LIMIT 1""",
        code=code,
        through=through,
        upto=upto,
    )
    if not found:
        return None
    day, reviewed, body = found[0]
    baskets = rows(
        connection,
        f"""SELECT wanted, b.* FROM unnest(CAST(:series AS text[])) wanted, LATERAL (
                SELECT kind, members, coefficients, divisor, quantities FROM baskets b
                WHERE series = wanted AND (day, after_close) <= (:day, :reviewed) AND day <= :day AND {standing("b")}
                ORDER BY day DESC, after_close DESC LIMIT 1) b""",
        series=list(json.loads(body)),
        day=day,
        reviewed=reviewed,
        upto=upto,
    )
    by_series = {name: Basket(kind, tuple(ids), tuple(q), d, tuple(n)) for name, kind, ids, q, d, n in baskets}
    return decode(day, reviewed, body, by_series)


def publication_of(connection: Connection, code: str, state: State, *, upto: int = EVERYTHING) -> int:
    sql = f"""SELECT publication_id FROM states s
              WHERE index_code = :code AND day = :day AND reviewed = :reviewed AND {standing("s")}"""
    return int(rows(connection, sql, code=code, day=state.day, reviewed=state.reviewed, upto=upto)[0][0])
