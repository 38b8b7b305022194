"""Equity levels against py-beacon-kit, an independent calculator."""

import random

import pandas as pd
import pytest
from beacon.data import DataFetcher, MarketData, ReferenceData
from beacon.data.corporate_actions import CorporateActions
from beacon.index import EqualWeighted, IndexCalculator, IndexDefinition

from indexcore.model.records import Close, Dividend, Split
from tests.support.markets import Calculated, D, base, calendar, day, own_index, share

pytestmark = pytest.mark.filterwarnings("ignore:DatetimeIndex.dayofweek")
FIRST, LAST, IDS = "2023-03-01", "2024-02-29", ["A", "B", "C", "D", "E"]


def story():
    """A year with quarterly reviews, dividends and two splits. Under T+2 a dividend counts on its ex-date."""
    draw, days = random.Random(7), list(calendar("XNAS").between(day(FIRST), day(LAST)))
    splits = [Split("A", days[40], D(4)), Split("B", days[150], D("0.5"))]
    dividends = [Dividend(id, D("0.4"), when) for n, id in enumerate(IDS) for when in days[9 + n :: 63]]
    prices = []
    for id in IDS:
        price = D(draw.randint(40, 300))
        for when in days:
            ratio = next((each.new_per_old for each in splits if (each.id, each.day) == (id, when)), 1)
            price = round(price * draw.randint(970, 1031) / 1000 / ratio, 2)
            prices.append(Close(id, when, price))
    return prices, dividends, splits


def beacon_levels(return_type, prices, dividends, splits):
    stamp = pd.Timestamp
    market = [
        {"IDENTIFIER": p.id, "DATE": stamp(p.day), "CLOSE": float(p.price), "SHARES_OUTSTANDING": 1} for p in prices
    ]
    listings = [
        {"IDENTIFIER": id, "NAME": id, "CURRENCY": "USD", "EXCHANGE": "XNAS", "DATE_FROM": "2020"} for id in IDS
    ]
    actions = [(each.id, stamp(each.ex_date), "DIVIDEND", float(each.amount)) for each in dividends]
    actions += [(each.id, stamp(each.day), "SPLIT", float(each.new_per_old)) for each in splits]
    data = DataFetcher(
        MarketData.from_dataframe(pd.DataFrame(market)),
        ReferenceData.from_dataframe(pd.DataFrame(listings)),
        CorporateActions.from_dataframe(pd.DataFrame(actions, columns=["IDENTIFIER", "EX_DATE", "TYPE", "VALUE"])),
    )
    rules = {"universe_identifiers": IDS, "rebalance_day_rule": "THIRD_FRIDAY", "return_type": return_type}
    definition = IndexDefinition("T", "T", FIRST, 1000.0, "USD", [], EqualWeighted(), "QUARTERLY", "XNAS", **rules)
    return list(IndexCalculator(definition, data).run(FIRST, LAST).index_levels)


@pytest.mark.parametrize(("series", "return_type"), [("TEST.PRICE", "PRICE"), ("TEST", "TOTAL_RETURN")])
def test_equity_levels_agree_with_beacon(series, return_type):
    prices, dividends, splits = story()
    definition = own_index("equity", FIRST, 'chain = "exact"\nreview.months = [3, 6, 9, 12]\nprecision.level = 6')
    index = Calculated(definition, [*map(share, IDS), base(FIRST, *IDS), *prices, *dividends, *splits])
    assert len(index.events("review")) == 4
    expected = beacon_levels(return_type, prices, dividends, splits)
    assert list(map(float, index.levels(series))) == pytest.approx(expected, abs=1e-6)
