"""Runs the services of docker-compose.yml as plain processes, for machines with no Docker engine.

Commands, environments, health checks and start order all come from `docker-compose config`. Only host names, ports
and /opt/airflow are rewritten, to loopback and a scratch folder. Postgres and Redis are the system's own.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import yaml

from indexcore.local import processes
from indexcore.local.workspace import normalised_url
from tests.support.airflow_client import Airflow, clean_environment, free_port, wait_until

ROOT = Path(__file__).resolve().parent.parent


def compose_services(env_file, **settings):
    configuration = subprocess.run(
        ["docker-compose", "--env-file", env_file, "--profile", "celery", "config"],
        cwd=ROOT,
        env=clean_environment() | settings,
        check=True,
        capture_output=True,
        text=True,
    )
    return yaml.safe_load(configuration.stdout.replace("$$", "$"))["services"]


def system_postgres():
    """The folder of the oldest Postgres that Debian's packages installed, if any."""
    return min(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=Path("/missing/initdb")).parent


class Stack:
    def __init__(self, programs=Path(sys.executable).parent, **settings):
        self.folder = Path(tempfile.mkdtemp(prefix="indexcore-compose-"))
        self.folder.chmod(0o711)  # Postgres runs under an account of its own.
        self.airflow_home = self.folder / "airflow"
        self.airflow_home.mkdir(mode=0o700)
        self.ports = {"5432": free_port(), "6379": free_port(), "8080": free_port()}
        self.path = os.pathsep.join([str(programs), str(system_postgres()), os.environ["PATH"]])
        self.children = {}
        subprocess.run([ROOT / "deploy/make-env.sh", self.folder / ".env"], check=True, stdout=subprocess.DEVNULL)
        self.services = compose_services(self.folder / ".env", **settings)

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        for name in reversed(list(self.children)):
            self.end(name, signal.SIGINT if name == "postgres" else signal.SIGTERM)
        if error:
            print(f"The logs are in {self.folder}", file=sys.stderr)
        else:
            shutil.rmtree(self.folder)

    def up(self, *names):
        """Start services, after what they depend on. `worker.2` is a second copy of `worker`."""
        for name in names:
            if name not in self.children:
                for dependency, need in self._service(name).get("depends_on", {}).items():
                    self.up(dependency)
                    if need["condition"] == "service_healthy":
                        self.wait_healthy(dependency)
                    else:
                        assert self.children[dependency].wait() == 0, self.log(dependency)
                self._start(name)

    def wait_healthy(self, name):
        form, *check = self._service(name)["healthcheck"]["test"]
        command = [self._local(part) for part in (check if form == "CMD" else ["sh", "-c", *check])]

        def healthy():
            assert self.children[name].poll() is None, self.log(name)
            return subprocess.run(command, env=self.environment(name), capture_output=True).returncode == 0

        wait_until(healthy, f"{name} to be healthy", 300)

    def end(self, name, number):
        """Signal a service with all its descendants, as the end of its container would."""
        child = self.children.pop(name)
        with suppress(psutil.NoSuchProcess):
            if child.poll() is None:
                processes.end([psutil.Process(child.pid), *psutil.Process(child.pid).children(True)], number, 20)
        child.wait()

    def environment(self, name):
        listed = {key: self._local(value) for key, value in self._service(name)["environment"].items() if value}
        of_image = {"PATH": self.path, "AIRFLOW_HOME": str(self.airflow_home), "HOSTNAME": name}
        return clean_environment() | of_image | listed

    def run(self, *command):
        """As `docker compose exec scheduler ...`."""
        options = {"env": self.environment("scheduler"), "cwd": self.airflow_home}
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout

    def database_url(self):
        return normalised_url(self.environment("migrate")["INDEXCORE_DATABASE_URL"], "docker-compose.yml")

    def airflow(self):
        return Airflow(self._local("http://api-server:8080"), self.environment("api-server")["ADMIN_PASSWORD"])

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def _service(self, name):
        return self.services[name.partition(".")[0]]

    def _local(self, text):
        text = re.sub(r"(?<=[@/])(postgres|redis|api-server)(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(r"\b(5432|6379|8080)\b", lambda port: str(self.ports[port[0]]), text)
        return text.replace("/opt/airflow", str(self.airflow_home))

    def _start(self, name):
        command = [self._local(part) for part in self._service(name)["command"]]
        if name == "postgres":
            self._start_postgres(command)
            return
        if name == "migrate":
            self._link_folders()
        self._spawn(name, command, cwd=self.airflow_home)

    def _spawn(self, name, command, **options):
        with (self.folder / f"{name}.log").open("a") as log:
            self.children[name] = subprocess.Popen(
                command, env=self.environment(name), stdout=log, stderr=log, start_new_session=True, **options
            )

    def _link_folders(self):
        """The Dockerfile's last step."""
        step = (ROOT / "Dockerfile").read_text().partition("/tmp/indexcore \\\n")[2]
        self.run("sh", "-c", f"true {step}")

    def _start_postgres(self, command):
        """What the Postgres image does on its first start."""
        environment = self.environment("postgres")
        account = {"user": "postgres", "group": "postgres", "extra_groups": []} if os.geteuid() == 0 else {}
        own = self.folder / "postgres"
        own.mkdir(mode=0o700)
        (own / "password").write_text(environment["POSTGRES_PASSWORD"])
        if account:
            for path in (own, own / "password"):
                shutil.chown(path, "postgres")
        initdb = ["initdb", "-D", "data", "-U", "postgres", "--pwfile=password", "--auth=scram-sha-256"]
        quietly = {"check": True, "stdout": subprocess.DEVNULL}
        subprocess.run([*initdb, environment["POSTGRES_INITDB_ARGS"]], env=environment, cwd=own, **quietly, **account)
        address = ["-h", "127.0.0.1", "-p", str(self.ports["5432"])]
        self._spawn("postgres", [*command, "-D", "data", "-k", "", *address], cwd=own, **account)
        self.wait_healthy("postgres")
        script = next(v.partition(":")[0] for v in self._service("postgres")["volumes"] if "initdb.d" in v)
        subprocess.run(
            ["psql", *address, "-U", "postgres", "-v", "ON_ERROR_STOP=1", "-f", script],
            env=environment | {"PGPASSWORD": environment["POSTGRES_PASSWORD"]},
            **quietly,
        )
