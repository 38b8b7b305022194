import math
import random
from datetime import date
from decimal import Decimal

import pandas as pd
import pytest

from indexcore.files.export.performance import Drawdown, Year, performance


def of(closes):
    return performance(list(map(date.fromisoformat, closes)), list(map(Decimal, closes.values())))


def test_periods_start_from_the_last_close_on_or_before_their_date():
    found = of({"2023-03-30": 50, "2023-12-29": 80, "2024-02-29": 125, "2024-03-28": 75, "2024-03-31": 100})
    assert {each.name: (str(each.since), each.total_return) for each in found.periods} == {
        "1D": ("2024-03-28", Decimal("0.333333")),
        "1M": ("2024-02-29", Decimal("-0.2")),
        "3M": ("2023-12-29", Decimal("0.25")),
        "6M": ("2023-03-30", 1),
        "YTD": ("2023-12-29", Decimal("0.25")),
        "1Y": ("2023-03-30", 1),
        "All": ("2023-03-30", 1),
    }
    assert [each.name for each in found.periods if each.annual_return] == ["All"]
    assert found.years == [Year(2023, Decimal("0.6"), False), Year(2024, Decimal("0.25"), False)]
    assert found.deepest == Drawdown(Decimal("-0.4"), date(2024, 2, 29), date(2024, 3, 28), None)
    assert (found.high, found.below_high) == (125, Decimal("-0.2"))


def test_a_single_close_has_no_returns():
    found = of({"2024-03-28": 100})
    assert (found.periods, found.years, found.deepest) == ([], [], None)


def test_risk_agrees_with_pandas():
    chance, days = random.Random(1), pd.bdate_range("2019-01-01", "2024-06-28")
    closes = (100 * pd.Series([math.exp(chance.gauss(0, 0.01)) for _ in days], days).cumprod()).round(2)
    found = performance(list(days.date), [Decimal(str(each)) for each in closes])
    assert [each.name for each in found.periods] == ["1D", "1M", "3M", "6M", "YTD", "1Y", "3Y", "5Y", "All"]
    for period in found.periods[1:]:
        span = closes[str(period.since) :]
        assert period.volatility == pytest.approx(span.map(math.log).diff().std() * 252**0.5, abs=1e-6)
        assert float(period.max_drawdown) == pytest.approx((span / span.cummax() - 1).min(), abs=1e-6)
    assert (1 + found.periods[-2].annual_return) ** 5 == pytest.approx(closes.iloc[-1] / closes["2019-06-28"], rel=1e-3)
    yearly = closes.groupby(days.year).last().pct_change()[1:]
    assert [float(each.total_return) for each in found.years[1:]] == pytest.approx(list(yearly), abs=1e-6)
