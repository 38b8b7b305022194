"""How long the DAG files take to parse beyond Airflow's own import, and what parsing them touches."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass
from pathlib import Path


@dataclass(frozen=True)
class Parse:
    airflow_seconds: float
    #: All the files, one after another in one process.
    parse_seconds: float
    dags: int
    errors: dict[str, str]
    #: Modules that parsing imported.
    imported: list[str]
    #: Sockets that Python connected and names that it looked up.
    network: list[str]


def parse_once() -> Parse:
    """In a new process and an empty Airflow home."""
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result.json")
        environment = {name: value for name, value in os.environ.items() if not name.startswith("AIRFLOW")}
        subprocess.run(
            [sys.executable, "-P", __file__, "--child", result],
            env=environment | {"AIRFLOW_HOME": folder},
            check=True,
            stdout=subprocess.DEVNULL,
        )
        return Parse(**json.loads(result.read_text()))


def measure(repeats: int = 5) -> Parse:
    """The parse that took the median time."""
    parses = {parse.parse_seconds: parse for parse in (parse_once() for _ in range(repeats))}
    return parses[statistics.median_high(parses)]


def _parse_here() -> Parse:
    began = time.perf_counter()
    # What a DAG processor has loaded before it reads a file.
    from airflow.dag_processing.dagbag import DagBag
    from airflow.sdk import DAG, Param, task  # noqa: F401

    airflow_seconds = time.perf_counter() - began
    network: list[str] = []

    def note_network(event: str, arguments: tuple[object, ...]) -> None:
        if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
            network.append(f"{event}{arguments}")

    sys.addaudithook(note_network)
    loaded = set(sys.modules)
    began = time.perf_counter()
    from indexcore import resources

    bag = DagBag(resources.folder("dags"))
    seconds = time.perf_counter() - began
    return Parse(
        airflow_seconds, seconds, len(bag.dags), bag.import_errors, sorted(sys.modules.keys() - loaded), network
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        Path(sys.argv[2]).write_text(json.dumps(asdict(_parse_here())))
    else:
        median = measure()
        print(f"{median.dags} DAGs in {median.parse_seconds:.2f} s, after {median.airflow_seconds:.2f} s for Airflow")
        print(f"Network access: {median.network or 'none'}. Errors: {median.errors or 'none'}.")
