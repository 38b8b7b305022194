"""Dividends as the index receives them: each once, on its day, whatever the vendors reported."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import groupby
from typing import NamedTuple

from indexcore.calc import dividends as dates
from indexcore.definitions.schema import Equity
from indexcore.engine.market import SAME_EVENT_DAYS, Market
from indexcore.model.observations import Dividend


class Income(NamedTuple):
    """`amount` is per share as traded on `ex_date`. It is negative where a late correction takes one back."""

    day: date
    id: str
    amount: Decimal
    currency: str
    ex_date: date
    source: str


class _Report(NamedTuple):
    due: date
    ex_date: date
    #: Its place in the order of recording.
    order: int
    dividend: Dividend

    @property
    def known_on(self) -> date:
        return self.dividend.known_on or date.min


def incomes(definition: Equity, market: Market, id: str) -> Iterator[Income]:
    """TECHUS 2.2.2-2.2.3. A correction with a later `known_on` counts as a difference on that day.

    Each day goes by the reports known by then, so a late one cannot move a dividend that has been counted.
    """
    currency = market.instrument(id).currency

    def income(day: date, report: _Report, sign: int) -> Income:
        dividend = report.dividend
        return Income(day, id, sign * dividend.amount, dividend.currency or currency, report.ex_date, dividend.source)

    for reports in _by_event(_reports(definition, market, id)):
        counted: _Report | None = None
        for day in sorted({day for report in reports for day in (report.due, report.known_on)}):
            best = min((report for report in reports if report.known_on <= day), key=_precedence, default=None)
            if best is None or (counted is None and day < best.due):
                continue
            if counted and income(day, counted, 1)[:4] == income(day, best, 1)[:4]:
                continue
            if counted and counted.dividend.amount:
                yield income(day, counted, -1)
            if best.dividend.amount:
                yield income(day, best, 1)
            counted = best


def _precedence(report: _Report) -> tuple[int, int]:
    return report.dividend.rank, -report.order


def _reports(definition: Equity, market: Market, id: str) -> list[_Report]:
    venue = market.venue_calendar(id, market.calendar(definition.calendar))
    cycle = partial(definition.settlement.days, market.instrument(id).venue or definition.calendar)
    reports = []
    for order, dividend in enumerate(market.grouped(Dividend, "id").get(id, ())):
        record, ex_date = dividend.record_date, dividend.ex_date
        if record is None:
            assert ex_date
            record = dates.record_date(ex_date, cycle(ex_date), venue)
        ex_date = ex_date or dates.ex_date(record, cycle, venue)
        reports.append(_Report(dates.counting_day(record, venue), ex_date, order, dividend))
    return reports


def _by_event(reports: list[_Report]) -> Iterator[list[_Report]]:
    """Groups the versions of each dividend. Sources may differ about its date by a few days."""
    ordered = sorted(reports, key=lambda report: (report.dividend.label, report.due, report.order))
    for _, labelled in groupby(ordered, key=lambda report: report.dividend.label):
        events: list[list[_Report]] = []
        for report in labelled:
            if events and _is_same_event(events[-1], report):
                events[-1].append(report)
            else:
                events.append([report])
        yield from events


def _is_same_event(event: list[_Report], report: _Report) -> bool:
    if report.due == event[-1].due or report.ex_date == event[-1].ex_date:
        return True
    from_another_source = all(other.dividend.source != report.dividend.source for other in event)
    return from_another_source and (report.due - event[0].due).days <= SAME_EVENT_DAYS
