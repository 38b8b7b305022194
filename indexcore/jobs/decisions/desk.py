"""What every decision is checked against."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from difflib import get_close_matches

from sqlalchemy import Connection

from indexcore.definitions.schema import Fixing
from indexcore.errors import InputError
from indexcore.model.reference import Instrument
from indexcore.store import activity, inputs, published


@dataclass(slots=True)
class Desk:
    connection: Connection
    actor: str
    now: datetime
    #: The operator knows that the decision reaches into the published past.
    correction: bool
    remarks: list[str] = field(default_factory=list)

    def instrument(self, id: str, *kinds: str) -> Instrument:
        found = inputs.instruments(self.connection, [id]).get(id)
        if found is None:
            near = get_close_matches(id.upper(), inputs.instruments(self.connection), n=3)
            hint = f"Did you mean {' or '.join(near)}? Else import" if near else "Import"
            raise InputError(f"{id!r} is not a known instrument. {hint} its row of the instruments table first")
        if kinds and found.kind not in kinds:
            raise InputError(f"{id} is a {found.kind}, and this decision is for a {' or a '.join(kinds)}")
        return found

    def require_unpublished(self, codes: Iterable[str], day: date, way_forward: str = "Choose a later date") -> None:
        for code in codes:
            close = published.latest(self.connection, code)
            if close and close.day >= day:
                self.refuse_as_past(code, close.day, day, way_forward)

    def refuse_as_past(self, code: str, last: date, day: date, way_forward: str = "Choose a later date") -> None:
        restate = f"`indexcore restate {code} --from {day}`"
        if not self.correction:
            raise InputError(
                f"{code} is already published up to {last}, so a decision for {day} would change the past. "
                f"{way_forward}, or record it with --correction and then run {restate}"
            )
        self.remarks.append(f"Nothing published has changed; {restate} shows what would")

    def users_of(self, id: str, day: date) -> list[str]:
        """Indices whose values from `day` on rest on the instrument."""
        fixings = [
            code
            for code, versions in inputs.definitions(self.connection).items()
            if isinstance(fixing := versions.on(day), Fixing) and id == fixing.reserve.id
        ]
        return [*activity.holders(self.connection, id, day), *fixings]
