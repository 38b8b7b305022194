"""Release 0.1.0, taken from git, to be measured beside this tree.

It runs this folder's files too, so those that it runs import the product by the names that 0.1.0 had.
"""

import io
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from bench.measuring import ROOT, run
from bench.workspaces import Workspace, environment, indexcore, python
from indexcore.local import postgres
from indexcore.store.database import Database

_COMMIT, VERSION = "6f889e3", "0.1.0"


@contextmanager
def twins(within: Path, *filling: str) -> Iterator[dict[str, Workspace]]:
    """A workspace that the release fills by running a module, and the same record restored by this tree."""
    with tempfile.TemporaryDirectory(dir=within) as name:
        folder = Path(name)
        trees = {"old": _unpack(folder / "tree"), "new": ROOT}
        old, new = (environment(folder / side, tree) for side, tree in trees.items())
        try:
            if VERSION not in run(indexcore("--version"), old):
                raise SystemExit(f"release {VERSION} was not taken from git")
            run(python(*filling), old)
            run(indexcore("backup", folder / "record.zip"), old)
            run(indexcore("restore", folder / "record.zip"), new)
            with _opened(folder / "old", trees["old"]) as before, _opened(folder / "new", ROOT) as now:
                yield {"old": before, "new": now}
        finally:
            for side in trees:
                postgres.stop(folder / side)


def _unpack(tree: Path) -> Path:
    command = ["git", "archive", _COMMIT, ":!bench"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(tree, filter="data")
    return tree


@contextmanager
def _opened(home: Path, tree: Path) -> Iterator[Workspace]:
    """With no migration."""
    with closing(Database(postgres.ensure_running(home))) as db:
        workspace = Workspace(home, db, tree)
        workspace.settle()
        yield workspace
