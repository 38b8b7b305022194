"""Installs the committed product in new virtual environments outside the checkout, and runs the demo in each.

wheel, git: `indexcore up --demo`.
existing: into an Airflow and a system Postgres that were there first, by the steps of docs/deployment.md.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import requests

from scripts.compose_processes import ROOT, Stack
from tests.support.airflow_client import Up, clean_environment, published

OWN_DAG = """
from airflow.sdk import DAG, task

with DAG("already_here"):
    task(lambda: None, task_id="nothing")()
"""


def new_environment(folder):
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    return folder / "venv" / "bin"


def pip(programs, *arguments):
    subprocess.run([programs / "pip", "--quiet", *arguments], check=True, cwd=programs, env=clean_environment())


def build_wheel(programs):
    pip(programs, "wheel", "--no-deps", "--wheel-dir", programs.parent / "dist", f"git+{ROOT.as_uri()}")
    return next((programs.parent / "dist").glob("*.whl"))


def check_running(airflow, database_url):
    airflow.succeed(*airflow.first_scheduled_runs())
    assert airflow.api("GET", "/importErrors")["import_errors"] == []
    views = [view for plugin in airflow.api("GET", "/plugins")["plugins"] for view in plugin["external_views"]]
    page, login = airflow.url + views[0]["href"], {"Authorization": f"Bearer {airflow.token}"}
    requests.get(page, headers=login).raise_for_status()
    listed = requests.get(f"{page}api/v1/indices", headers=login)  # The API server must find the database too.
    assert "RUGOLD" in listed.text, listed.text
    assert {row[0] for row in published(database_url)["values"]} >= {"AWTEUR", "GOLD", "RUGOLD", "TECHUS"}


def check_up(folder, programs):
    with Up(folder / "workspace", "--demo", program=programs / "indexcore") as airflow:
        assert Path(airflow.command("path", "dags").stdout.strip()).is_relative_to(programs.parent)
        check_running(airflow, airflow.database_url)


def wheel(folder):
    programs = new_environment(folder)
    pip(programs, "install", build_wheel(programs))
    check_up(folder, programs)


def git(folder):
    programs = new_environment(folder)
    pip(programs, "install", f"git+{ROOT.as_uri()}")
    check_up(folder, programs)


def existing(folder):
    programs = new_environment(folder)
    pip(programs, "install", "apache-airflow[postgres]>=3.3,<3.4")
    with Stack(programs) as stack:  # Only a handy way to run an Airflow and Debian's Postgres.
        url = stack.database_url()
        for service in stack.services.values():
            service["environment"].pop("INDEXCORE_DATABASE_URL", None)
            service["environment"].pop("INDEXCORE_HOME", None)
            service["depends_on"] = {}
        stack.up("postgres")
        stack.run("airflow", "db", "migrate")
        for name in ("dags", "plugins"):
            (stack.airflow_home / name).mkdir(exist_ok=True)
        (stack.airflow_home / "dags" / "own.py").write_text(OWN_DAG)

        pip(programs, "install", build_wheel(programs))
        stack.run("env", f"INDEXCORE_DATABASE_URL={url}", "indexcore", "init", "--demo")
        stack.run("airflow", "connections", "add", "indexcore_db", "--conn-uri", url.replace("+psycopg2", ""))
        for name in ("dags", "plugins"):
            (stack.airflow_home / name / "indexcore").symlink_to(stack.run("indexcore", "path", name).strip())

        stack.up("api-server")
        stack.wait_healthy("api-server")
        stack.up("scheduler", "dag-processor")
        airflow = stack.airflow()
        check_running(airflow, url)
        airflow.succeed(airflow.trigger("already_here"))


if __name__ == "__main__":
    checks = {check.__name__: check for check in (wheel, git, existing)}
    for name in sys.argv[1:] or checks:
        with tempfile.TemporaryDirectory(prefix="indexcore-install-") as scratch:
            checks[name](Path(scratch))
        print(f"{name}: ok")
