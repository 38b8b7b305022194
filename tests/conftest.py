"""Real Postgres for every test that asks for it: one embedded server a worker, one database a test."""

import io
import ipaddress
import itertools
import os
import socket
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings
from sqlalchemy import create_engine, make_url

from indexcore.cli import main
from indexcore.jobs.setup import open_database
from indexcore.local import postgres
from indexcore.store.database import Database

pytest_plugins = ["tests.support.airflow"]

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure():
    # A developer's own workspace and keys must never be touched by a test.
    for name in [name for name in os.environ if name.startswith("INDEXCORE_")]:
        del os.environ[name]
    os.environ["INDEXCORE_FEED_URL"] = "off"


def _is_loopback(host):
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ("localhost", "", None)


@pytest.fixture(autouse=True, scope="session")
def only_loopback():
    """Stops a test's own process before any look-up of, or connection to, another host."""
    resolve, connect = socket.getaddrinfo, socket.socket.connect

    def guarded_resolve(host, *rest, **options):
        if not _is_loopback(host):
            pytest.fail(f"a test tried to look up {host}")
        return resolve(host, *rest, **options)

    def guarded_connect(self, address):
        if self.family != socket.AF_UNIX and not _is_loopback(address[0]):
            pytest.fail(f"a test tried to reach {address[0]}")
        return connect(self, address)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", guarded_resolve)
        patch.setattr(socket.socket, "connect", guarded_connect)
        yield


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the reference cases and recorded data are not in ../shared")
    return SHARED


class Server:
    def __init__(self, url):
        self.template = make_url(url)
        self._admin = create_engine(self.template.set(database="postgres"), isolation_level="AUTOCOMMIT")
        self._numbers = itertools.count()

    @contextmanager
    def database(self, like=None, *, empty=False):
        """A new workspace's database, a copy of the database `like`, or one with no schema at all."""
        if like:
            like.close()
        source = "template0" if empty else (like.url if like else self.template).database
        name = f"test_{next(self._numbers)}"
        with self._admin.connect() as connection:
            connection.exec_driver_sql(f"CREATE DATABASE {name} TEMPLATE {source}")
        db = Database(self.template.set(database=name).render_as_string(hide_password=False))
        try:
            yield db
        finally:
            db.close()
            with self._admin.connect() as connection:
                connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    home = tmp_path_factory.mktemp("server")
    url = postgres.ensure_running(home)
    try:
        open_database(url).close()
        yield Server(url)
    finally:
        postgres.stop(home)


@pytest.fixture
def db(server):
    with server.database() as database:
        yield database


@pytest.fixture
def cli_on(tmp_path, monkeypatch):
    """`cli_on(db, "values", "GOLD")` runs the command line in this process, and gives `code`, `out` and `err`."""

    def run(database, *arguments):
        monkeypatch.setenv("INDEXCORE_HOME", str(tmp_path / "home"))
        monkeypatch.setenv("INDEXCORE_DATABASE_URL", database.url.render_as_string(hide_password=False))
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return SimpleNamespace(code=ended.value.code or 0, out=out.getvalue(), err=err.getvalue())

    return run


@pytest.fixture
def cli(cli_on, db):
    """The command line on the test's `db`."""
    return lambda *arguments: cli_on(db, *arguments)
