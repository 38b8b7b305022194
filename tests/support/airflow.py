"""One real Airflow for the whole suite. Mark the tests that use it `@pytest.mark.xdist_group("airflow")`."""

import pytest

from indexcore.local import postgres
from tests.support.airflow_client import Up


@pytest.fixture(scope="session")
def running_airflow(tmp_path_factory):
    """`indexcore up --demo`, after its first scheduled runs. It has `url`, `user`, `password`, `token` and `db`."""
    from indexcore.jobs.setup import open_database

    with Up(tmp_path_factory.mktemp("airflow") / "demo workspace", "--demo") as airflow:
        airflow.succeed(*airflow.first_scheduled_runs())
        airflow.database_url = postgres.ensure_running(airflow.home)
        airflow.db = open_database(airflow.database_url)
        yield airflow
