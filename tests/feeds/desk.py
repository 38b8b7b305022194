"""A workspace as its operator sees it, and clients that need no database."""

import csv
from datetime import date, datetime, timedelta
from decimal import Decimal

from stdnum.isin import calc_check_digit

from indexcore.feeds.base import Listing, Request
from indexcore.feeds.budget import unshared
from indexcore.feeds.vendor import Context
from indexcore.jobs.intake.fetch import evaluation
from indexcore.jobs.intake.importing import import_paths
from indexcore.jobs.intake.recording import record
from indexcore.jobs.operate import scheduled
from indexcore.jobs.publish import backfill
from indexcore.model.clock import MOSCOW
from indexcore.store import alerts, feed_reads, inputs, published
from tests.support.vendors import Security


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=MOSCOW)


def day(text):
    return date.fromisoformat(text)


def weekdays(first, last):
    days = (day(first) + timedelta(n) for n in range((day(last) - day(first)).days + 1))
    return [each for each in days if each.weekday() < 5]


def client(kind):
    return kind(unshared(), None, Context(evaluation=True))


def ask(vendor, want, listings, first, last=None, moment=None, **more):
    listings = (listings,) if isinstance(listings, Listing) else tuple(listings)
    moment = at(moment or f"{last or first} 23:59")
    return list(vendor.fetch(Request(want, listings, day(first), day(last or first), moment, **more)))


def expected(shared, case, since="", until="9"):
    rows = csv.DictReader((shared / "cases" / case / "expected.csv").read_text().splitlines())
    return {(row["index"], row["date"]): row["value"] for row in rows if since <= row["date"] <= until}


class Desk:
    def __init__(self, db, vendors, folder):
        self.db, self.vendors, self.world, self._folder = db, vendors, vendors.world, folder

    def take(self, *paths, **files):
        """Imports files, and texts under names such as `prices_csv`."""
        for name, text in files.items():
            paths += (self._folder / ".".join(name.rsplit("_", 1)),)
            paths[-1].write_text(text)
        import_paths(self.db, list(paths), actor="test")

    def take_case(self, shared, case, *names):
        self.take(*(shared / "cases" / case / "input" / name for name in names))

    def launch(self, code, on):
        self.take(**{f"{code}_toml": f'code = "{code}"\nextends = "{code}"\n[launch]\ndate = {on}\n'})

    def opt_in(self):
        record(self.db, "setup", "test", [evaluation.option()])

    def shares(self, count=5, *, first="2026-05-18", last="2026-07-31", venue="XNAS", currency="USD"):
        """S1, S2, ..., which rise by a cent a day from 100, 200, ..."""
        made, rows = [], ["id,kind,currency,venue,isin"]
        for n in range(1, count + 1):
            closes = {each: 100 * n + Decimal(k) / 100 for k, each in enumerate(weekdays(first, last))}
            closes = {k: v for k, v in closes.items() if str(k) not in ("2026-05-25", "2026-06-19", "2026-07-03")}
            made.append(self.world.add(Security(f"S{n}", "share", currency, venue, isin(f"US{n:09}"), closes)))
            rows.append(f"S{n},share,{currency.replace('GBp', 'GBX')},{venue},{made[-1].isin}")
        self.take(instruments_csv="\n".join(rows))
        return made

    def gold(self, first="2026-05-04", last="2026-07-31", launch="2026-06-01"):
        """A gram at 8000 and up, a dollar at 80 and up, and London to match."""
        for k, each in enumerate(weekdays(first, last)):
            self.world.london[each] = 3100 + Decimal(k) / 4
            if str(each) != "2026-06-12":
                self.world.gold.closes[each] = Decimal(8000 + k)
                self.world.official["USD"][each + timedelta(1)] = 80 + Decimal(k) / 100
        for code in ("GOLD", "RUGOLD"):
            self.launch(code, launch)

    def index(
        self, code, members, *, launch="2026-06-01", currency="USD", calendar="XNAS", kind="equity", rules="", more=""
    ):
        definition = f'code = "{code}"\nkind = "{kind}"\ncurrency = "{currency}"\ncalendar = "{calendar}"\n'
        bases = "".join(f"{code},{launch},{each.id}\n" for each in members)
        self.take(
            index_toml=f"{definition}{rules}[launch]\ndate = {launch}\nlevel = 1000\n{more}",
            bases_csv=f"index,date,id\n{bases}",
        )

    def run(self, job, moment, *codes, late=timedelta(seconds=20), now=None):
        """As a DAG's task does, a little after its moment."""
        self.world.time = at(now) if now else at(moment) + late
        return scheduled.run(self.db, job, codes, at(moment), actor="test", now=self.world.time)

    def succeed(self, *arguments, **options):
        report = self.run(*arguments, **options)
        assert not report.failed, "\n".join(report.lines)
        return "\n".join(report.lines)

    def fail(self, *arguments, **options):
        report = self.run(*arguments, **options)
        assert report.failed, "\n".join(report.lines)
        return "\n".join(report.lines)

    def backfill(self, code, last, first=None, fetch=True, **options):
        first, now = first and day(first), self.world.now()
        return backfill.backfill(self.db, code, day(last), now=now, actor="test", first=first, fetch=fetch, **options)

    def levels(self, series, hourly=False):
        with self.db.transaction() as connection:
            return published.levels(connection, series, hourly=hourly)

    def closes(self, *series, since=""):
        found = (level for each in series for level in self.levels(each))
        return {(each.series, str(each.day)): str(each.value) for each in found if str(each.day) >= since}

    def ticks(self, series):
        return {f"{each.at:%F %H:%M}": each.value for each in self.levels(series, hourly=True)}

    def stored(self, kind):
        with self.db.transaction() as connection:
            return inputs.read(connection, kind)

    def rejected(self, **options):
        with self.db.transaction() as connection:
            return feed_reads.rejections(connection, **options)

    def alerts(self, code, kind):
        with self.db.transaction() as connection:
            return [each.message for each in alerts.unresolved(connection, code) if each.kind == kind]


def isin(body):
    return body + calc_check_digit(body)
