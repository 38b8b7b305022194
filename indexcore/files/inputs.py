"""Users' files as records, with no database: the way into this package."""

import codecs
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from os import PathLike
from pathlib import Path
from zoneinfo import ZoneInfo

from indexcore.definitions import Definition, read, to_version
from indexcore.errors import InputError
from indexcore.files import containers
from indexcore.files.cells import Block
from indexcore.files.decoding import text_of
from indexcore.files.known import Known
from indexcore.files.layouts import Layout, NoTable, layouts_of
from indexcore.files.options import MAX_DEFINITION_BYTES, Options
from indexcore.files.reading import Reading, Understood
from indexcore.files.sheets import File, Sheet, as_text, shown
from indexcore.files.tables import TABLES
from indexcore.model.records import Record
from indexcore.model.reference import STANDARD_INSTRUMENTS

Paths = Iterable[str | PathLike[str]]


@dataclass
class Inputs:
    """The definitions and tables found at some paths. No table's rows are read before `blocks`."""

    options: Options
    #: The SHA-256 of each file that is read.
    digests: dict[str, str] = field(default_factory=dict)
    #: Each with its origin and its `effective` date.
    definitions: list[tuple[str, Definition, date | None]] = field(default_factory=list)
    layouts: list[Layout] = field(default_factory=list)
    #: What was passed over, each with the reason.
    skipped: list[str] = field(default_factory=list)
    understood: list[Understood] = field(default_factory=list)

    def blocks(self, known: Known, now: datetime) -> Iterator[tuple[Sheet, Block]]:
        for _, definition, _ in self.definitions:
            known.add_definition(definition)
        order = list(TABLES)
        for layout in sorted(self.layouts, key=lambda each: order.index(each.table.name)):
            reading = Reading(layout, self.options, known, now)
            for block in reading.blocks():
                yield layout.sheet, block
            if reading.understood.records or not layout.sparse:
                self.understood.append(reading.understood)


def find(paths: Paths, options: Options) -> Inputs:
    inputs = Inputs(_checked(options))
    paths = [Path(path) for path in paths]
    for file, named in containers.files_in(paths):
        suffix = Path(file.name).suffix.lower()
        if suffix == ".toml":
            file.require_at_most(MAX_DEFINITION_BYTES, "a definition")
            inputs.definitions.append((file.origin, *read(text_of(file, options.encoding), file.origin)))
        elif not named and suffix not in containers.SUFFIXES:
            inputs.skipped.append(f"{file.origin}: not a table or a definition, by its extension")
            continue
        elif not _add_tables(inputs, file, may_be_prose=not named and suffix == ".txt"):
            continue
        inputs.digests[file.origin] = containers.sha256_of(file)
    if not inputs.digests:
        raise InputError(f"there is no table or definition in {', '.join(map(str, paths))}")
    inputs.definitions.sort(key=lambda each: each[2] or date.min)
    return inputs


def _add_tables(inputs: Inputs, file: File, *, may_be_prose: bool) -> bool:
    """A workbook may have sheets of notes, but something in a file must be a table."""
    layouts, others = [], []
    for sheet in containers.sheets_of(file, inputs.options):
        try:
            layouts += layouts_of(sheet, inputs.options)
        except NoTable as error:
            others.append(error)
    if others and not layouts and not may_be_prose:
        raise others[0]
    inputs.layouts += layouts
    inputs.skipped += map(str, others)
    return bool(layouts)


def _checked(options: Options) -> Options:
    kind = options.kind and options.kind.strip().lower()
    if kind and kind not in TABLES:
        raise InputError(f"--kind {shown(kind)} is not a table. The tables are {', '.join(TABLES)}")
    for name in options.columns:
        if not any(name in table.fields for table in TABLES.values()):
            raise InputError(f"--column: no table has a field {shown(name)}")
    try:
        ZoneInfo(options.timezone)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone {shown(options.timezone)} is not a zone such as Europe/Berlin or UTC") from None
    try:
        "".encode(codecs.lookup(options.encoding or "utf-8").name)
    except (LookupError, ValueError):
        raise InputError(f"--encoding {shown(options.encoding or '')} is not one such as windows-1252") from None
    if options.header and not any(options.header):
        raise InputError("--header needs the columns' names, as in date,id,price")
    return replace(options, kind=kind)


def read_paths(paths: Paths, options: Options | None = None, known: Known | None = None) -> list[Record]:
    """The records of the tables at `paths`, and of definitions as DefinitionVersion.

    Ids are checked only against a `known` that is given. Rows that repeat or contradict each other are all returned.
    """
    inputs = find(paths, options or Options())
    versions = [to_version(definition, effective) for _, definition, effective in inputs.definitions]
    return [*versions, *_records(inputs, known)]


def read_rows(
    kind: str,
    header: Sequence[object],
    rows: Iterable[Sequence[object]],
    options: Options | None = None,
    known: Known | None = None,
    origin: str | None = None,
) -> list[Record]:
    """The records of one table in memory, long or wide. Cells are text, numbers, dates, times or None.

    The header counts as row 1 in messages.
    """
    options = _checked(replace(options or Options(), kind=kind))
    numbered = list(enumerate(([as_text(cell) for cell in row] for row in (header, *rows)), 1))
    sheet = Sheet(origin or kind, (), lambda: iter(numbered), "rows", "row", usual_mark=".", kind=options.kind)
    return _records(Inputs(options, layouts=layouts_of(sheet, options)), known)


def _records(inputs: Inputs, known: Known | None) -> list[Record]:
    if known is None:
        known = Known(complete=False)
        known.add(STANDARD_INSTRUMENTS)
    return [record for _, block in inputs.blocks(known, datetime.now(UTC)) for record in block.records()]
