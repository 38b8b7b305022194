"""Times the hourly DAG under `indexcore up`, from when a run is due to the last value of four indices.

    python -m scripts.hourly_time [TREE...]

Each TREE is a source tree, such as an earlier release's; the default is this one. The market is the demo's, so no time
goes on a vendor. RUGOLD has no hourly value, and an index of TECHUS's members is the fourth.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median

from indexcore.model.clock import MOSCOW
from scripts.compose_processes import ROOT
from tests.support.airflow_client import Up, clean_environment, query, wait_until

#: Until every worker has had a task. An Airflow that has been running for a day is past that.
WARMING = 3
_FIRST_TICK = datetime(2025, 6, 11, 11, 50, tzinfo=MOSCOW)
_FILL = f"""
from datetime import datetime
from indexcore.jobs import demo  # Its name in 0.1.0.
from indexcore.local.workspace import connect
demo.start(connect(), datetime.fromisoformat("{_FIRST_TICK.replace(hour=6).isoformat()}"), history=30)
"""
_FOURTH = """
code = "FOURTH"
kind = "equity"
currency = "USD"
calendar = "XNAS"
launch = { date = 2025-06-02, level = 100 }
"""


def measure(tree: Path, rounds: int) -> list[float]:
    """Seconds for each run, the warming ones first."""
    with tempfile.TemporaryDirectory(prefix="indexcore-hourly-") as scratch:
        home, settings = Path(scratch, "workspace"), {"PYTHONPATH": str(tree)}
        environment = clean_environment() | settings | {"INDEXCORE_HOME": str(home)}
        subprocess.run([sys.executable, "-P", "-c", _FILL], env=environment, check=True)
        with Up(home, AIRFLOW__SCHEDULER__USE_JOB_SCHEDULE="False", **settings) as airflow:
            assert airflow.command("path", "dags").stdout.strip() == str(tree / "dags"), f"{tree} is not what runs"
            _add_fourth(airflow)
            wait_until(lambda: "indexcore_hourly" in airflow.dag_ids(), "the DAG")
            return [_time(airflow, _FIRST_TICK + timedelta(hours=n)) for n in range(WARMING + rounds)]


def _add_fourth(airflow: Up) -> None:
    members = query(airflow.database_url, "SELECT DISTINCT id FROM published.bases WHERE series = 'TECHUS'")
    definition, bases = airflow.home / "fourth.toml", airflow.home / "bases.csv"
    definition.write_text(_FOURTH)
    bases.write_text("index,date,id\n" + "".join(f"FOURTH,2025-06-02,{id}\n" for (id,) in members))
    for command in (("import", definition, bases), ("backfill", "FOURTH", "--to", "2025-06-10")):
        done = airflow.command(*command)
        assert done.returncode == 0, done.stderr


def _time(airflow: Up, tick: datetime) -> float:
    due = datetime.now(UTC) + timedelta(seconds=3)
    body = {"logical_date": tick.isoformat(), "run_after": due.isoformat()}
    run = airflow.api("POST", "/dags/indexcore_hourly/dagRuns", json=body)
    # Asking Airflow meanwhile would take its time.
    url = airflow.database_url
    sql = f"SELECT published_at FROM published.levels WHERE series = index_code AND time = '{tick.isoformat()}'"
    stamps = wait_until(lambda: len(found := query(url, sql)) == 4 and found, "four values", 300)
    airflow.succeed(run)
    time.sleep(1)
    return (max(stamps)[0] - due).total_seconds()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trees", nargs="*", type=Path, default=[ROOT], metavar="TREE")
    parser.add_argument("--rounds", type=int, default=7, choices=range(1, 11), metavar="1..10")
    given = parser.parse_args()
    for tree in given.trees:
        first, *later = measure(tree.resolve(), given.rounds)
        warm = later[WARMING - 1 :]
        print(f"{tree}: median {median(warm):.1f} s, from {min(warm):.1f} to {max(warm):.1f}; {first:.1f} s at first")
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
