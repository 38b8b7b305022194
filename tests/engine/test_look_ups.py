"""Look-ups that remember where they were, or work ahead, answer as a plain search does in any order of asking."""

from datetime import date, timedelta
from decimal import Decimal
from operator import itemgetter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from indexcore.api.grid import NO_PRICE, Grid, GridRow
from indexcore.engine.closes import Closes, Origin
from indexcore.engine.timeline import Timeline
from indexcore.model.calendar import Calendar, Sessions

FIRST = date(2025, 1, 1)
IDS = ("A", "B", "C")


def day(offset):
    return FIRST + timedelta(days=offset)


DAYS = st.integers(0, 6).map(day)
ENDS = DAYS | st.sampled_from([date.min, date.max])


@given(st.lists(DAYS), st.lists(st.tuples(ENDS, ENDS), min_size=1))
def test_a_timeline(days, spans):
    items = sorted(enumerate(days), key=itemgetter(1))
    timeline = Timeline(enumerate(days), itemgetter(1))
    for after, through in spans:
        assert list(timeline.between(after, through)) == [each for each in items if after < each[1] <= through]
        assert timeline.latest(through) == [None, *(each for each in items if each[1] <= through)][-1]


@given(
    st.text(".A", min_size=150, max_size=150),
    st.dictionaries(st.integers(0, 149), st.booleans()),
    st.lists(st.integers(0, 149), min_size=1),
)
def test_a_calendar(letters, corrections, asked):
    sessions = Sessions("X", "UTC", FIRST, letters, ("09:00-17:00",))
    calendar = Calendar(sessions, {day(offset): is_open for offset, is_open in corrections.items()})
    assert [calendar.is_open(day(n)) for n in asked] == [corrections.get(n, letters[n] == "A") for n in asked]


CLOSES = st.dictionaries(st.sampled_from(IDS), st.integers(1, 999).map(Decimal))
MEMBERS = st.lists(st.sampled_from([*IDS, "UNKNOWN"]), unique=True).map(tuple)


@given(
    st.lists(CLOSES, min_size=7, max_size=7),
    st.lists(st.tuples(DAYS, CLOSES, st.builds(Origin, rank=st.integers(-1, 1))), max_size=2),
    st.lists(st.tuples(MEMBERS, st.lists(st.integers(0, 7).map(day), min_size=1)), min_size=1),
)
def test_closes_in_a_grid_and_in_dictionaries(by_day, later, asked):
    prices = sorted({price for closes in by_day for price in closes.values()})
    codes = [[prices.index(closes[id]) if id in closes else NO_PRICE for id in IDS] for closes in by_day]
    grid = Grid(IDS, np.array(codes), np.array(prices, object))
    quick, plain = Closes(), Closes()
    for row, closes in enumerate(by_day):
        quick.add(day(row), GridRow(grid, row), Origin())
        plain.add(day(row), dict(closes), Origin())
    for closes in (quick, plain):
        for on, prices, origin in later:
            closes.add(on, dict(prices), origin)
    for members, days in asked:
        for on in days:
            prices = plain.on(on)
            wanted = [prices.get(id, 0) for id in members], [n for n, id in enumerate(members) if id not in prices]
            picked = quick.pick(on, members)
            assert picked == plain.pick(on, members) == wanted
            assert dict(quick.on(on)) == prices
            assert [quick.last_day(id, on) for id in members] == [plain.last_day(id, on) for id in members]
            # The engine writes carried prices into what it is given.
            picked[0].clear()
