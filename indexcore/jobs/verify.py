"""Proof: every value ever published, calculated again from what was known then; and the seals of the record."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

from pydantic import ValidationError
from sqlalchemy import Connection

from indexcore.errors import Held, InputError
from indexcore.jobs import alerts, spans
from indexcore.jobs.calculate import Progress, no_progress
from indexcore.jobs.comparison import state_keys, value_changes
from indexcore.model.clock import DAY
from indexcore.model.results import Output
from indexcore.store import audit, inputs, published, states
from indexcore.store.database import Database
from indexcore.store.published import Publication

#: What an altered definition, state or input can make the engine or its readers raise.
_DAMAGE = (Held, InputError, ValidationError, ArithmeticError, AssertionError, LookupError, TypeError, ValueError)


@dataclass(slots=True)
class Verification:
    code: str
    #: Superseded versions included.
    values: int = 0
    publications: int = 0
    problems: list[str] = field(default_factory=list)
    #: The newest seals. Kept outside the database, they show later that nothing was cut from its end or sealed anew.
    input_seal: str = ""
    publication_seal: str = ""

    def summary(self) -> str:
        if self.problems:
            return f"{self.code}: FAILED, with {len(self.problems)} differences; the first: {self.problems[0]}"
        return f"{self.code}: all {self.values} values are reproduced, and every seal holds"


def verify(db: Database, code: str, *, progress: Progress = no_progress) -> Verification:
    return verify_all(db, [code], progress=progress)[0]


def verify_all(db: Database, codes: Sequence[str], *, progress: Progress = no_progress) -> list[Verification]:
    with db.snapshot() as connection:
        broken_inputs = audit.broken_inputs(connection)
        return [_verify(connection, code, broken_inputs, progress) for code in codes]


def update_alert(db: Database, result: Verification, today: date, run_url: str = "") -> None:
    if result.problems:
        alerts.raise_alert(db, result.code, alerts.VERIFICATION, "", today, result.summary(), run_url=run_url)
    else:
        alerts.settle(db, result.code, lambda alert: alert.kind == alerts.VERIFICATION)


def _verify(connection: Connection, code: str, broken_inputs: list[str], progress: Progress) -> Verification:
    code = code.strip().upper().partition(".")[0]
    record = published.publications(connection, code)
    if not record and not broken_inputs:
        inputs.definition(connection, code)
    result = Verification(code, publications=len(record), input_seal=audit.last_seal(connection))
    result.publication_seal = record[-1].seal if record else ""
    for done, publication in enumerate(record, 1):
        try:
            stored = published.output_of(connection, publication.id)
            result.values += len(stored.values)
            result.problems += _differences(publication, stored, _replay(connection, publication, stored))
        except _DAMAGE as error:
            result.problems.append(f"publication {publication.id} cannot be calculated again: {error}")
        progress(code, done, len(record))
    result.problems += [*audit.broken_publications(connection, code), *broken_inputs]
    return result


def _replay(connection: Connection, publication: Publication, stored: Output) -> Output:
    """From the state that stood just before it, with the inputs and the definition that it could see."""
    code, known, output = publication.index_code, publication.known_through, Output()
    versions = inputs.definition(connection, code, known)
    days_before = publication.first_day - DAY if publication.kind in ("tick", "restatement") else date.max
    start = states.latest(connection, code, through=days_before, upto=publication.id - 1)
    if publication.first_day < versions.first.first_calculation:
        wanted = {value.day for value in stored.values}
        output.values += [
            each for each in spans.history(connection, known, versions, publication.last_day) if each.day in wanted
        ]
    if stored.states:
        last = stored.states[-1]
        run = spans.recalculate(connection, known, versions, start, last.day, review_last=last.reviewed)
        if run.hold:
            raise Held(str(run.hold))
        output.extend(run.output)
    moments = [value.at for value in stored.values if value.at]
    output.extend(
        spans.recalculate_ticks(connection, known, versions, [*([start] if start else []), *output.states], moments)
    )
    return output


def _differences(publication: Publication, stored: Output, again: Output) -> Iterator[str]:
    """Digits and parameters are compared. Notes and flags, whose wording a release may change, are only sealed."""
    where = f"(publication {publication.id})"
    for change in value_changes(stored.values, again.values):
        when = f"{change.at:%Y-%m-%d %H:%M}" if change.at else change.day
        found = f"the record has {change.old or 'no value'}, the inputs give {change.new or 'none'}"
        yield f"{change.series} {when}: {found} {where}"
    for series, day in sorted({setting[:2] for setting in set(stored.settings) ^ set(again.settings)}):
        yield f"{series} {day}: the divisor, coefficients or base differ from what the inputs give {where}"
    if state_keys(stored.states) != state_keys(again.states):
        yield f"a state stored between {publication.first_day} and {publication.last_day} differs {where}"
