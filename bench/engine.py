"""What gaps, dividends, splits and a second currency cost the engine, apart from reading its inputs."""

from collections.abc import Callable, Iterator

import pandas as pd

from bench import market, peers, work
from bench.measuring import medians, require_agreement, timed
from bench.report import Result, duration
from bench.workspaces import Workspaces
from indexcore.definitions import Versions
from indexcore.engine.closes import Closes, Origin
from indexcore.engine.engine import Engine, Run
from indexcore.engine.market import Market
from indexcore.feeds.calendars import sessions
from indexcore.model import records as r

_TARGET = 2
#: These runs are the shortest, and so the noisiest.
_MORE_ROUNDS = 3


def measure(_: Workspaces) -> Iterator[Result]:
    for shares, rounds in work.ROUNDS.items():
        markets = {"realistic": market.realistic(shares), "plain": market.plain(shares)}
        sides = {name: prepared(given) for name, given in markets.items()}
        for name, side in sides.items():
            require_agreement(_price_levels(side()), peers.vectorbt_levels(markets[name].clean), "vectorbt")
        times = medians([{name: timed(side)[0] for name, side in sides.items()} for _ in range(_MORE_ROUNDS * rounds)])
        ratio = times["realistic"] / times["plain"]
        yield Result(
            f"the engine alone, {shares} shares",
            duration(times["realistic"]),
            f"on the plain market {duration(times['plain'])}",
            f"{ratio:.2f} times as long",
            f"at most {_TARGET}",
            ratio <= _TARGET,
        )


def prepared(given: market.Market) -> Callable[[], Run]:
    index, closes = given.index(), Closes()
    for day, row in given.frames["prices"].iterrows():
        priced = row.dropna()
        closes.add(day.date(), dict(zip(priced.index, work.decimals(priced), strict=True)), Origin())
    records = [sessions(peers.VENUE), index.base, *_records(given.frames)]
    versions = Versions.of(index.definition)
    return lambda: Engine(versions, Market(records, closes)).run(None, given.last_day)


def _records(frames: dict[str, pd.DataFrame]) -> Iterator[r.Record]:
    def rows(name: str) -> Iterator[tuple]:
        return frames[name].itertuples(index=False) if name in frames else iter(())

    yield from (r.Instrument(id, kind, currency, venue=venue) for id, kind, currency, venue in rows("instruments"))
    yield from (r.Split(id, day.date(), work.exact(ratio)) for day, id, ratio in rows("splits"))
    yield from (r.Rate(pair, day.date(), work.exact(rate), source) for day, pair, rate, source in rows("rates"))
    yield from (r.Dividend(id, work.exact(amount), day.date()) for day, id, amount in rows("dividends"))


def _price_levels(run: Run) -> pd.Series:
    return pd.Series({pd.Timestamp(v.day): float(v.value) for v in run.output.values if v.series == "EW.PRICE"})
