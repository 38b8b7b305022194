"""The day after a month's third Friday, which cron cannot express.

`6#3` is a week early when the month starts on a Saturday, and `16-22 * 6` means those days *or* any Saturday.
"""

import calendar
from datetime import date
from typing import Any, Self

import pendulum
from airflow.timetables.base import DagRunInfo, DataInterval, TimeRestriction, Timetable

MOSCOW = "Europe/Moscow"


class AfterThirdFriday(Timetable):
    """Once a year, on the Saturday on which the third Friday's close is calculated."""

    def __init__(self, month: int, hour: int = 5, minute: int = 30) -> None:
        self.month, self.hour, self.minute = month, hour, minute
        self.description = (
            f"At {hour:02}:{minute:02} Moscow time on the day after {self.summary.removeprefix('After ')}"
        )

    @property
    def summary(self) -> str:
        return f"After the third Friday of {calendar.month_name[self.month]}"

    def serialize(self) -> dict[str, Any]:
        return {"month": self.month, "hour": self.hour, "minute": self.minute}

    @classmethod
    def deserialize(cls, data: dict[str, Any]) -> Self:
        return cls(**data)

    def infer_manual_data_interval(self, *, run_after: pendulum.DateTime) -> DataInterval:
        return DataInterval.exact(run_after)

    def next_dagrun_info(
        self, *, last_automated_data_interval: DataInterval | None, restriction: TimeRestriction
    ) -> DagRunInfo | None:
        years = []
        if last_automated_data_interval is not None:
            years.append(self._last_year_due(last_automated_data_interval.end) + 1)
        if restriction.earliest is not None:
            years.append(self._last_year_due(restriction.earliest.subtract(microseconds=1)) + 1)
        if not restriction.catchup or not years:
            # The latest one due, not the next to come: a review that fell in downtime must still run.
            years.append(self._last_year_due(pendulum.now("UTC")))
        moment = self._moment(max(years))
        if restriction.latest is not None and moment > restriction.latest:
            return None
        return DagRunInfo.exact(moment)

    def _moment(self, year: int) -> pendulum.DateTime:
        third_friday = 15 + (calendar.FRIDAY - date(year, self.month, 15).weekday()) % 7
        return pendulum.datetime(year, self.month, third_friday + 1, self.hour, self.minute, tz=MOSCOW).in_tz("UTC")

    def _last_year_due(self, moment: pendulum.DateTime) -> int:
        return moment.year if self._moment(moment.year) <= moment else moment.year - 1
