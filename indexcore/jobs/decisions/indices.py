"""Decisions about an index, a calendar or the workspace."""

from datetime import date

from indexcore.definitions import Versions, to_version
from indexcore.definitions.reading import changed
from indexcore.definitions.schema import Bond, Equity, Fixing, parts_of
from indexcore.engine.bases import Bases
from indexcore.engine.review_days import ReviewDays
from indexcore.errors import Held, InputError
from indexcore.feeds.calendars import sessions
from indexcore.jobs import spans
from indexcore.jobs.decisions.desk import Desk
from indexcore.jobs.recording import require_same_shape
from indexcore.jobs.review import is_open_for_review, members_ahead
from indexcore.model import decisions as d
from indexcore.model import records as r
from indexcore.model.clock import DAY, moscow_day
from indexcore.store import inputs, published, states


def _require_trading_day(desk: Desk, versions: Versions, day: date) -> None:
    name = versions.on(day).calendar
    if not desk.trades_on(name, day):
        calendar = inputs.calendar(desk.connection, name)
        nearest = f"{calendar.shift(day, -1)} and {calendar.shift(day, 1)}"
        raise InputError(f"{day} is no trading day of {versions.code} ({name}); the nearest are {nearest}")


def change_base(desk: Desk, decision: d.Add | d.Remove) -> list[r.Record]:
    versions, series, day = (
        inputs.definition(desk.connection, decision.index),
        decision.index.strip().upper(),
        decision.date,
    )
    based = {part.code: part for part in parts_of(versions.on(day)) if isinstance(part, Equity | Bond)}
    if series not in based:
        others = f"; name one of {', '.join(based)}" if based else ""
        raise InputError(f"{series} has no base of securities{others}")
    part, adding = based[series], isinstance(decision, d.Add)
    id = desk.instrument(decision.id, "share" if isinstance(part, Equity) else "bond").id
    _require_trading_day(desk, versions, day)
    if day < versions.first.first_calculation:
        raise InputError(f"{versions.code} has no base before {versions.first.first_calculation}")
    if not is_open_for_review(desk.connection, versions.code, day):
        desk.refuse_as_past(versions.code, published.last_day(desk.connection, versions.code) or day, day)
    members = _members_on(desk, versions, part, day)
    if members is not None and adding and id in members:
        raise InputError(f"{id} is already in {series} on {day}")
    if members is not None and not adding and id not in members:
        raise InputError(f"{id} is not in {series} on {day}, so it cannot be removed")
    if not adding and members == {id}:
        raise InputError(f"{id} is the last member of {series}; add another first")
    _remark_on_later_base(desk, series, id, day, adding=adding)
    return [r.BaseChange(series, day, id, "add" if adding else "remove")]


def _members_on(desk: Desk, versions: Versions, part: Equity | Bond, day: date) -> set[str] | None:
    """The base as decided so far, or None if a selection still to be made leaves that open."""
    state = states.latest(desk.connection, versions.code, through=day)
    if state is None:
        return None
    since = state.day if state.reviewed else state.day - DAY
    selection = ReviewDays(part.review, inputs.calendar(desk.connection, part.calendar)).after(since)
    if part.selection and selection and selection <= day:
        return None
    market = spans.engine_for(desk.connection, inputs.EVERYTHING, versions, state, day).market
    try:
        members = members_ahead(part, market, state, day)
        if (bases := Bases(part, market)).review_cause(day):
            members = bases.propose(day, members, select=False).members
    except Held:
        return None
    return set(members)


def _remark_on_later_base(desk: Desk, series: str, id: str, day: date, *, adding: bool) -> None:
    found = inputs.read(desk.connection, r.DecidedBase, "series = :series AND day > :day", series=series, day=day)
    later = {base.day: base.members for base in found}
    if later and (id in later[min(later)]) != adding:
        desk.remarks.append(
            f"The base decided for {min(later)} still {'lacks' if adding else 'has'} {id}, which undoes this; "
            "to keep it, decide the same for that day"
        )


def accept(desk: Desk, decision: d.Accept) -> list[r.Record]:
    versions, day = inputs.definition(desk.connection, decision.index), decision.date
    if isinstance(versions.latest, Fixing):
        raise InputError(f"{versions.code} is made from trades and never from carried prices: import the day's trades")
    if day >= moscow_day(desk.now):
        raise InputError(f"the close of {day} is not due yet; accept it once it is held")
    _require_trading_day(desk, versions, day)
    if not is_open_for_review(desk.connection, versions.code, day):
        desk.require_unpublished([versions.code], day, "Name the day that is held")
    desk.remarks.append(f"The next run publishes it, or `indexcore backfill {versions.code} --to {day}` does now")
    return [r.Acceptance(versions.code, day)]


def change_parameter(desk: Desk, decision: d.Parameter) -> list[r.Record]:
    """Versions that take effect later get the change too, or they would undo it."""
    versions, day = inputs.definition(desk.connection, decision.index), decision.date
    code, _, part = decision.index.strip().upper().removesuffix(".PRICE").partition(".")
    field = f"parts.{part}.{decision.field}" if part else decision.field
    if field in ("code", "calendar") or field.endswith((".code", ".calendar")):
        raise InputError(f"field {field} cannot be changed by a decision; import a definition with an effective date")
    later = {since: definition for since, definition in versions.dated.items() if since > day}
    new = {since: changed(old, field, decision.value) for since, old in {day: versions.on(day), **later}.items()}
    for definition in new.values():
        require_same_shape(versions, definition)
    for part_definition in parts_of(new[day]):
        if instrument := getattr(part_definition, "instrument", None):
            desk.instrument(instrument, "commodity")
    if new[day] == versions.on(day):
        raise InputError(f"field {field} of {code} already has that value on {day}")
    desk.require_unpublished([code], day)
    return [to_version(definition, since) for since, definition in new.items()]


def correct_calendar(desk: Desk, decision: d.CalendarCorrection) -> list[r.Record]:
    venue, day, is_open = decision.venue.upper(), decision.date, decision.status == "open"
    known = inputs.venues_with_calendars(desk.connection)
    if venue not in known:
        raise InputError(
            f"no index or instrument here follows a calendar {venue}. They follow {', '.join(sorted(known))}"
        )
    if inputs.calendar(desk.connection, venue).is_open(day) == is_open:
        raise InputError(f"{day} is already {decision.status} in {venue}")
    if not is_open and desk.gold_traded(venue, day):
        raise InputError(f"gold traded on {day}, which makes it a trading day whatever the calendar says")
    definitions = inputs.definitions(desk.connection)
    desk.require_unpublished(
        [code for code, versions in definitions.items() if versions.on(day).calendar == venue], day
    )
    return [r.CalendarDay(venue, day, is_open)]


def refresh_calendars(desk: Desk, decision: d.RefreshCalendars) -> list[r.Record]:
    return list(filter(None, map(sessions, sorted(inputs.venues_with_calendars(desk.connection)))))


def set_approval(desk: Desk, decision: d.Approval) -> list[r.Record]:
    now, asking = (
        inputs.option(desk.connection, "approval") or "off",
        f"on, until a second person agrees with {desk.actor}",
    )
    if decision.status == "off" and now.casefold() in ("on", asking.casefold()):
        desk.remarks.append("Approval stays on until a second person decides the same")
        return [r.Option("approval", asking)]
    return [r.Option("approval", decision.status)]
