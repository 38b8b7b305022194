"""The bodies of the DAGs' tasks: each turns Airflow's context into a call of a job."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, cast

from airflow.sdk import Variable, get_current_context
from airflow.sdk.exceptions import AirflowException, AirflowFailException

from indexcore.errors import IndexcoreError, InputError, StoreError
from indexcore.jobs import alerts, decisions, scheduled
from indexcore.jobs import restate as restatements
from indexcore.local import workspace
from indexcore.model.clock import moscow_day
from indexcore.model.forms import answered
from indexcore.model.text import DEMO_NOTICE, printable
from indexcore.scheduling import connections, notifiers
from indexcore.store import inputs
from indexcore.store.database import Database

log = logging.getLogger(__name__)

#: An Airflow Variable: the one cause that the database cannot remember having reported.
_OUTAGE_REPORTED = "indexcore_outage_reported"
_CHANGES_SHOWN = 1000


def plan(job: str, review_month: int | None) -> list[list[str]]:
    with _database() as db:
        batches = scheduled.batches(db, cast(scheduled.Job, job), review_month=review_month)
        if wanted := {code.strip().upper() for code in _params().get("indices") or ()} - {""}:
            known = {code for batch in batches for code in batch}
            if unknown := sorted(wanted - known):
                raise InputError(f"this DAG does not run {', '.join(unknown)}. It runs {', '.join(sorted(known))}")
            batches = [kept for batch in batches if (kept := [code for code in batch if code in wanted])]
    return batches


def run(job: str, codes: list[str]) -> None:
    context = get_current_context()
    dag_run = context["dag_run"]
    with _database() as db:
        report = scheduled.run(
            db,
            cast(scheduled.Job, job),
            codes,
            dag_run.logical_date or dag_run.run_after,  # A manual run may have no date.
            actor=_actor(),
            # Only the review DAGs declare it, and another's conf must not turn a close into a preview.
            dry_run=job == "review" and _params()["dry_run"],
            run_url=_run_url(),
            secrets=connections.credentials,
            export_to=_export_folder(),
        )
        _show(report.lines)
        for problem in notifiers.deliver(db, context):
            log.warning("%s; the watchdog sends the alert again", problem)
    if report.failed:
        raise AirflowException("A value is held or a check failed. The lines above say why.")


def watch() -> None:
    context = get_current_context()
    with _reporting_an_outage(), _database() as db:
        _show(scheduled.watch(db, datetime.now(UTC)).lines)
        if problems := notifiers.deliver(db, context):
            raise IndexcoreError("; ".join(problems))


def restate() -> None:
    params = _params()
    with _database() as db:
        first, apply = date.fromisoformat(params["from_date"]), not params["dry_run"]
        done = restatements.restate(
            db, params["index"], first, actor=_actor(), apply=apply, reason=params["reason"] or ""
        )
        if done.result == "applied" and (folder := _export_folder()) and (folder / done.code).is_dir():
            from indexcore.jobs.export import export_after_close

            export_after_close(db, done.code, folder, closes=0)
        with db.transaction() as connection:
            _show([DEMO_NOTICE] if inputs.is_demo(connection) else [])
    shown = done.changes[:_CHANGES_SHOWN]
    _show(f"{each.series} {each.at or each.day}: {each.old} to {each.new}" for each in shown)
    if hidden := len(done.changes) - len(shown):
        _show([f"and {hidden} more, which `indexcore restate` lists"])
    _show([done.summary()])


def decide(name: str) -> None:
    params = _params()
    with _database() as db:
        decision = answered(decisions.DECISIONS[name], params)
        _show([decisions.decide(db, decision, actor=_actor(), reason=params["reason"], now=datetime.now(UTC))])


@contextmanager
def _database() -> Iterator[Database]:
    try:
        with closing(connections.database()) as db:
            yield db
    except InputError as refusal:
        log.error("%s", printable(str(refusal)))
        raise AirflowFailException(str(refusal)) from None  # No retry would change a refusal.


@contextmanager
def _reporting_an_outage() -> Iterator[None]:
    reported = Variable.get(_OUTAGE_REPORTED, default=None)
    try:
        yield
    except StoreError as error:
        if not reported and (channels := notifiers.channels()):
            now = datetime.now(UTC)
            alert = alerts.Alert(0, "indexcore", "database", "", moscow_day(now), str(error), _run_url(), now, None)
            for channel in channels:
                channel.send(alert, context=get_current_context(), demo=False)
            Variable.set(_OUTAGE_REPORTED, now.isoformat())
        raise
    if reported:
        Variable.delete(_OUTAGE_REPORTED)


def _params() -> dict[str, Any]:
    return dict(get_current_context()["params"])


def _actor() -> str:
    return get_current_context()["dag_run"].triggering_user_name or "airflow"


def _run_url() -> str:
    return get_current_context()["ti"].log_url


def _export_folder() -> Path | None:
    """None in an Airflow that was given no folder, rather than the home of whoever runs a worker."""
    is_set = os.environ.get("INDEXCORE_EXPORT_DIR") or os.environ.get("INDEXCORE_HOME")
    return workspace.export_folder() if is_set else None


def _show(lines: Iterable[str]) -> None:
    for line in lines:
        log.info("%s", printable(line))
