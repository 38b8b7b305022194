"""Decisions about one instrument: its price and its corporate events."""

import re
from dataclasses import replace
from datetime import date
from decimal import Decimal, InvalidOperation

from indexcore.calc import dividends
from indexcore.definitions.schema import Settlement
from indexcore.errors import InputError
from indexcore.jobs.decisions.desk import Desk
from indexcore.model import decisions as d
from indexcore.model import records as r
from indexcore.model.clock import DAY, moscow_day
from indexcore.model.numbers import ARITHMETIC, HUNDRED
from indexcore.model.observations import OPERATOR, OPERATOR_RANK
from indexcore.store import inputs, states

_BY_OPERATOR = (OPERATOR, OPERATOR_RANK)
_SUCCESSOR = {"successor", "successor_ratio", "successor_price"}
#: For each outcome: the fields that it needs, and those that it may have.
_RELEASE_FIELDS: dict[str, tuple[set[str], set[str]]] = {
    "resumed": (set(), {"ratio", "price"}),
    "renamed": ({"successor"}, _SUCCESSOR),
    "merged": ({"successor", "successor_ratio"}, _SUCCESSOR),
    "spun-off": (set(), {"ratio", "price", *_SUCCESSOR}),
    "cash": (set(), set()),
    "delisted": (set(), set()),
}


def _checked(desk: Desk, id: str, day: date, *kinds: str) -> str:
    desk.instrument(id, *kinds)
    desk.require_unpublished(desk.users_of(id, day), day)
    return id


def override_price(desk: Desk, decision: d.Price) -> list[r.Record]:
    id, day = decision.id, decision.date
    if day > moscow_day(desk.now):
        raise InputError(f"{day} is still to come, so it has no close to override")
    if re.fullmatch(r"([A-Z]{3})/(?!\1)[A-Z]{3}", id):
        if unknown := set(id.split("/")) - inputs.currencies(desk.connection) - {"EUR", "USD", "GBP"}:
            raise InputError(f"no instrument, dividend or index here is in {min(unknown)}, so {id} would serve nothing")
        desk.require_unpublished(_users_of_pair(desk, id), day)
        return [r.Rate(id, day, decision.price or _held_price(desk, id, day), *_BY_OPERATOR)]
    # An override cannot be withdrawn, and one of gold would make its day a trading day.
    venue = desk.instrument(id).venue
    if (
        venue in inputs.venues_with_calendars(desk.connection)
        and not desk.trades_on(venue, day)
        and inputs.close_on(desk.connection, id, day) is None
    ):
        raise InputError(
            f"{venue} was shut on {day}, so {id} has no close. If it traded, use `indexcore decide calendar` first"
        )
    return [r.Close(_checked(desk, id, day), day, decision.price or _held_price(desk, id, day), *_BY_OPERATOR)]


def _users_of_pair(desk: Desk, pair: str) -> list[str]:
    users = []
    for code, versions in inputs.definitions(desk.connection).items():
        state = states.latest(desk.connection, code)
        ids = [id for series in state.series.values() if series.basket for id in series.basket.members] if state else []
        currencies = {each.currency.replace("GBX", "GBP") for each in inputs.instruments(desk.connection, ids).values()}
        if set(pair.split("/")) <= currencies | {versions.latest.currency}:
            users.append(code)
    return users


def _held_price(desk: Desk, id: str, day: date) -> Decimal:
    held = inputs.read(
        desk.connection, r.Rejection, "id = :id AND day = :day AND held AND time IS NULL", id=id, day=day
    )
    try:
        prices = {Decimal(each.value) for each in held}
    except InvalidOperation:
        prices = set()
    if len(prices) != 1:
        found = f"several are held: {', '.join(map(str, sorted(prices)))}" if prices else "none is held"
        raise InputError(f"give the price: for {id} on {day} {found}")
    return prices.pop()


def split(desk: Desk, decision: d.SplitShares) -> list[r.Record]:
    id, day = _checked(desk, decision.id, decision.date, "share"), decision.date
    if decision.new_per_old == 1 and not any(
        each.day == day for each in inputs.current(desk.connection, r.Split, [id])
    ):
        raise InputError(f"a ratio of 1 cancels a split, and {id} has none on {day}")
    return [r.Split(id, day, decision.new_per_old, *_BY_OPERATOR)]


def change_gold(desk: Desk, decision: d.GoldParameters) -> list[r.Record]:
    """To the engine a new unit is a split: the price changes and the holding's worth does not."""
    ratio = ARITHMETIC.divide(decision.price_before, decision.price_after)
    return [r.Split(_checked(desk, decision.id, decision.date, "commodity"), decision.date, ratio, *_BY_OPERATOR)]


def dividend(desk: Desk, decision: d.PayDividend) -> list[r.Record]:
    share, ex_date, currency = desk.instrument(decision.id, "share"), decision.ex_date, decision.currency or ""
    if not re.fullmatch(r"([A-Z]{3})?", currency):
        raise InputError(f"currency = {currency!r}: it must be three capital letters, such as USD or GBX")
    if not decision.amount and not any(
        abs((each.ex_date or each.record_date or date.min) - ex_date) <= 5 * DAY
        for each in inputs.current(desk.connection, r.Dividend, [share.id])
    ):
        raise InputError(f"an amount of 0 cancels a dividend, and {share.id} has none going ex on {ex_date}")
    for code in desk.users_of(share.id, ex_date - DAY):
        name = share.venue if share.venue in inputs.venues_with_calendars(desk.connection) else None
        name = name or inputs.definition(desk.connection, code).on(ex_date).calendar
        venue = inputs.calendar(desk.connection, name)
        due = dividends.counting_day(dividends.record_date(ex_date, Settlement().days(name, ex_date), venue), venue)
        desk.require_unpublished([code], max(due, decision.known_on or due), "Give a later known_on")
    label = decision.label or ""
    return [r.Dividend(share.id, decision.amount, ex_date, None, currency, decision.known_on, label, *_BY_OPERATOR)]


