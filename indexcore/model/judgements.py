"""What the agent decided. These are inputs like any other, so a backfill replays them."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal

Outcome = Literal["resumed", "renamed", "merged", "spun-off", "cash", "delisted"]


@dataclass(frozen=True, slots=True)
class DecidedBase:
    """The whole base of a series from the close of `day`. A later one for the same day replaces it."""

    series: str
    day: date
    members: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class BaseChange:
    """One security joins or leaves at the close of `day`, on top of whatever base that close gives."""

    series: str
    day: date
    id: str
    action: Literal["add", "remove"]


@dataclass(frozen=True, slots=True)
class Suspension:
    """No trading from `start` to `end`, both included. An `end` before `start` cancels it."""

    id: str
    start: date
    end: date | None = None


@dataclass(frozen=True, slots=True)
class Reorganisation:
    """The price is frozen from `frozen_from`, and the outcome applies before trading on `released_on`.

    resumed, spun-off: the share stays, `ratio` new for each old one, and starts from `price`.
    renamed, merged, spun-off: `successor_ratio` shares of `successor` join for each old one, at `successor_price`.
    cash, delisted: the share leaves at its frozen price.
    """

    id: str
    frozen_from: date
    released_on: date | None = None
    outcome: Outcome | None = None
    ratio: Decimal | None = None
    price: Decimal | None = None
    successor: str = ""
    successor_ratio: Decimal | None = None
    successor_price: Decimal | None = None

    @property
    def survives(self) -> bool:
        return self.outcome in (None, "resumed", "spun-off")


@dataclass(frozen=True, slots=True)
class CalendarDay:
    """A correction to a venue's calendar."""

    venue: str
    day: date
    open: bool


@dataclass(frozen=True, slots=True)
class Acceptance:
    """Leave to publish an index's close of `day` on carried prices."""

    index_code: str
    day: date


@dataclass(frozen=True, slots=True)
class DefinitionVersion:
    """A definition in force from `effective` (None: from the beginning), with every inherited field written out."""

    code: str
    effective: date | None
    #: JSON.
    body: str


@dataclass(frozen=True, slots=True)
class Option:
    """A setting of the whole workspace."""

    name: Literal["market", "approval"]
    value: str
