"""Adds the Indices page to Airflow's side bar, and the JSON API to its server."""

from urllib.parse import quote, urlsplit

from airflow.configuration import conf
from airflow.plugins_manager import AirflowPlugin

from indexcore.web.mount import BehindAirflowLogin

_PREFIX = "/indexcore"
#: Airflow may itself be served under a path.
_ROOT = urlsplit(conf.get("api", "base_url", fallback="")).path.rstrip("/")


def _database_url() -> str:
    from indexcore.scheduling.connections import database_url

    return database_url()


def _icon(colour: str) -> str:
    return "data:image/svg+xml," + quote(
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" fill="none" stroke="{colour}" stroke-width="2" '
        'stroke-linecap="round" stroke-linejoin="round"><path d="M3 3v18h18M7 15l4-5 3.5 3L20 6"/></svg>'
    )


class IndicesPlugin(AirflowPlugin):
    name = "indexcore_indices"
    fastapi_apps = [{"name": "indexcore", "app": BehindAirflowLogin(_database_url), "url_prefix": _PREFIX}]  # noqa: RUF012
    external_views = [  # noqa: RUF012 (Airflow's own declaration)
        {
            "name": "Indices",
            "href": f"{_ROOT}{_PREFIX}/",
            "destination": "nav",
            "url_route": "indices",
            "nav_top_level": True,
            "icon": _icon("#1d2b4a"),
            "icon_dark_mode": _icon("#dbe3f4"),
        }
    ]
