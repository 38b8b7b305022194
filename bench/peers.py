"""The same index in each peer: from its own form of the prices to a series of levels.

Each imports its library when called, since `python -m bench.peers PRICES LEVELS` is timed as bt's whole process.
"""

import logging
import sys
from typing import Any

import pandas as pd

LEVEL, VENUE = 1000, "XNAS"


def review_days(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The launch and each later third Friday of December, which in these years is always a trading day."""
    return days[
        (days == days[0]) | ((days.month == 12) & (days.day_of_week == 4) & (days.day >= 15) & (days.day <= 21))
    ]


def bt_levels(prices: pd.DataFrame) -> pd.Series:
    import bt

    algos = bt.algos
    steps = [algos.RunOnDate(*review_days(prices.index)), algos.SelectAll(), algos.WeighEqually(), algos.Rebalance()]
    backtest = bt.Backtest(bt.Strategy("index", steps), prices, integer_positions=False, progress_bar=False)
    backtest.run()
    # bt starts at 100, on a day that it adds before the first.
    return backtest.strategy.prices.iloc[1:] * (LEVEL / 100)


def vectorbt_levels(prices: pd.DataFrame) -> pd.Series:
    import vectorbt

    weights = pd.Series(1 / prices.shape[1], review_days(prices.index)).reindex(prices.index)
    portfolio = vectorbt.Portfolio.from_orders(
        prices,
        weights,
        size_type="targetpercent",
        group_by=True,
        cash_sharing=True,
        call_seq="auto",
        init_cash=LEVEL,
        max_orders=weights.count() * prices.shape[1],
        ffill_val_price=False,
        fillna_close=False,
    )
    return portfolio.value()


def beacon_data(prices: pd.DataFrame) -> Any:
    from beacon.data import DataFetcher, MarketData, ReferenceData

    logging.getLogger("beacon").setLevel(logging.ERROR)
    market = prices.rename_axis(index="DATE", columns="IDENTIFIER").stack().rename("CLOSE").reset_index()
    ids = prices.columns
    listings = {"IDENTIFIER": ids, "NAME": ids, "CURRENCY": "USD", "EXCHANGE": VENUE, "DATE_FROM": "1990"}
    return DataFetcher(
        MarketData.from_dataframe(market.assign(SHARES_OUTSTANDING=1)),
        ReferenceData.from_dataframe(pd.DataFrame(listings)),
    )


def beacon_levels(prices: pd.DataFrame, data: Any) -> pd.Series:
    from beacon.index import EqualWeighted, IndexCalculator, IndexDefinition

    first, last = (f"{day:%F}" for day in prices.index[[0, -1]])
    rules = {"universe_identifiers": list(prices.columns), "rebalance_day_rule": "THIRD_FRIDAY", "return_type": "PRICE"}
    definition = IndexDefinition("EW", "EW", first, LEVEL, "USD", [], EqualWeighted(), "ANNUAL", VENUE, **rules)
    return IndexCalculator(definition, data).run(first, last).index_levels


if __name__ == "__main__":
    bt_levels(pd.read_parquet(sys.argv[1])).to_csv(sys.argv[2])
