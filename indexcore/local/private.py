"""Folders, secrets and locks that only their owner can open."""

import fcntl
import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from indexcore.errors import StoreError


def make_folder(path: Path) -> Path:
    """Create the folder, closed to others. One that exists keeps its permissions."""
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(
            f"Cannot create the folder {path}: {error.strerror}. Set INDEXCORE_HOME to a folder that you can write to."
        ) from error
    return path


def opener(path: str, flags: int) -> int:
    """For `open(..., opener=opener)`: a new file is private from its first byte."""
    return os.open(path, flags, 0o600)


def write_text(path: Path, text: str) -> None:
    """Replace the file whole, so that a crash leaves the old text or the new."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with open(draft, "w", encoding="utf-8", opener=opener) as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def secret(path: Path, generate: Callable[[], str] = lambda: secrets.token_hex(32)) -> str:
    """The secret kept in this file, made on first use. The caller holds a lock."""
    if not path.exists():
        write_text(path, generate())
    return path.read_text(encoding="utf-8").strip()


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Hold a lock that dies with the process. Without `wait`, a taken one raises BlockingIOError."""
    with open(path, "a", opener=opener) as file:
        fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield


def last_lines(log: Path, count: int = 8) -> str:
    return "\n".join(log.read_text(errors="replace").splitlines()[-count:])
