"""What a fetch tells people: lines for the log, and alerts for revisions, doubtful prices and differing fixings."""

from collections import Counter
from collections.abc import Collection, Iterator
from datetime import date

from indexcore.engine.pricing import listed
from indexcore.feeds import gate
from indexcore.jobs import alerts
from indexcore.jobs.fetch.fetcher import NOUNS, Fetcher
from indexcore.model.numbers import plain
from indexcore.model.observations import Close, Dividend, Rate, Rejection, Split
from indexcore.model.records import Record
from indexcore.store import feed_reads
from indexcore.store.database import Database

REVISION, DOUBTFUL_PRICE, FIXING_DIFFERS = "revision", "doubtful-price", "fixing-differs"
_SHOWN = 10


def lines(fetcher: Fetcher) -> list[str]:
    found = []
    for vendor in fetcher.vendors.values():
        requests, credits = vendor.spent()
        if requests:
            cost = f", {credits} credit{'s' * (credits > 1)}" if credits else ""
            found.append(f"{vendor.title}: {requests} request{'s' * (requests > 1)}{cost}")
    added = Counter[str]()
    for receipt in fetcher.receipts:
        added.update({table: counts.new + counts.corrected for table, counts in receipt.counts.items()})
    if stored := [f"{table.replace('_', ' ')} {count}" for table, count in added.items() if count]:
        found.append(f"stored: {', '.join(stored)}")
    failed: dict[tuple[str, str, str], dict[str, None]] = {}
    for (want, subject), attempts in fetcher.attempts.items():
        for each in (each for each in attempts if each.fault):
            title = fetcher.vendors[each.ask.link.source].title
            failed.setdefault((title, NOUNS[want], each.problem), {})[subject.id] = None
    found += _capped([f"{who} gave no {what} of {listed([*ids])}: {why}" for (who, what, why), ids in failed.items()])
    found += _capped([f"set aside: {_described(each)}" for each in _firsts(fetcher.rejections)])
    return [*found, *_capped([text for _, _, text in _revisions(fetcher)]), *_capped(fetcher.remarks)]


def _capped(found: list[str]) -> list[str]:
    return found[:_SHOWN] + ([f"and {len(found) - _SHOWN} more like these"] if len(found) > _SHOWN else [])


def _firsts(rejections: list[Rejection]) -> list[Rejection]:
    """The first of each instrument's run."""
    return list({(each.id, each.source, each.held): each for each in reversed(rejections)}.values())[::-1]


def _described(each: Rejection) -> str:
    return f"{each.id} at {each.value} on {each.day} from {each.source}: {each.reason}"


def _revisions(fetcher: Fetcher) -> Iterator[tuple[str, date, str]]:
    for old, new in (pair for receipt in fetcher.receipts for pair in receipt.corrections):
        if (was := _fact(old)) and (now := _fact(new)):
            id, day, what, source, value = now
            yield id, day, f"{source} revised the {what} of {id} of {day} from {was[4]} to {value}"


def _fact(record: Record) -> tuple[str, date, str, str, str] | None:
    if isinstance(record, Close | Rate):
        what = "close" if isinstance(record, Close) else "rate"
        return gate.id_of(record), record.day, what, record.source, plain(gate.value_of(record))
    if isinstance(record, Split):
        return record.id, record.day, "split", record.source, plain(record.new_per_old)
    if isinstance(record, Dividend) and (day := record.ex_date or record.record_date):
        return record.id, day, "dividend", record.source, plain(record.amount)
    return None


def raise_alerts(fetcher: Fetcher, code: str, ids: Collection[str]) -> None:
    """For the index `code`, which depends on `ids`."""
    if revised := [each for each in _revisions(fetcher) if each[0] in ids]:
        _, day, subject = revised[0]
        told = "; ".join(_capped([text for _, _, text in revised]))
        advice = f"Nothing published has changed; `indexcore restate {code} --from DATE` shows any effect"
        alerts.raise_alert(fetcher.db, code, REVISION, subject, day, f"{told}. {advice}", once=True)
    held = [each for each in fetcher.rejections if each.held and each.id in ids]
    if not held:
        return
    with fetcher.db.transaction() as connection:
        waiting = feed_reads.rejections(connection, {each.id for each in held}, min(e.day for e in held), waiting=True)
    for each in {each.id: each for each in reversed(waiting)}.values():
        advice = "Import the corporate event, or confirm or replace the close with `indexcore decide price`"
        message = f"a doubtful price is held: {_described(each)}. {advice}"
        alerts.raise_alert(fetcher.db, code, DOUBTFUL_PRICE, each.id, each.day, message)


def settle_doubts(db: Database, code: str) -> None:
    """A doubt is over once its day has a close."""

    def is_over(alert: alerts.Alert) -> bool:
        if alert.kind != DOUBTFUL_PRICE:
            return False
        with db.transaction() as connection:
            return not feed_reads.rejections(connection, [alert.subject], alert.day, alert.day, waiting=True)

    alerts.settle(db, code, is_over)


def compare_fixing(db: Database, code: str) -> list[str]:
    """Compares each of our values with the exchange's, once both exist."""
    with db.transaction() as connection:
        compared = feed_reads.compare_fixings(connection, code)
    differing = [each for each in compared if each.ours != each.theirs]
    if not differing:
        return [f"{code} equals the exchange's value on {len(compared)} more day(s)"] if compared else []
    day, ours, theirs = differing[-1]
    message = f"{code} of {day} is {ours} here and {theirs} at the exchange"
    if len(differing) > 1:
        message += f", and {len(differing) - 1} earlier days differ too; `indexcore feeds compare {code}` lists them"
    alerts.raise_alert(db, code, FIXING_DIFFERS, f"{day} {ours} {theirs}", day, message, once=True)
    return [message]
