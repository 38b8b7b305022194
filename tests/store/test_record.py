"""What the database itself guarantees."""

import io
import zipfile
from contextlib import closing
from datetime import date
from decimal import Decimal

import psycopg2
import pytest

from indexcore.definitions import BUILT_IN, built_in, parse, to_version
from indexcore.errors import InputError, StoreError
from indexcore.jobs.intake.recording import record
from indexcore.jobs.operate.setup import open_database
from indexcore.jobs.prove.verify import verify
from indexcore.jobs.publish import calculate
from indexcore.jobs.publish.backfill import backfill
from indexcore.jobs.publish.restate import restate
from indexcore.model import records as r
from indexcore.model.reference import STANDARD_INSTRUMENTS
from indexcore.store import backup, inputs, migrations, published, states
from indexcore.store.database import execute
from indexcore.store.publishing import COLUMNS
from indexcore.store.tables import TABLES
from tests.support import desk
from tests.support.desk import LAST, NOW
from tests.support.servers import address

AWKWARD = "a'b\"c\\d\te\nf,{g} %s :h; DROP TABLE closes; --ё"


@pytest.fixture
def worked(db):
    backfill(desk.furnish(db), "MIX", LAST, now=NOW, actor="tester")
    desk.put(db, r.Close("B", date(2025, 3, 11), Decimal(70)))
    restate(db, "MIX", date(2025, 3, 11), actor="ann", apply=True, reason=AWKWARD)
    return db


def test_the_record_refuses_update_delete_and_truncate(db):
    for table in (
        *(each.name for each in TABLES.values()),
        *COLUMNS,
        "batches",
        "publications",
        "restatement_requests",
    ):
        column = desk.query(
            db, "SELECT attname FROM pg_attribute WHERE attrelid = CAST(:t AS regclass) AND attnum = 2", t=table
        )[0][0]
        for statement in (
            f'UPDATE {table} SET "{column}" = "{column}"',
            f"DELETE FROM {table}",
            f"TRUNCATE {table} CASCADE",
        ):
            with pytest.raises(StoreError, match="append-only"), db.transaction() as connection:
                execute(connection, statement)


def test_users_text_comes_back_as_it_went_in(db):
    given = [r.Instrument("X", "share", "EUR", AWKWARD), r.DecidedBase("MINI", LAST, ('a"b', "c\\d", "e,f", "NULL"))]
    record(db, "import", AWKWARD, given, AWKWARD)
    with db.transaction() as connection:
        assert [inputs.instruments(connection)["X"], *inputs.current(connection, r.DecidedBase)] == given
        assert inputs.batches(connection)[-1].reason == AWKWARD
    assert verify(db, "GOLD").problems == []


def test_a_batch_adds_only_what_is_new_and_a_correction_keeps_the_old_row(db):
    first, second = (r.Close("NTTR", LAST, Decimal(price)) for price in ("1.50", "1.6"))
    assert [desk.put(db, each).batch_id for each in (first, r.Close("NTTR", LAST, Decimal("1.5")), second)] == [
        2,
        None,
        3,
    ]
    with db.transaction() as connection:
        assert inputs.read(connection, r.Close) == [first, second]
        assert inputs.read(connection, r.Close, known=2) == [first]


def test_a_reader_sees_the_views_and_nothing_else(worked, cli):
    url = cli("reader", "fund_a").out.strip()
    with closing(psycopg2.connect(url)) as connection:
        connection.autocommit = True
        cursor = connection.cursor()
        for (view,) in desk.query(worked, "SELECT viewname FROM pg_views WHERE schemaname = 'published'"):
            cursor.execute(f"SELECT * FROM {view}")
        cursor.execute("SELECT date, value FROM levels WHERE series = 'MIX' AND time IS NULL")
        assert dict(cursor.fetchall()) == desk.closes(worked, "MIX")
        for statement in ("SELECT * FROM indexcore.closes", "DELETE FROM decisions", "CREATE TABLE mine ()"):
            with pytest.raises(psycopg2.errors.InsufficientPrivilege):
                cursor.execute(statement)
    assert cli("reader", "fund_a").out.strip() != url
    assert "not an indexcore reader" in cli("reader", worked.url.username).err
    assert "cannot name a role" in cli("reader", 'x"; DROP').err


