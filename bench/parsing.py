"""Parsing the DAG files in a new process, beyond Airflow's own import."""

from collections.abc import Iterator

from bench.report import Result, duration
from bench.workspaces import Workspaces
from scripts import parse_time

#: The Postgres drivers open their sockets in C, where Python's audit hook does not see them.
_DATABASE_MODULES = ("indexcore.store", "psycopg2", "psycopg", "asyncpg")


def measure(_: Workspaces) -> Iterator[Result]:
    parse = parse_time.measure()
    if parse.errors or not parse.dags:
        raise SystemExit(f"the DAG files did not parse: {parse.errors}")
    touched = [*parse.network, *(name for name in _DATABASE_MODULES if name in parse.imported)]
    yield Result(
        f"parsing {parse.dags} DAGs",
        duration(parse.parse_seconds),
        f"Airflow's own import {duration(parse.airflow_seconds)}",
        f"touches {', '.join(touched)}" if touched else "no database or network",
        "under 0.5 s, with neither",
        parse.parse_seconds < 0.5 and not touched,
    )
