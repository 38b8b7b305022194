"""Fetching what indices need from the real feeds. The clients are imported only when a fetch runs."""

from collections.abc import Callable, Sequence
from datetime import date, datetime
from typing import Literal

from indexcore.feeds.base import Secrets
from indexcore.jobs.fetch.outcome import Supply
from indexcore.store.database import Database

__all__ = ["Supply", "fetch_history", "supply"]


def supply(
    db: Database,
    codes: Sequence[str],
    job: Literal["tick", "close", "fix"],
    moment: datetime,
    *,
    actor: str,
    secrets: Secrets | None = None,
) -> dict[str, Supply]:
    """Stores all that these indices need for `moment`, missed closes included. A vendor's trouble is never raised."""
    from indexcore.jobs.fetch import run

    return run.for_moment(db, codes, job == "tick", moment, actor, secrets)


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
    """Stores what the missing closes up to `last` need, and bars for the missing ticks from `first`.

    Each batch is stored as it comes, so a second call goes on from where the first one stopped.
    """
    from indexcore.jobs.fetch import run

    return run.for_history(db, code, first, last, now, actor, progress, secrets)
