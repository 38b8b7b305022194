import json

import pytest
from sqlalchemy import make_url

from indexcore.errors import InputError
from indexcore.scheduling import connections


def test_the_database_may_come_from_a_connection(monkeypatch):
    fields = {"login": "me", "password": "p@ss/:%", "host": "localhost", "port": 6432, "schema": "indices"}
    described = {"conn_type": "postgres", **fields, "extra": {"sslmode": "require"}}
    monkeypatch.setenv("AIRFLOW_CONN_INDEXCORE_DB", json.dumps(described))

    url = make_url(connections.database_url())
    assert [url.username, url.password, url.host, url.port, url.database] == list(fields.values())
    assert url.query == {"sslmode": "require"}

    monkeypatch.setenv("INDEXCORE_DATABASE_URL", "postgresql://localhost/other")
    assert make_url(connections.database_url()).database == "other"


def test_a_worker_with_no_setting_does_not_start_a_database_of_its_own():
    with pytest.raises(InputError, match="indexcore_db"):
        connections.database_url()


def test_vendors_credentials_come_from_connections(monkeypatch):
    monkeypatch.setenv("AIRFLOW_CONN_INDEXCORE_RUDATA", "generic://desk:secret@")

    found = connections.credentials("indexcore_rudata")
    assert (found.login, found.password) == ("desk", "secret")
    assert connections.credentials("indexcore_twelvedata") is None
