"""The agent's powers, as typed requests. The commands and the DAGs' forms are built from these classes."""

# ruff: noqa: RUF009 - `_asked` is `dataclasses.field`.

from dataclasses import dataclass, field
from datetime import date as Day
from decimal import Decimal
from typing import Any, ClassVar, Literal

from indexcore.model.judgements import Outcome


def _asked(help: str, **default: Any) -> Any:
    return field(metadata={"help": help}, **default)


_ID = "The instrument."
_SERIES = "An index, or a part such as AWTEUR.LONG."


@dataclass(frozen=True, kw_only=True)
class Decision:
    name: ClassVar[str]


@dataclass(frozen=True, kw_only=True)
class DatedDecision(Decision):
    correction: bool = _asked("Record it although its date is published. A restatement then falls due.", default=False)


@dataclass(frozen=True, kw_only=True)
class Add(DatedDecision):
    """Add a security to a base. This is a review: all weights are made equal again."""

    name = "add"
    index: str = _asked(_SERIES)
    id: str = _asked(_ID)
    date: Day = _asked("It joins at this day's close.")


@dataclass(frozen=True, kw_only=True)
class Remove(DatedDecision):
    """Remove a security from a base. This is a review: all weights are made equal again."""

    name = "remove"
    index: str = _asked(_SERIES)
    id: str = _asked(_ID)
    date: Day = _asked("It leaves at this day's close.")


@dataclass(frozen=True, kw_only=True)
class Price(DatedDecision):
    """Override a closing price or rate, or confirm one that is held."""

    name = "price"
    id: str = _asked("An instrument, or a pair such as USD/RUB.")
    date: Day = _asked("The day of the close.")
    price: Decimal | None = _asked("Leave it out to confirm the held price.", default=None)


@dataclass(frozen=True, kw_only=True)
class Accept(DatedDecision):
    """Let a held close be published on carried prices."""

    name = "accept"
    index: str = _asked("The index.")
    date: Day = _asked("The day of the close.")


@dataclass(frozen=True, kw_only=True)
class Parameter(DatedDecision):
    """Change one field of a definition from a date."""

    name = "parameter"
    index: str = _asked("The index.")
    field: str = _asked("Dotted, such as band.delay or parts.LONG.selection.size.")
    value: str = _asked("As in TOML.")
    date: Day = _asked("The first day under the new value.")


@dataclass(frozen=True, kw_only=True)
class CalendarCorrection(DatedDecision):
    """Open or close a day in a calendar."""

    name = "calendar"
    venue: str = _asked("A MIC, or MOEX-FX for the Moscow currency market.")
    date: Day = _asked("The day.")
    status: Literal["open", "closed"] = _asked("Whether the venue trades on it.")


@dataclass(frozen=True, kw_only=True)
class SplitShares(DatedDecision):
    """Record a split or a consolidation."""

    name = "split"
    id: str = _asked(_ID)
    date: Day = _asked("The first day at the new price.")
    new_per_old: Decimal = _asked("4 for four-for-one, 0.1 for one-for-ten; 1 cancels a reported split.")


@dataclass(frozen=True, kw_only=True)
class GoldParameters(DatedDecision):
    """Record a change in the gold's parameters, such as its unit. The divisor takes it up."""

    name = "gold-parameters"
    id: str = _asked(_ID)
    date: Day = _asked("The first day under the new parameters.")
    price_before: Decimal = _asked("The last price under the old parameters.")
    price_after: Decimal = _asked("That same price under the new ones.")


@dataclass(frozen=True, kw_only=True)
class PayDividend(DatedDecision):
    """Record, correct or cancel a dividend. After its day is published, the difference counts on known_on."""

    name = "dividend"
    id: str = _asked(_ID)
    ex_date: Day = _asked("The first day without the dividend.")
    amount: Decimal = _asked("Gross, per share; 0 cancels it.")
    currency: str | None = _asked("If it is not the share's own.", default=None)
    known_on: Day | None = _asked("The day it became known, if that was late.", default=None)
    label: str | None = _asked("Tells a second dividend of the same date from the first.", default=None)


@dataclass(frozen=True, kw_only=True)
class Suspend(DatedDecision):
    """Declare a suspension: the last price stands, and does not count as stale."""

    name = "suspend"
    id: str = _asked(_ID)
    date: Day = _asked("The first day without trading.")
    until: Day | None = _asked("The last such day, if it is known.", default=None)


@dataclass(frozen=True, kw_only=True)
class Resume(DatedDecision):
    """End a suspension."""

    name = "resume"
    id: str = _asked(_ID)
    date: Day = _asked("The first day of trading again.")


@dataclass(frozen=True, kw_only=True)
class Freeze(DatedDecision):
    """Freeze a share's price for a reorganisation. On the day of a release, it withdraws that release."""

    name = "freeze"
    id: str = _asked(_ID)
    date: Day = _asked("From this day the close before it stands.")


@dataclass(frozen=True, kw_only=True)
class Release(DatedDecision):
    """Complete a reorganisation, with or without a freeze before it. The divisor absorbs the change."""

    name = "release"
    id: str = _asked(_ID)
    date: Day = _asked("It applies before trading on this day.")
    outcome: Outcome = _asked("What became of the share.")
    ratio: Decimal | None = _asked("resumed, spun-off: its own new shares for each old one.", default=None)
    price: Decimal | None = _asked("resumed, spun-off: its adjusted price.", default=None)
    successor: str | None = _asked("renamed, merged, spun-off: the share that joins.", default=None)
    successor_ratio: Decimal | None = _asked("Its shares for each old one.", default=None)
    successor_price: Decimal | None = _asked("Its price, if it has no close yet.", default=None)


@dataclass(frozen=True, kw_only=True)
class Redeem(DatedDecision):
    """Record a bond's call or amortisation."""

    name = "redeem"
    id: str = _asked(_ID)
    date: Day = _asked("The day of the payment.")
    amount: Decimal | None = _asked("Face repaid per bond. Leave it out for all of it; 0 cancels.", default=None)
    price: Decimal | None = _asked("In percent of the face repaid; 100 if left out.", default=None)


@dataclass(frozen=True, kw_only=True)
class Approval(Decision):
    """Demand a second person for every restatement. Turning that off takes two people too."""

    name = "approval"
    status: Literal["on", "off"] = _asked("Whether a second person is needed.")


@dataclass(frozen=True, kw_only=True)
class RefreshCalendars(Decision):
    """Take the calendars anew from the installed exchange_calendars. If a past day differs, a restatement falls due."""

    name = "refresh-calendars"


_KINDS: list[type[Decision]] = [*DatedDecision.__subclasses__(), Approval, RefreshCalendars]
DECISIONS = {kind.name: kind for kind in _KINDS}
