"""The wall clock. Feeds need it to tell what is live, finished or still to come; a job's own moment is given to it."""

import time
from datetime import UTC, datetime


def now() -> datetime:
    return datetime.now(UTC)


def sleep(seconds: float) -> None:
    time.sleep(seconds)
