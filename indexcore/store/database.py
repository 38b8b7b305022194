"""Connections, transactions and locks, with the database's failures turned into clear messages."""

import io
import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stderr
from functools import lru_cache
from typing import Any

import psycopg2
from psycopg2.extensions import QuotedString
from sqlalchemy import Connection, CursorResult, create_engine, event, make_url, text
from sqlalchemy.dialects.postgresql.psycopg2 import PGDialect_psycopg2
from sqlalchemy.exc import ArgumentError, DBAPIError

from indexcore.errors import StoreError
from indexcore.store.copying import array_literal

SCHEMA = "indexcore"
# Digests are taken over rows as text, so the formats of dates and times are fixed here.
# Compiling a query takes longer than any of ours runs.
_SESSION = (
    f"SET search_path = {SCHEMA}; SET timezone = 'UTC'; SET datestyle = 'ISO'; SET jit = off; SET work_mem = '64MB'"
)
_NOTHING_LOST = "The unfinished step was rolled back and nothing stored before it is lost"
_OUT_OF_SPACE = "53100"


class Database:
    def __init__(self, url: str) -> None:
        try:
            self.url = make_url(url).set(drivername="postgresql+psycopg2")
        except (ArgumentError, ValueError):
            raise StoreError("the database address must look like postgresql://user:password@host/name") from None
        defaults = {"connect_timeout": 10, "keepalives_idle": 30, "application_name": "indexcore"}
        arguments = {name: value for name, value in defaults.items() if name not in self.url.query}
        self.engine = create_engine(self.url, pool_pre_ping=True, hide_parameters=True, connect_args=arguments)
        event.listen(self.engine, "connect", _prepare_session)

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commits if the block ends normally."""
        try:
            with self.engine.begin() as connection:
                yield connection
        except (DBAPIError, psycopg2.Error) as error:
            explained = self._explained(error.orig if isinstance(error, DBAPIError) else error)
            if explained is None:
                raise
            raise explained from None

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """For reading: every query sees the database as it was at the first one."""
        with self.transaction() as connection:
            execute(connection, "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield connection

    def close(self) -> None:
        self.engine.dispose()

    def _explained(self, error: BaseException | None) -> StoreError | None:
        code, said = getattr(error, "pgcode", None) or "", next(iter(str(error).strip().splitlines()), "")
        where = f"database {self.url.database} on {self.url.host or 'this machine'}"
        if code == _OUT_OF_SPACE or "No space left on device" in said:
            return StoreError(
                f"the disk of {where} is full ({said}). {_NOTHING_LOST}; free some space and run it again"
            )
        if code.startswith(("08", "57P")) or (
            not code and isinstance(error, psycopg2.DatabaseError | psycopg2.InterfaceError)
        ):
            return StoreError(
                f"no connection to {where}: {said}. A step is stored whole or not at all; "
                "run it again once the database is back"
            )
        if isinstance(error, psycopg2.OperationalError) or code in ("42501", "25006"):
            return StoreError(f"{where} refused: {said}. {_NOTHING_LOST}")
        return None


def _prepare_session(connection: Any, _record: object) -> None:
    with connection.cursor() as cursor:
        cursor.execute(_SESSION)
    connection.commit()


def execute(connection: Connection, sql: str, /, **parameters: object) -> int:
    """Returns the number of rows affected."""
    return _result(connection, sql, parameters).rowcount


def rows(connection: Connection, sql: str, /, **parameters: object) -> Sequence[Any]:
    return _result(connection, sql, parameters).all()


def scalar(connection: Connection, sql: str, /, **parameters: object) -> Any:
    return _result(connection, sql, parameters).scalar()


def _result(connection: Connection, sql: str, parameters: dict[str, object]) -> CursorResult[Any]:
    """A tick is some thirty small queries, and getting one ready can take longer than running it."""
    statement, names = _for_the_driver(sql)
    return connection.exec_driver_sql(statement, {name: _adapted(parameters[name]) for name in names})


@lru_cache(maxsize=1024)
def _for_the_driver(sql: str) -> tuple[str, list[str]]:
    compiled = text(sql).compile(dialect=PGDialect_psycopg2())  # type: ignore[no-untyped-call]
    return compiled.string, list(compiled.params)


def _adapted(value: object) -> object:
    return _Texts(array_literal(value)) if type(value) is list and set(map(type, value)) == {str} else value


class _Texts(QuotedString):
    """One constant, where the driver would write an expression for the server to parse item by item."""

    def getquoted(self) -> bytes:
        return super().getquoted() + b"::text[]"


def as_arrays(names: Sequence[str], table: Collection[Sequence[object]]) -> dict[str, Any]:
    """A parameter for each column, for `unnest` to put together again."""
    return {name: [row[position] for row in table] for position, name in enumerate(names)}


def lock(connection: Connection, name: str) -> None:
    """Waits for the named lock and keeps it until the transaction ends, or its process dies."""
    execute(connection, "SELECT pg_advisory_xact_lock(hashtextextended(:name, 0))", name=f"{SCHEMA} {name}")


def copy_in(connection: Connection, table: str, columns: str, data: str) -> None:
    """`data` is in COPY's text format."""
    # If the server ends the session in mid-COPY, psycopg2 prints a traceback of its own before it raises.
    quiet = redirect_stderr(io.StringIO()) if threading.current_thread() is threading.main_thread() else nullcontext()
    with quiet, connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
        cursor.copy_expert(f"COPY {table} ({columns}) FROM STDIN", io.StringIO(data), size=1 << 18)
