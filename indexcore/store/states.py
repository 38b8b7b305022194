"""The state of an index at each close. Baskets are stored apart, once for each change."""

import json
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection

from indexcore.model.results import Basket, SeriesState, State
from indexcore.store.database import as_arrays, rows
from indexcore.store.inputs import EVERYTHING


def standing(alias: str, upto: str = ":upto") -> str:
    """SQL: the row had been published, and not yet superseded, once the publication `upto` was."""
    return f"""{alias}.publication_id <= {upto} AND NOT EXISTS (
        SELECT FROM publications r WHERE r.kind = 'restatement' AND r.index_code = {alias}.index_code
        AND r.first_day <= {alias}.day AND r.id > {alias}.publication_id AND r.id <= {upto})"""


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
    return latest_of_each(connection, [Wanted(code, through, upto)], unreviewed=unreviewed)[0]


class Wanted(NamedTuple):
    code: str
    through: date
    upto: int = EVERYTHING


def latest_of_each(connection: Connection, wanted: Sequence[Wanted], *, unreviewed: bool = False) -> list[State | None]:
    """As `latest`, in two queries for any number."""
    sql = f"""SELECT w.place, s.*
              FROM unnest(CAST(:code AS text[]), CAST(:through AS date[]), CAST(:upto AS bigint[]))
                   WITH ORDINALITY w (code, through, upto, place), LATERAL (
                  SELECT day, reviewed, body FROM states s
                  WHERE index_code = w.code AND day <= w.through AND {standing("s", "w.upto")}
                  ORDER BY day DESC, reviewed {"ASC" if unreviewed else "DESC"} LIMIT 1) s"""
    found = {place - 1: row for place, *row in rows(connection, sql, **as_arrays(Wanted._fields, wanted))}
    series = [
        (place, name, day, reviewed, wanted[place].upto)
        for place, (day, reviewed, body) in found.items()
        for name in json.loads(body)
    ]
    sql = f"""SELECT w.place, w.series, b.*
              FROM unnest(CAST(:place AS integer[]), CAST(:series AS text[]), CAST(:day AS date[]),
                          CAST(:reviewed AS boolean[]), CAST(:upto AS bigint[])) w (place, series, day, reviewed, upto),
              LATERAL (
                  SELECT kind, members, coefficients, divisor, quantities FROM baskets b
                  WHERE series = w.series AND (day, after_close) <= (w.day, w.reviewed) AND day <= w.day
                    AND {standing("b", "w.upto")}
                  ORDER BY day DESC, after_close DESC LIMIT 1) b"""
    baskets: dict[int, dict[str, Basket]] = {place: {} for place in found}
    arrays = as_arrays(("place", "series", "day", "reviewed", "upto"), series)
    for place, name, kind, ids, q, divisor, quantities in rows(connection, sql, **arrays) if series else ():
        baskets[place][name] = Basket(kind, tuple(ids), tuple(q), divisor, tuple(quantities))
    decoded = {place: decode(day, reviewed, body, baskets[place]) for place, (day, reviewed, body) in found.items()}
    return [decoded.get(place) for place in range(len(wanted))]


def publication_of(connection: Connection, code: str, state: State, *, upto: int = EVERYTHING) -> int:
    sql = f"""SELECT publication_id FROM states s
              WHERE index_code = :code AND day = :day AND reviewed = :reviewed AND {standing("s")}"""
    return int(rows(connection, sql, code=code, day=state.day, reviewed=state.reviewed, upto=upto)[0][0])
