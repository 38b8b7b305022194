import os
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from sqlalchemy import NullPool, create_engine, make_url
from sqlalchemy.exc import OperationalError

from indexcore.errors import StoreError
from indexcore.local import postgres, postgres_programs, processes

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root runs the server under another account")


def sql(url, statement):
    with create_engine(url, poolclass=NullPool, isolation_level="AUTOCOMMIT").connect() as connection:
        result = connection.exec_driver_sql(statement)
        return result.scalar() if result.returns_rows else None


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def home(tmp_path):
    """An awkward place: under a private folder, with spaces and shell characters, too long for a socket path."""
    (tmp_path / "private").mkdir(mode=0o700)
    path = tmp_path / "private" / ("long " * 30) / "индексы $HOME \"x\" 'y' 100%"
    yield path
    postgres.stop(path)


@pytest.fixture
def url(home):
    url = postgres.ensure_running(home)
    sql(url, "CREATE TABLE kept AS SELECT 42 AS answer")
    return url


def test_keeps_data_and_address_across_a_stop(home, url):
    server = psutil.Process(postgres.server_pid(home))
    family = [server, *server.children()]

    assert postgres.stop(home)

    assert not any(map(processes.is_alive, family))
    assert postgres.server_pid(home) is None
    assert not postgres.stop(home)
    assert postgres.ensure_running(home) == url
    assert sql(url, "SELECT answer FROM kept") == 42


def test_lets_nobody_else_in(home, url):
    listening = [
        c.laddr.ip for c in psutil.Process(postgres.server_pid(home)).net_connections() if c.status == "LISTEN"
    ]
    assert listening == ["127.0.0.1"]
    assert sql(url, "SHOW unix_socket_directories") == ""
    with pytest.raises(OperationalError, match="password authentication failed"):
        sql(make_url(url).set(password="wrong"), "SELECT 1")
    assert (mode(home / "postgres"), mode(home / "postgres" / "password")) == (0o700, 0o600)
    assert make_url(url).password not in (home / "postgres" / "server.log").read_text()


def test_leaves_the_permissions_of_existing_folders(home):
    home.mkdir(parents=True)
    home.chmod(0o750)
    before = {folder: (mode(folder), folder.stat().st_uid) for folder in (home, *home.parents)}

    postgres.ensure_running(home)

    assert {folder: (mode(folder), folder.stat().st_uid) for folder in before} == before


def test_recovers_from_a_kill_whatever_the_pid_file_says(home, url):
    pid_file = home / "postgres" / "data" / "postmaster.pid"
    for damage in (
        lambda text: text,
        lambda text: "",
        lambda text: f"{os.getpid()}\n" + text.partition("\n")[2],  # After a reboot the number is another program's.
    ):
        processes.end([psutil.Process(postgres.server_pid(home))], signal.SIGKILL, 10)
        pid_file.write_text(damage(pid_file.read_text()))

        assert postgres.server_pid(home) is None
        assert sql(postgres.ensure_running(home), "SELECT answer FROM kept") == 42


def test_two_first_commands_share_one_server(home):
    program = (
        "import sys, pathlib; from indexcore.local.postgres import *; print(ensure_running(pathlib.Path(sys.argv[1])))"
    )
    with ThreadPoolExecutor() as pool:
        urls = set(pool.map(subprocess.check_output, [[sys.executable, "-c", program, home]] * 4))

    assert urls == {f"{postgres.ensure_running(home)}\n".encode()}


def test_a_copy_runs_beside_its_original(home, url, tmp_path):
    postgres.stop(home)
    copy = shutil.copytree(home, tmp_path / "copy")
    try:
        copy_url = postgres.ensure_running(copy)
        sql(copy_url, "UPDATE kept SET answer = 7")

        assert sql(postgres.ensure_running(home), "SELECT answer FROM kept") == 42
        assert sql(copy_url, "SELECT answer FROM kept") == 7
    finally:
        postgres.stop(copy)


def test_a_failed_start_quotes_the_log(home, url):
    postgres.stop(home)
    with (home / "postgres" / "data" / "postgresql.conf").open("a") as settings:
        settings.write("shared_buffers = plenty\n")

    with pytest.raises(StoreError, match=r"(?s)could not start.*plenty"):
        postgres.ensure_running(home)


def test_a_file_in_place_of_the_workspace_is_named(tmp_path):
    (tmp_path / "file").touch()

    with pytest.raises(StoreError, match=r"Cannot create the folder .*file.*INDEXCORE_HOME"):
        postgres.ensure_running(tmp_path / "file")


@as_root
def test_runs_from_an_installation_that_only_root_can_reach(home, tmp_path, monkeypatch):
    package = postgres_programs._package()
    hidden = tmp_path / "private" / package.name
    shutil.copytree(package / "pginstall", hidden / "pginstall")
    shutil.copytree(package.with_suffix(".libs"), hidden.with_suffix(".libs"))
    monkeypatch.setattr(postgres_programs, "_package", lambda: hidden)

    assert sql(postgres.ensure_running(home), "SELECT 1") == 1
    assert psutil.Process(postgres.server_pid(home)).uids().real != 0
    assert mode(tmp_path / "private") == 0o700


@as_root
def test_works_for_an_ordinary_user():
    if not all(mode(folder) & stat.S_IXOTH for folder in postgres.binary("initdb").parents):
        pytest.skip("this installation is closed to other users")
    program = """
import os, pathlib, sys
import psycopg2
from indexcore.local import postgres
os.setgid(65534), os.setuid(65534)
home = pathlib.Path(sys.argv[1], "my indices")
url = postgres.ensure_running(home)
database = psycopg2.connect(url.replace("+psycopg2", "")).info.dbname
print(database, (home / "postgres/data").stat().st_uid, postgres.stop(home))
"""
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, 65534, 65534)

        assert subprocess.check_output([sys.executable, "-c", program, folder], text=True) == "indexcore 65534 True\n"


@as_root
def test_root_does_not_take_over_another_users_workspace(home):
    (home / "postgres").mkdir(parents=True)
    os.chown(home / "postgres", 65534, 65534)

    with pytest.raises(StoreError, match="belongs to user id 65534"):
        postgres.ensure_running(home)
    assert list((home / "postgres").iterdir()) == []
