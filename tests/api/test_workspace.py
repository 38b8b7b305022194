from datetime import UTC, date, datetime
from decimal import Decimal

import pandas as pd
import pytest

from indexcore import api
from indexcore.errors import InputError
from tests.support import desk, showcase


@pytest.fixture
def workspace(published_db, monkeypatch):
    monkeypatch.setenv("INDEXCORE_DATABASE_URL", published_db.url.render_as_string(hide_password=False))
    with api.connect() as opened:
        yield opened


def test_values_are_the_published_decimals(workspace, published_db):
    frame = workspace.values("mix.gold")
    assert list(zip(frame.index.date, map(repr, frame["value"]), strict=True)) == [
        (day, repr(value)) for day, value in desk.closes(published_db, "MIX.GOLD").items()
    ]
    assert frame.attrs == {"demo": False}
    assert len(workspace.values("MIX", "2025-03-07", pd.Timestamp("2025-03-10"))) == 2
    assert list(workspace.values("TECHUS").columns) == list(frame.columns)


def test_ticks_are_in_moscow_time(workspace, published_db):
    frame = workspace.values("MINI", hourly=True)
    assert frame["value"].to_dict() == desk.ticks(published_db, "MINI") != {}
    assert str(frame.index.tz) == "Europe/Moscow"


def test_constituents_give_the_level(workspace, published_db):
    frame = workspace.constituents("MIX.BONDS", date(2025, 3, 11))
    assert list(frame["id"]) == ["P", "Q"]
    assert list(frame["paid"]) == [Decimal(10), 0]
    level = desk.closes(published_db, "MIX.BONDS")[date(2025, 3, 11)]
    assert showcase.recomputed(frame.to_dict("records")) == {"MIX.BONDS": level}
    assert list(workspace.constituents("MINI", desk.REVIEW, next_open=True)["id"]) == desk.BASES[desk.REVIEW]


def test_indices_and_events(workspace):
    assert workspace.indices().loc["MINI", ["name", "series"]].tolist() == [showcase.MARKUP, ("MINI", "MINI.PRICE")]
    assert list(workspace.events("MINI", "2025-03-04")["kind"]) == ["dividend", "review", "split"]


def test_as_of_gives_what_stood_before_a_restatement(own_db):
    with api.connect(own_db.url.render_as_string(False)) as workspace:
        before, moment = workspace.values("MINI"), datetime.now(UTC)
        showcase.correct_and_restate(own_db, desk.LAST)
        assert workspace.values("MINI")["restated"].tolist() == [False] * (len(desk.DAYS) - 1) + [True]
        pd.testing.assert_frame_equal(workspace.values("MINI", as_of=moment), before)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"code": "x'; --"}, "there is no index"),
        ({"start": "03/04/2025"}, "start='03/04/2025' is not a date"),
        ({"end": 20250304}, "end=20250304 is not a date"),
        ({"end": pd.NaT}, "end=NaT is not a date"),
        ({"start": "2025-03-05", "end": "2025-03-04"}, "is after the last"),
        ({"as_of": "noon"}, "as_of='noon' is not a time"),
    ],
)
def test_bad_arguments_are_named(workspace, arguments, message):
    with pytest.raises(InputError, match=message):
        workspace.values(**{"code": "MINI"} | arguments)
