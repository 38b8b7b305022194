"""Adds the Indices page to Airflow's side bar, and the JSON API to its server."""

from urllib.parse import urlsplit

from airflow.configuration import conf
from airflow.plugins_manager import AirflowPlugin

from indexcore import __version__
from indexcore.web.mount import BehindAirflowLogin

_PREFIX = "/indexcore"
#: Airflow may itself be served under a path.
_ROOT = urlsplit(conf.get("api", "base_url", fallback="")).path.rstrip("/")


def _database_url() -> str:
    from indexcore.scheduling.connections import database_url

    return database_url()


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
            "icon": f"{_ROOT}{_PREFIX}/static/{__version__}/icon.svg",
        }
    ]
