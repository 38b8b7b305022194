"""Checks a decision of the agent and stores it, with who, when and why. One that makes no sense stores nothing."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from indexcore.errors import InputError
from indexcore.jobs.decisions import indices, instruments
from indexcore.jobs.decisions.desk import Desk
from indexcore.jobs.recording import recording
from indexcore.model import decisions as d
from indexcore.model.decisions import DECISIONS, Decision
from indexcore.model.records import Record
from indexcore.store.database import Database

__all__ = ["DECISIONS", "Decision", "decide"]

_CHECKS: dict[type[Decision], Callable[[Desk, Any], list[Record]]] = {
    d.Add: indices.change_base,
    d.Remove: indices.change_base,
    d.Accept: indices.accept,
    d.Parameter: indices.change_parameter,
    d.CalendarCorrection: indices.correct_calendar,
    d.Approval: indices.set_approval,
    d.RefreshCalendars: indices.refresh_calendars,
    d.Price: instruments.override_price,
    d.SplitShares: instruments.split,
    d.GoldParameters: instruments.change_gold,
    d.PayDividend: instruments.dividend,
    d.Suspend: instruments.suspend,
    d.Resume: instruments.resume,
    d.Freeze: instruments.freeze,
    d.Release: instruments.release,
    d.Redeem: instruments.redeem,
}
#: Zero has a meaning for these: it cancels.
_MAY_BE_ZERO = ("amount",)
_FIRST_YEAR, _LAST_YEAR = 1986, 2060


def decide(db: Database, decision: Decision, *, actor: str, reason: str, now: datetime) -> str:
    """Returns a line that says what was recorded."""
    if not reason.strip():
        raise InputError("a decision needs a reason, which is kept with it")
    given = {name: value for name, value in asdict(decision).items() if value is not None and value is not False}
    for name, value in given.items():
        _require_sense(name, value)
    with recording(db, "decision", actor, reason) as batch:
        batch.lock()
        desk = Desk(batch.connection, actor, now, getattr(decision, "correction", False))
        batch.add(_CHECKS[type(decision)](desk, decision))
        batch.details.update({"decision": decision.name, **{name: str(value) for name, value in given.items()}})
    if batch.receipt.batch_id is None:
        return "this was already decided; nothing new is stored"
    return ". ".join([f"decision {batch.receipt.batch_id} is recorded", *desk.remarks])


def _require_sense(name: str, value: object) -> None:
    if isinstance(value, Decimal) and (not value.is_finite() or value < 0 or (not value and name not in _MAY_BE_ZERO)):
        raise InputError(f"{name} = {value}: it must be above zero")
    if isinstance(value, date) and not _FIRST_YEAR <= value.year <= _LAST_YEAR:
        raise InputError(f"{name} = {value}: it must be between {_FIRST_YEAR} and {_LAST_YEAR}")
    if isinstance(value, str) and "\0" in value:
        raise InputError(f"{name} has a NUL character")
