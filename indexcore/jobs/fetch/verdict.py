"""Whether what could not be fetched must hold a value back. The engine alone would take a gap for a quiet market."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from sqlalchemy import Connection

from indexcore.definitions.schema import Fixing
from indexcore.engine.pricing import listed
from indexcore.feeds import clock, london
from indexcore.feeds.base import Want
from indexcore.feeds.wire import RATE
from indexcore.jobs import spans
from indexcore.jobs.fetch.fetcher import NOUNS, Fetcher, Need
from indexcore.jobs.fetch.plan import Plan
from indexcore.model.clock import DAY, moscow, moscow_day
from indexcore.model.observations import CBR
from indexcore.model.results import Flag
from indexcore.store import feed_reads, inputs

#: (the first day it bears on, what is missing, of which instrument, what the sources said)
_Gap = tuple[date, str, str, str]
_FOR_A_REVIEW = (Want.REFERENCE, Want.RATINGS, Want.INDUSTRIES, Want.FLOATS)
#: A dividend counts up to two trading days before its ex-date.
_EARLY = timedelta(days=5)


def unavailable(connection: Connection, fetcher: Fetcher, plan: Plan, needs: Sequence[Need]) -> tuple[date, str] | None:
    """The first day that must wait, and why."""
    failures = [(need, *found) for need in needs if (found := fetcher.failure(need))]
    gaps = [*_daily(connection, plan, failures), *_intraday(plan, needs, failures)]
    if isinstance(plan.definition, Fixing) and plan.is_behind:
        gaps += _reserve(connection, fetcher, plan, needs, failures)
    if not gaps:
        return None
    first = min(gap[0] for gap in gaps)
    ids: dict[tuple[str, str], dict[str, None]] = {}
    for _, what, id, said in sorted(gaps):
        ids.setdefault((what, said), {})[id] = None
    told = [f"the {what} of {listed(list(some))} could not be had ({said})" for (what, said), some in ids.items()]
    return first, "; ".join(told[:3]) + (f"; and {len(told) - 3} more" if len(told) > 3 else "")


def _daily(connection: Connection, plan: Plan, failures: Sequence[tuple[Need, date, str]]) -> Iterator[_Gap]:
    daily = [each for each in failures if each[0].want not in (Want.LATEST, Want.BARS)]
    horizon = moscow_day(plan.tick) if plan.tick else plan.last
    accepted = feed_reads.accepted_days(connection, plan.code, plan.first) if daily else set()
    for need, day, said in daily:
        subject, what = need.subject, NOUNS[need.want]
        if isinstance(plan.definition, Fixing) and need.want != Want.TAPE:
            continue
        day = max(day - _EARLY if need.want == Want.ACTIONS else day, plan.first_open_day)
        if subject.kind == RATE:
            what, day = "rates", max(day - DAY * (subject.only == CBR), plan.first_open_day)
            usual_hour = moscow(day, plan.definition.rates.official_published_at)
            if subject.only == CBR and plan.tick and need.last == day + DAY == horizon + DAY and plan.tick < usual_hour:
                continue
        elif need.want in _FOR_A_REVIEW or not _is_member(plan, subject.id):
            reviews = (r for h in plan.holdings if any(e.id == subject.id for e in h.instruments) for r in h.reviews)
            earliest = plan.first_open_day if need.want == Want.REFERENCE else day
            day = min(
                (each for each in reviews if each >= earliest), default=date.max if _is_held(plan, subject.id) else day
            )
        while need.want == Want.CLOSES and day in accepted:
            day = plan.calendar.shift(day, 1)
        if day <= (min(horizon, need.last) if need.want == Want.CLOSES and subject.kind != RATE else horizon):
            yield day, what, subject.id, said


def _is_member(plan: Plan, id: str) -> bool:
    return any(each.id == id for holding in plan.holdings for each in holding.members)


def _is_held(plan: Plan, id: str) -> bool:
    return any(each.id == id for holding in plan.holdings for each in holding.instruments)


def _intraday(plan: Plan, needs: Sequence[Need], failures: Sequence[tuple[Need, date, str]]) -> Iterator[_Gap]:
    """A few missing quotes only flag a tick. More than the stale limit of a series, by number, hold it."""
    failed = {
        need.subject.id: (day, NOUNS[need.want], need.subject.id, said)
        for need, day, said in failures
        if need.want in (Want.LATEST, Want.BARS)
    }
    if not failed:
        return
    quoted = {need.subject.id for need in needs if need.want in (Want.LATEST, Want.BARS)}
    for holding in plan.holdings:
        ids = [each.id for each in holding.instruments if each.id in quoted]
        gaps = [failed[id] for id in ids if id in failed]
        if len(gaps) > holding.part.staleness.limit * len(ids):
            yield from gaps


def _reserve(
    connection: Connection,
    fetcher: Fetcher,
    plan: Plan,
    needs: Sequence[Need],
    failures: Sequence[tuple[Need, date, str]],
) -> Iterator[_Gap]:
    """The outside price and its rate matter only on a day of the reserve value, which a trial calculation shows."""
    rules = plan.definition
    assert isinstance(rules, Fixing)
    gaps = [
        (day, "closes", need.subject.id, said)
        for need, day, said in failures
        if need.subject.id != plan.code and need.want == Want.CLOSES
    ]
    outside = next((need for need in needs if need.subject.id == rules.reserve.id), None)
    if outside and plan.last >= moscow_day(clock.now()) and fetcher.asks(outside):
        auction = london.last_auction_before(plan.last, outside.calendar)
        if not inputs.close_on(connection, rules.reserve.id, auction):
            said = f"the reserve value needs its price of {auction}, which the Bank of Russia shows only this evening"
            gaps.append((plan.last - DAY, "close", rules.reserve.id, f"{said}; import it to publish sooner"))
    if not gaps:
        return
    engine = spans.engine_for(connection, inputs.last_batch(connection), plan.versions, plan.state, plan.last)
    run = engine.run(plan.state, plan.last)
    reserved = [value.day for value in run.output.values if Flag.RESERVE in value.flags]
    # A day that the engine holds for want of that very price gets the reason too.
    reserved += (
        [run.hold.day] if run.hold and "reserve value" in run.hold.reason and "tape" not in run.hold.reason else []
    )
    for since, *rest in gaps:
        if day := next((each for each in reserved if each > since), None):
            yield day, rest[0], rest[1], rest[2]