def _suspension_on(desk: Desk, id: str, day: date) -> r.Suspension | None:
    suspensions = inputs.current(desk.connection, r.Suspension, [id])
    return next((each for each in suspensions if each.start <= day <= (each.end or date.max)), None)


def suspend(desk: Desk, decision: d.Suspend) -> list[r.Record]:
    id, day = _checked(desk, decision.id, decision.date, "share", "bond", "commodity"), decision.date
    if decision.until and decision.until < day:
        raise InputError(f"until = {decision.until} is before date = {day}")
    if (running := _suspension_on(desk, id, day)) and running.start != day:
        raise InputError(f"{id} is already suspended from {running.start}; `indexcore decide resume` ends that")
    return [r.Suspension(id, day, decision.until)]


def resume(desk: Desk, decision: d.Resume) -> list[r.Record]:
    running = _suspension_on(desk, _checked(desk, decision.id, decision.date), decision.date)
    if running is None:
        raise InputError(f"{decision.id} is not suspended on {decision.date}")
    return [replace(running, end=decision.date - DAY)]


def _freeze_on(desk: Desk, id: str, day: date) -> r.Reorganisation | None:
    found = inputs.current(desk.connection, r.Reorganisation, [id])
    if gone := next(
        (each for each in found if not each.survives and each.released_on and each.released_on < day), None
    ):
        raise InputError(
            f"{id} ceased on {gone.released_on} ({gone.outcome}). If that was put off, withdraw the release first with "
            f"`indexcore decide freeze {id} --date {gone.released_on}`"
        )
    if later := next((each for each in found if each.frozen_from > day and each.released_on is None), None):
        raise InputError(f"{id} is frozen from {later.frozen_from}, which is after {day}")
    return next((each for each in found if each.frozen_from <= day <= (each.released_on or date.max)), None)


def freeze(desk: Desk, decision: d.Freeze) -> list[r.Record]:
    id, day = _checked(desk, decision.id, decision.date, "share"), decision.date
    running = _freeze_on(desk, id, day)
    if running and running.released_on == day:
        desk.remarks.append(f"The release of {day} is withdrawn, and {id} stays frozen from {running.frozen_from}")
        return [r.Reorganisation(id, running.frozen_from)]
    if running:
        raise InputError(f"{id} is already frozen from {running.frozen_from}; `indexcore decide release` ends that")
    return [r.Reorganisation(id, day)]


def release(desk: Desk, decision: d.Release) -> list[r.Record]:
    id, day = _checked(desk, decision.id, decision.date, "share"), decision.date
    needed, allowed = _RELEASE_FIELDS[decision.outcome]
    given = {name: value for name in ("ratio", "price", *sorted(_SUCCESSOR)) if (value := getattr(decision, name))}
    if decision.outcome == "spun-off" and given.keys() & _SUCCESSOR:
        needed = {"successor", "successor_ratio"}
    elif decision.outcome == "spun-off" and not decision.price:
        raise InputError("the outcome spun-off needs price, or successor and successor_ratio")
    if missing := sorted(needed - given.keys()):
        raise InputError(f"the outcome {decision.outcome} needs {' and '.join(missing)}")
    if extra := sorted(given.keys() - allowed):
        hint = ". To leave at another price than the frozen one, override the last close" if "price" in extra else ""
        raise InputError(f"the outcome {decision.outcome} takes no {' or '.join(extra)}{hint}")
    if decision.successor:
        _check_successor(desk, decision, decision.successor)
    splits = [each for each in inputs.current(desk.connection, r.Split, [id]) if each.day == day]
    if given.keys() & {"ratio", "price"} and splits and min(splits, key=lambda each: each.rank).new_per_old != 1:
        raise InputError(f"{id} has a split on {day} too, which would adjust it twice. Cancel that with a ratio of 1")
    running = _freeze_on(desk, id, day)
    return [r.Reorganisation(id, running.frozen_from if running else day, day, decision.outcome, **given)]


def _check_successor(desk: Desk, decision: d.Release, successor: str) -> None:
    if desk.instrument(successor, "share").id == decision.id:
        raise InputError("the successor must be another share; for the same one, the outcome is resumed")
    has_close = inputs.has_close_before(desk.connection, successor, decision.date)
    if decision.outcome != "renamed" and not decision.successor_price and not has_close:
        raise InputError(f"{successor} has no close before {decision.date}: import one, or give successor_price")


def redeem(desk: Desk, decision: d.Redeem) -> list[r.Record]:
    id, day = _checked(desk, decision.id, decision.date, "bond"), decision.date
    for terms in inputs.current(desk.connection, r.BondTerms, [id])[-1:]:
        if terms.maturity and day > terms.maturity:
            raise InputError(f"{id} matures on {terms.maturity}, before {day}")
        if decision.amount and decision.amount > terms.face:
            raise InputError(f"amount = {decision.amount} is more than the face of {id}, {terms.face}")
    return [r.Redemption(id, day, decision.amount, decision.price or HUNDRED)]
