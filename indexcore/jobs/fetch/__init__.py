"""Fetching what indices need from the real feeds. The clients are imported only when a fetch runs."""

from collections.abc import Callable, Sequence
from datetime import date, datetime
from typing import Literal

from indexcore.feeds.base import Secrets
from indexcore.jobs.fetch.outcome import Supply
from indexcore.store.database import Database

__all__ = ["Supply", "fetch_history", "supply"]

_NOT_YET = Supply(lines=("no feed was asked: only stored inputs are used",))


def supply(
    db: Database,
    codes: Sequence[str],
    job: Literal["tick", "close", "fix"],
    moment: datetime,
    *,
    actor: str,
    secrets: Secrets | None = None,
) -> dict[str, Supply]:
    return dict.fromkeys(codes, _NOT_YET)


def fetch_history(
    db: Database,
    code: str,
    first: date | None,
    last: date,
    *,
    now: datetime,
    actor: str,
    progress: Callable[[str, int, int], None],
    secrets: Secrets | None = None,
) -> Supply:
    return _NOT_YET
