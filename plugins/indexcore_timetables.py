"""Registers the review timetable, which the scheduler refuses to load otherwise."""

from airflow.plugins_manager import AirflowPlugin

from indexcore.scheduling.timetable import AfterThirdFriday


class TimetablesPlugin(AirflowPlugin):
    name = "indexcore_timetables"
    timetables = [AfterThirdFriday]  # noqa: RUF012 (Airflow's own declaration)
