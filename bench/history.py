"""A scheduled tick after 30 years of history: against one after a month, and against release 0.1.0.

Run as a script, it writes the 30 years with whichever release is on the path.
"""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import date, datetime
from decimal import Decimal

import pandas as pd

from bench import released, work
from bench.measuring import medians
from bench.report import Result, duration, no_slower
from bench.workspaces import ACTOR, Workspace, Workspaces, current, python
from indexcore.definitions.schema import Schedule
from indexcore.jobs.recording import record  # Its name in 0.1.0.
from indexcore.model.records import Dividend, Quote

_SHARES, _CODE = 50, "EW"
_FIRST_DAY = date(1995, 6, 1)
#: In trading days.
_MONTH, _QUARTER, _YEAR, _TIMED_DAYS = 21, 63, 252, 4


def measure(workspaces: Workspaces) -> Iterator[Result]:
    prices = _prices()
    with released.twins(workspaces.folder, __name__) as aged, workspaces.new() as young, ExitStack() as stack:
        fill(young, prices[-_MONTH - _TIMED_DAYS :], hourly_days=_MONTH)
        sides = {name: stack.enter_context(_worker(each)) for name, each in (aged | {"young": young}).items()}
        rounds = []
        for day in prices.index.date[-_TIMED_DAYS:]:
            rounds += [{name: task("tick", at) for name, task in sides.items()} for at in Schedule().ticks(day)]
            for task in sides.values():
                task("close", Schedule().close_due(day))
    times, measured = medians(rounds), "a tick after 30 years"
    ratio, theirs = times["new"] / times["young"], f"after a month {duration(times['young'])}"
    yield Result(measured, duration(times["new"]), theirs, f"{ratio:.2f} times as long", "at most 1.2", ratio <= 1.2)
    yield no_slower(measured, times)


def _prices() -> pd.DataFrame:
    return work.random_walks(work.trading_days(_FIRST_DAY, 30 * _YEAR + _TIMED_DAYS), _SHARES)


def fill(workspace: Workspace, prices: pd.DataFrame, hourly_days: int) -> None:
    """Stores all the inputs, quarterly dividends among them, and publishes all but the days to be timed."""
    ids, days = list(prices.columns), list(prices.index.date)
    dividends = [Dividend(id, Decimal("0.01"), day) for n, id in enumerate(ids) for day in days[::-1][n::_QUARTER]]
    index = work.EqualWeight(_CODE, days[0], ids)
    record(workspace.db, "import", ACTOR, [*work.instruments(ids), *index.records, *dividends])
    workspace.run("import", work.write_prices(prices, workspace.home / "prices.csv"))
    for day, closes in prices[-hourly_days - _TIMED_DAYS :].iterrows():
        record(workspace.db, "import", ACTOR, _quotes(day.date(), closes))
    workspace.run("backfill", _CODE, "--to", str(days[-_TIMED_DAYS - 1]))
    workspace.settle()


def _quotes(day: date, closes: pd.Series) -> Iterator[Quote]:
    for hour, moment in enumerate(Schedule().ticks(day)):
        yield from work.quotes(closes * (0.986 + hour / 1000), moment)


@contextmanager
def _worker(workspace: Workspace) -> Iterator[Callable[[str, datetime], float]]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(python("bench.worker"), env=workspace.environment, **pipes) as process:

        def task(job: str, moment: datetime) -> float:
            print(job, moment.isoformat(), _CODE, file=process.stdin, flush=True)
            seconds, _, ticks = process.stdout.readline().strip().partition(" ")
            if ticks != str(int(job == "tick")):
                raise SystemExit(f"the {job} at {moment} was not published")
            return float(seconds)

        yield task


if __name__ == "__main__":
    with current() as here:
        fill(here, _prices(), hourly_days=_YEAR)
