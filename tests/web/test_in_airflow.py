"""The page and the JSON API inside a real Airflow, behind its login."""

import re
import subprocess
import sys
from decimal import Decimal

import pytest
import requests
from playwright.sync_api import expect

from indexcore import resources
from indexcore.jobs import alerts
from tests.support import desk, showcase
from tests.web.serving import every_path

pytestmark = pytest.mark.xdist_group("airflow")


def status(airflow, path, **headers):
    with requests.Session() as http:
        http.trust_env = False
        return http.get(
            f"{airflow.url}/indexcore{path}", headers=headers, allow_redirects=False, timeout=120
        ).status_code


def newest(airflow, code):
    sql = (
        """SELECT value FROM published.levels WHERE series = :code ORDER BY date DESC, time DESC NULLS FIRST LIMIT 1"""
    )
    return desk.query(airflow.db, sql, code=code)[0][0]


def test_every_route_gives_401_without_a_login(running_airflow):
    for path in every_path("TECHUS"):
        assert status(running_airflow, path) == 401, path
        assert status(running_airflow, path, Authorization="Bearer wrong") == 403, path
        expected = 422 if path.endswith("explain") else 200
        assert status(running_airflow, path, Authorization=f"Bearer {running_airflow.token}") == expected, path
    assert {status(running_airflow, path) for path in ("/docs", "/redoc", "/openapi.json")} == {404}


def test_a_user_logs_in_opens_the_page_and_reads_the_databases_values(page, running_airflow):
    airflow = running_airflow
    run = airflow.runs("indexcore_close")[0]
    link = f"/dags/indexcore_close/runs/{run['dag_run_id']}"
    alerts.raise_alert(airflow.db, "GOLD", "drill", "", desk.LAST, "a drill", run_url=airflow.url + link)
    try:
        page.goto(airflow.url)
        page.locator("input[name=username]").fill(airflow.user)
        page.locator("input[name=password]").fill(airflow.password)
        page.locator("button[type=submit]").click()
        # A scheduled run may publish while the page loads.
        before = {code: newest(airflow, code) for code in ("AWTEUR", "GOLD", "RUGOLD", "TECHUS")}
        page.get_by_role("link", name="Indices").click()
        frame = page.frame_locator("iframe")
        for code, value in before.items():
            shown = frame.locator(f"[data-index={code}] .level").inner_text()
            assert shown in (f"{value:,}", f"{newest(airflow, code):,}")
        expect(frame.locator("#demo")).to_be_visible()

        for theme in ("dark", "light"):
            page.emulate_media(color_scheme=theme)
            expect(page.locator("html")).to_have_class(re.compile(theme))
            expect(frame.locator("html")).to_have_attribute("data-theme", theme)

        frame.locator("[data-index=AWTEUR]").click()
        expect(frame.locator(".gauges li")).to_have_count(4)
        frame.get_by_role("link", name="Downloads").click()
        expect(page).to_have_url(re.compile("#/AWTEUR/files$"))
        page.reload()
        with page.expect_download() as download:
            frame.get_by_role("button", name="Closing constituents, CSV").click()
        rows = showcase.read_csv(download.value.path().read_bytes())
        assert download.value.suggested_filename == f"AWTEUR_{rows[0]['date'].replace('-', '')}_closing.csv"
        closes = {str(day): value for day, value in desk.closes(airflow.db, "AWTEUR").items()}
        assert showcase.recomputed(rows)["AWTEUR"] == Decimal(rows[0]["level"]) == closes[rows[0]["date"]]

        frame.get_by_role("link", name="Indices").click()
        frame.locator("li", has_text="a drill").get_by_role("link", name="Open the run").click()
        expect(page.locator("iframe")).to_have_count(0)
        expect(page.get_by_text(run["dag_run_id"]).first).to_be_visible()
    finally:
        alerts.settle(airflow.db, "GOLD", lambda alert: alert.kind == "drill")


def test_loading_the_plugin_imports_neither_the_engine_nor_the_application():
    plugin = resources.folder("plugins") / "indices_page.py"
    script = f"import runpy, sys; runpy.run_path({str(plugin)!r}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {name for name in loaded if name.startswith("indexcore.")} == {
        "indexcore.errors",
        "indexcore.web",
        "indexcore.web.mount",
    }
