"""`make live` against the loopback vendors: real Airflow, real time, and a workspace with nothing set up."""

import os
from contextlib import closing
from datetime import date, timedelta

import pytest

from indexcore.feeds.calendars import sessions
from indexcore.local import postgres
from indexcore.model.calendar import Calendar
from indexcore.store.database import Database
from tests.feeds.desk import Desk, at, expected
from tests.support.airflow_client import Up
from tests.support.vendors import KEY, Vendors, World

pytestmark = pytest.mark.skipif(not os.environ.get("SLOW"), reason="starts an Airflow of its own: set SLOW=1")


def up_to_today(world):
    """The case ends in July 2026. From then on gold and the dollar stand still."""
    last, today = max(world.gold.closes), world.now().date()
    for each in Calendar(sessions("MOEX-FX")).between(last + timedelta(1), today):
        world.gold.closes[each] = world.gold.closes[last]
        world.official["USD"][each + timedelta(1)] = world.official["USD"][last]
    return world


def test_the_dags_fetch_their_own_data(shared, tmp_path):
    world = up_to_today(World().load(shared / "cases/gold/input").load(shared / "cases/techus/input"))
    home, quick = tmp_path / "home", {"INDEXCORE_FEED_REQUESTS_PER_SECOND": "50"}
    quick["INDEXCORE_TWELVEDATA_CREDITS_PER_MINUTE"] = "10000"
    with Vendors(world) as vendors, Up(home, **vendors.environment, **quick) as airflow:
        vendors.twelvedata.per_minute = 10_000
        first_runs = airflow.first_scheduled_runs()
        airflow.succeed(*first_runs)
        logs = "\n".join(map(airflow.log, first_runs))
        assert "TECHUS is idle" in logs and "AWTEUR is idle" in logs

        with closing(Database(postgres.ensure_running(home))) as db:
            desk = Desk(db, vendors, tmp_path)
            assert expected(shared, "gold", since="2021").items() <= desk.closes("GOLD").items()
            fixings = desk.levels("RUGOLD")
            assert fixings[0].day == date(2023, 2, 6) and fixings[-1].day >= desk.levels("GOLD")[-1].day

            connection = {"connection_id": "indexcore_twelvedata", "conn_type": "generic", "password": KEY}
            airflow.api("POST", "/connections", json=connection)
            desk.take_case(shared, "techus", "techus.toml", "instruments.csv", "universe.csv")
            airflow.succeed(airflow.trigger("indexcore_close", at("2026-03-14 05:04"), indices=["TECHUS"]))
            assert desk.closes("TECHUS", "TECHUS.PRICE") == expected(shared, "techus")
            airflow.succeed(airflow.trigger("indexcore_hourly", at("2026-03-11 18:50"), indices=["TECHUS", "GOLD"]))
            assert all("2026-03-11 18:50" in desk.ticks(code) for code in ("TECHUS", "GOLD"))

    # Logs, and both databases with their XComs. Airflow keeps the Connection itself encrypted.
    assert [path for path in home.rglob("*") if path.is_file() and KEY.encode() in path.read_bytes()] == []
