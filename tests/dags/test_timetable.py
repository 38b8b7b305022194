import calendar
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pendulum
import pytest
from airflow.timetables.base import DataInterval, TimeRestriction

from indexcore.scheduling.timetable import AfterThirdFriday

MOSCOW = ZoneInfo("Europe/Moscow")


def at(*fields):
    return pendulum.datetime(*fields, tz="Europe/Moscow")


def runs(month, earliest, latest):
    last, restriction = None, TimeRestriction(earliest, latest, catchup=True)
    while info := AfterThirdFriday(month).next_dagrun_info(last_automated_data_interval=last, restriction=restriction):
        assert info.logical_date == info.run_after
        yield info.run_after.astimezone(MOSCOW)
        last = info.data_interval


@pytest.mark.parametrize("month", [10, 12])
def test_every_year_from_1999_to_2040(month):
    expected = []
    for year in range(1999, 2041):
        fridays = [week[calendar.FRIDAY] for week in calendar.monthcalendar(year, month) if week[calendar.FRIDAY]]
        expected.append(datetime(year, month, fridays[2], 5, 30, tzinfo=MOSCOW) + timedelta(days=1))

    assert list(runs(month, at(1999, 1, 1), at(2040, 12, 31))) == expected


@pytest.mark.parametrize("day", [date(2022, 10, 22), date(2029, 12, 22)])
def test_a_month_that_starts_on_a_saturday_waits_for_its_fourth(day):
    assert [run.date() for run in runs(day.month, at(day.year, 1, 1), at(day.year, 12, 31))] == [day]


def test_both_bounds_are_inclusive():
    moment = at(2022, 10, 22, 5, 30)

    assert list(runs(10, moment, moment)) == [moment]
    assert list(runs(10, moment.add(seconds=1), at(2023, 10, 21, 5, 29))) == []


@pytest.mark.parametrize(
    ("last", "now", "expected"),
    [
        pytest.param(at(2024, 10, 19, 5, 30), at(2025, 6, 1), at(2025, 10, 18, 5, 30), id="waits"),
        pytest.param(at(2024, 10, 19, 5, 30), at(2025, 10, 21), at(2025, 10, 18, 5, 30), id="missed by days"),
        pytest.param(at(2021, 10, 16, 5, 30), at(2026, 2, 1), at(2025, 10, 18, 5, 30), id="missed by years"),
        pytest.param(at(2025, 10, 18, 5, 30), at(2025, 10, 21), at(2026, 10, 17, 5, 30), id="not twice"),
        pytest.param(None, at(2025, 10, 21), at(2025, 10, 18, 5, 30), id="first start"),
    ],
)
def test_without_catchup_the_latest_review_due_still_runs(last, now, expected, monkeypatch):
    monkeypatch.setattr(pendulum, "now", lambda tz: now.in_tz(tz))

    info = AfterThirdFriday(10).next_dagrun_info(
        last_automated_data_interval=last and DataInterval.exact(last),
        restriction=TimeRestriction(at(1990, 1, 1), None, catchup=False),
    )

    assert info.run_after == expected


def test_survives_serialisation():
    restored = AfterThirdFriday.deserialize(AfterThirdFriday(3, hour=6, minute=5).serialize())

    assert restored.description == "At 06:05 Moscow time on the day after the third Friday of March"