class TestBackup:
    def test_a_restored_backup_is_the_same_passes_verify_and_goes_on(self, server, worked, cli, cli_on, tmp_path):
        file = tmp_path / "desk backup.zip"
        assert cli("backup", file).code == 0
        assert file.stat().st_mode & 0o077 == 0
        with server.database() as restored:
            assert cli_on(restored, "restore", file).code == 0
            assert cli_on(restored, "verify", "MIX").out == cli("verify", "MIX").out
            assert cli_on(restored, "notices", "MIX").out == cli("notices", "MIX").out
            assert desk.standing_rows(restored, "MIX") == desk.standing_rows(worked, "MIX")
            assert calculate.advance(restored, "MINI", LAST, actor="tester").closes == len(desk.DAYS)
            assert verify(restored, "MINI").problems == []

    def test_nothing_is_overwritten(self, worked, cli, tmp_path):
        cli("backup", tmp_path / "b.zip")
        assert "exists" in cli("backup", tmp_path / "b.zip").err
        assert "already holds data" in cli("restore", tmp_path / "b.zip").err
        assert [path.name for path in tmp_path.glob("*b.zip*")] == ["b.zip"]

    @pytest.mark.parametrize("damage", ["cut", "no table", "short table", "bad row", "newer"])
    def test_a_damaged_backup_changes_nothing(self, server, worked, cli, cli_on, tmp_path, damage):
        whole, damaged = tmp_path / "whole.zip", tmp_path / "damaged.zip"
        cli("backup", whole)
        with zipfile.ZipFile(whole) as source, zipfile.ZipFile(damaged, "w") as target:
            files = {name: source.read(name) for name in source.namelist()}
            if damage == "no table":
                del files["states.tsv"]
            elif damage == "newer":
                files["manifest.json"] = files["manifest.json"].replace(b'"schema": "0', b'"schema": "9')
            else:
                files["states.tsv"] = b"x\n" if damage == "bad row" else files["states.tsv"].partition(b"\n")[2]
            for name, content in files.items():
                target.writestr(name, content)
        if damage == "cut":
            damaged.write_bytes(whole.read_bytes()[:-100])
        with server.database() as fresh:
            refused = cli_on(fresh, "restore", damaged)
            assert ("upgrade first" if damage == "newer" else "is not a whole indexcore backup") in refused.err
            assert cli_on(fresh, "restore", whole).code == 0


def copy_what_fits(source, old):
    """Today's code cannot write to an older schema, so its rows are copied into the tables and columns of that one."""
    with source.transaction() as giving, old.transaction() as taking:
        for table, columns in backup._tables(taking).items():
            rows = io.BytesIO()
            backup._copy(giving, f"COPY {table} ({columns}) TO STDOUT", rows)
            rows.seek(0)
            backup._copy(taking, f"COPY {table} ({columns}) FROM STDIN", rows)
            if table == "publications":
                execute(taking, "SELECT setval('publication_ids', max(id)) FROM publications")


class TestSchemaVersions:
    @pytest.mark.parametrize("revision", migrations.revisions()[:-1])
    def test_a_database_of_an_earlier_version_opens_with_everything_there(self, server, db, revision):
        backfill(desk.furnish(db), "MINI", desk.REVIEW, now=NOW, actor="tester")
        given = [*desk.reference(), *desk.market(), to_version(parse(desk.MINI))]
        with server.database() as source, server.database(empty=True) as old:
            desk.put(source, *given)
            if revision >= "0002":
                calculate.advance(source, "MINI", date(2025, 3, 14), actor="tester")
            migrations.migrate(old, revision)
            copy_what_fits(source, old)
            open_database(address(old)).close()
            with old.transaction() as connection:
                assert migrations.current_revision(connection) == migrations.revisions()[-1]
                stored = {each for kind in {type(one) for one in given} for each in inputs.read(connection, kind)}
            assert stored == {*given, *STANDARD_INSTRUMENTS, *(to_version(built_in(code)) for code in BUILT_IN)}
            backfill(old, "MINI", desk.REVIEW, now=NOW, actor="tester")
            assert desk.standing_rows(old, "MINI") == desk.standing_rows(db, "MINI")
            assert verify(old, "MINI").problems == []

    def test_a_newer_schema_is_refused_and_left_alone(self, worked, cli):
        before = desk.standing_rows(worked, "MIX")
        with worked.transaction() as connection:
            execute(connection, "UPDATE alembic_version SET version_num = '9999'")
        result = cli("backfill", "MINI", "--to", LAST)
        assert (result.code, "schema version 9999, which is newer" in result.err) == (1, True)
        assert (desk.standing_rows(worked, "MIX"), desk.closes(worked, "MINI")) == (before, {})


def test_demo_and_real_data_never_mix(db):
    price = r.Close("NTTR", LAST, Decimal(1))
    with pytest.raises(InputError, match="demo market cannot go into it"):
        record(db, "demo", "tester", [price])
    record(db, "demo", "tester", [r.Option("market", "demo")])
    for kind in ("import", "fetch"):
        with pytest.raises(InputError, match="takes no real data"):
            record(db, kind, "tester", [price])
    assert desk.query(db, "SELECT count(*) FROM closes") == [(0,)]


@pytest.mark.parametrize(
    "texts", [["A", "B"], [AWKWARD], ["", " ", "NULL", "null"], ["{a,b}", "\\", '"', '\\\\"'], ["it's", None], []]
)
def test_a_list_of_texts_reaches_a_query_as_it_is(db, texts):
    assert desk.query(db, "SELECT CAST(:texts AS text[]), '100%'", texts=texts) == [(texts, "100%")]


def test_many_states_are_read_at_once_each_as_of_its_own_publication(worked):
    day = date(2025, 3, 11)
    with worked.snapshot() as connection:
        [restatement] = published.publications(connection, "MIX", kind="restatement")
        wanted = [
            states.Wanted("MIX", day),
            states.Wanted("NONE", day),
            states.Wanted("MIX", day, restatement.id - 1),
            states.Wanted("MIX", date(2000, 1, 1)),
        ]
        now, unknown, then, early = states.latest_of_each(connection, wanted)
        stored = {each.day: each for each in published.output_of(connection, restatement.id).states}
    assert unknown is early is None
    assert now.day == then.day == day
    assert stored[day].series["MIX"].level == now.series["MIX"].level != then.series["MIX"].level
    assert all(series.basket for state in (now, then) for series in state.series.values())
