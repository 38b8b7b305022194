"""Importing users' files: all the paths of one call are one batch, stored whole or not at all."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime

from indexcore.files.inputs import Inputs, Paths, find
from indexcore.files.known import Known
from indexcore.files.options import Options
from indexcore.files.reading import Understood
from indexcore.jobs.recording import add_definition, recording
from indexcore.model.observations import Split
from indexcore.model.reference import Instrument
from indexcore.store import inputs as stored
from indexcore.store.batches import Batch, Receipt
from indexcore.store.database import Database


@dataclass
class Imported:
    receipt: Receipt
    tables: list[Understood]
    #: The code of the index that each definition file holds.
    definitions: dict[str, str]
    warnings: list[str] = field(default_factory=list)
    #: Each index whose published values the new rows may touch, with the last day that it has published.
    touched: dict[str, date] = field(default_factory=dict)


def import_paths(
    db: Database,
    paths: Paths,
    *,
    actor: str,
    options: Options | None = None,
    reason: str = "",
    dry_run: bool = False,
    now: datetime | None = None,
) -> Imported:
    found = find(paths, options or Options())
    with recording(db, "import", actor, reason, dry_run=dry_run) as batch:
        _stage(batch, found, now or datetime.now(UTC))
    codes = {origin: definition.code for origin, definition, _ in found.definitions}
    return Imported(batch.receipt, found.understood, codes, [f"skipped {each}" for each in found.skipped])


def _stage(batch: Batch, found: Inputs, now: datetime) -> None:
    batch.details["files"] = [{"name": name, "sha256": digest} for name, digest in found.digests.items()]
    known = Known()
    known.add(stored.current(batch.connection, Instrument))
    known.add(stored.current(batch.connection, Split))
    for versions in stored.definitions(batch.connection).values():
        known.add_definition(versions.latest)
    for origin, definition, effective in found.definitions:
        add_definition(batch, definition, effective, origin)
    for sheet, block in found.blocks(known, now):
        batch.add_numbered(zip(block.lines, block.records(), strict=True), sheet.origin)
