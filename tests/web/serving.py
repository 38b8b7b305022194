"""The web application without Airflow."""

import re
import socket
import threading
from contextlib import contextmanager

import httpx
import uvicorn
from fastapi import HTTPException, Request

from indexcore.jobs.operate.actions import carry_out
from indexcore.web.access import User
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
        server = uvicorn.Server(
            uvicorn.Config(app, log_config=None, ws="none", lifespan="off", timeout_graceful_shutdown=5)
        )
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


class Workers:
    """Stands for Airflow: each run is a thread. While `resting`, runs wait."""

    def __init__(self, db, now):
        self.db, self.now, self.resting, self.runs = db, now, False, {}

    def start(self, dag_id, run_id, conf, user):
        self.runs[run_id] = threading.Thread(target=carry_out, args=(self.db, conf["action"]), kwargs={"now": self.now})
        if not self.resting:
            self.runs[run_id].start()

    def has_ended(self, dag_id, run_id):
        return not (run_id in self.runs and (self.resting or self.runs[run_id].is_alive()))


def by_cookie(request: Request):
    """The cookie `user` is the login. Vera is a viewer, and Rita may trigger all but the restatement."""
    name = request.cookies.get("user")
    if name is None:
        raise HTTPException(401)
    denied = "indexcore_restate" if name == "rita" else name.partition("denied-")[2]
    return User(name, lambda dag_id: name != "vera" and dag_id != denied)


def desk_on(db, now=desk.NOW):
    return create_app(lambda: db, by_cookie, lambda: now, Workers(db, now))


def every_write():
    """The method and an address of each route that changes something."""
    routes = [(method, route.path) for route in desk_on(None).routes for method in route.methods - {"GET"}]
    return [(method, path.replace("{id}", "0" * 36)) for method, path in routes]
