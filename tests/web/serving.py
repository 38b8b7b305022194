"""The web application without Airflow."""

import re
import socket
import threading
from contextlib import contextmanager

import httpx
import uvicorn

from indexcore.web.app import create_app
from tests.support import desk
from tests.support.airflow_client import wait_until


def app_on(db, now=desk.NOW, login=lambda: None):
    return create_app(lambda: db, login, lambda: now)


def every_path(code):
    """An address for each route."""
    names = {"code": code, "kind": "closing.csv", "digest": "0", "name": "main.js"}
    return [re.sub(r"{(\w+)}", lambda found: names[found[1]], route.path) for route in app_on(None).routes]


@contextmanager
def served(app):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none", timeout_graceful_shutdown=5))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            wait_until(lambda: server.started, "the server", pause=0.02)
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def client_of(app):
    with served(app) as url, httpx.Client(base_url=url, trust_env=False, timeout=120) as client:
        yield client
