"""The engine in process against bt, py-beacon-kit and vectorbt. Every side starts from prices in memory."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial

import pandas as pd

from bench import peers, work
from bench.measuring import medians, require_agreement, timed
from bench.report import Result, duration
from bench.workspaces import Workspaces
from indexcore.definitions import Versions
from indexcore.engine.closes import Closes, Origin
from indexcore.engine.engine import Engine, Run
from indexcore.engine.market import Market
from indexcore.feeds.calendars import sessions
from indexcore.model.records import Record

#: Times faster, and whether that is required or only aimed for.
_TARGETS = {"bt": (10, True), "py-beacon-kit": (2, True), "vectorbt": (1, False)}


def measure(_: Workspaces) -> Iterator[Result]:
    for shares, rounds in work.ROUNDS.items():
        prices = work.random_walks(work.trading_days(work.LAUNCH, work.DAYS), shares)
        ours, theirs = prepared(prices), _peers(prices)
        levels = price_levels(ours())
        # This first call also imports, compiles and fills caches, and is not timed.
        differences = {name: require_agreement(levels, peer(), name) for name, peer in theirs.items()}
        sides = {"indexcore": ours, **theirs}
        times = medians([{name: timed(side)[0] for name, side in sides.items()} for _ in range(rounds)])
        for peer, (target, is_required) in _TARGETS.items():
            ratio = times[peer] / times["indexcore"]
            yield Result(
                f"engine, {shares} shares",
                duration(times["indexcore"]),
                f"{peer} {duration(times[peer])}, levels within {differences[peer]:.4f}",
                f"{ratio:.2f} times as fast",
                f"at least {target}" if is_required else f"aim: {target}",
                ratio >= target,
                is_required,
            )


def prepared(prices: pd.DataFrame) -> Callable[[], Run]:
    ids, days, closes = list(prices.columns), list(prices.index.date), Closes()
    for day, row in zip(days, prices.to_numpy().tolist(), strict=True):
        closes.add(day, dict(zip(ids, work.decimals(row), strict=True)), Origin())
    index, calendar = work.EqualWeight("EW", days[0], ids), sessions(peers.VENUE)
    assert calendar
    records = [calendar, index.base, *work.instruments(ids)]
    return partial(_calculate, Versions.of(index.definition), records, closes, days[-1])


def _calculate(versions: Versions, records: list[Record], closes: Closes, last: date) -> Run:
    return Engine(versions, Market(records, closes)).run(None, last)


def price_levels(run: Run) -> pd.Series:
    return pd.Series({pd.Timestamp(v.day): float(v.value) for v in run.output.values if v.series == "EW.PRICE"})


def _peers(prices: pd.DataFrame) -> dict[str, Callable[[], pd.Series]]:
    return {
        "bt": partial(peers.bt_levels, prices),
        "py-beacon-kit": partial(peers.beacon_levels, prices, peers.beacon_data(prices)),
        "vectorbt": partial(peers.vectorbt_levels, prices),
    }
