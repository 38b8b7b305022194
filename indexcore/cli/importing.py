"""`indexcore import`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from indexcore.cli.common import TextFormat, TextFormatOption, cell, database, print_json, print_rows, warn
from indexcore.model.text import printable

if TYPE_CHECKING:
    from indexcore.files.reading import Understood
    from indexcore.jobs.importing import Imported

_CORRECTIONS_SHOWN = 10
_NOTES_SHOWN = 10


def register(app: typer.Typer) -> None:
    app.command("import")(import_files)


def _option(name: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=help, metavar=metavar, case_sensitive=False, show_default=False)


def _pairs(given: list[str] | None, option: str) -> dict[str, str]:
    # Tickers such as GC=F have the sign themselves.
    pairs = [text.rpartition("=") if option == "--rename" else text.partition("=") for text in given or ()]
    if not all(left.strip() and right.strip() for left, _, right in pairs):
        raise typer.BadParameter("it needs two names joined by =", param_hint=option)
    return {left.strip(): right.strip() for left, _, right in pairs}


def import_files(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    dry_run: Annotated[bool, _option("--dry-run", "Show what was understood, and store nothing.")] = False,
    kind: Annotated[str | None, _option("--kind", "The table, if neither name nor columns tell.", "TABLE")] = None,
    id: Annotated[str | None, _option("--id", "The instrument or pair, if a file names none.", "ID")] = None,
    source: Annotated[str | None, _option("--source", "The source, such as moex or cbr.", "NAME")] = None,
    board: Annotated[str | None, _option("--board", "The board of trades, or to take prices from.", "NAME")] = None,
    column: Annotated[list[str] | None, _option("--column", "The column that holds a field.", "FIELD=HEADING")] = None,
    header: Annotated[str | None, _option("--header", "The columns of a file with no header.", "A,B,C")] = None,
    rename: Annotated[list[str] | None, _option("--rename", "Read one id as another.", "OLD=NEW")] = None,
    sheet: Annotated[str | None, _option("--sheet", "Read only this sheet of a workbook.", "NAME")] = None,
    encoding: Annotated[str | None, _option("--encoding", "Such as windows-1252.", "NAME")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, _option("--decimal", "The decimal mark.")] = None,
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, _option("--date-order", "For 03/04/2024.")] = None,
    timezone: Annotated[str, _option("--timezone", "Of times with no offset; else Moscow.", "ZONE")] = "Europe/Moscow",
    stamp: Annotated[
        Literal["start", "end", "day"] | None, _option("--stamp", "A time marks a bar's start, its end, or a close.")
    ] = None,
    prices: Annotated[
        Literal["as-traded", "split-adjusted"] | None,
        _option("--prices", "Take prices as they are, or undo their adjustment for splits."),
    ] = None,
    duplicates: Annotated[
        Literal["first", "last"] | None, _option("--duplicates", "Which of two rows that disagree to keep.")
    ] = None,
    revert: Annotated[bool, _option("--revert", "Let an old file undo the corrections made since.")] = False,
    reason: Annotated[str, _option("--reason", "Kept with the import, for the audit trail.", "TEXT")] = "",
    format: TextFormatOption = TextFormat.TABLE,
) -> None:
    """Store tables and definitions. One bad row refuses them all."""
    from indexcore.files.options import Options
    from indexcore.jobs.importing import import_paths
    from indexcore.jobs.recording import current_actor

    options = Options(
        kind=kind,
        id=id,
        source=source,
        board=board,
        columns={name.lower(): heading for name, heading in _pairs(column, "--column").items()},
        header=tuple(name.strip() for name in header.split(",")) if header else (),
        rename=_pairs(rename, "--rename"),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        timezone=timezone,
        stamp=stamp,
        prices=prices,
        duplicates=duplicates,
        revert=revert,
    )
    with database() as db:
        result = import_paths(db, paths, actor=current_actor(), options=options, reason=reason, dry_run=dry_run)
    if format is TextFormat.JSON:
        print_json(result)
    else:
        _print_result(result, dry_run)
    for message in _warnings(result):
        warn(message)


def _print_result(result: "Imported", dry_run: bool) -> None:
    lines = [f"{origin}: the definition of {code}" for origin, code in result.definitions.items()]
    for table in result.tables:
        span = f", {table.first_day} to {table.last_day}" if table.first_day else ""
        lines.append(f"{table.origin}: {table.table}, {table.records:,} read{span}")
        lines += _details(table) if dry_run else []
    print("\n".join(map(printable, lines)), end="\n\n")
    receipt = result.receipt
    if receipt.counts:
        counts = [(name, each.new, each.corrected, each.unchanged) for name, each in receipt.counts.items()]
        print_rows(("table", "new", "corrected", "unchanged"), counts)
    for old, new in receipt.corrections[:_CORRECTIONS_SHOWN]:
        if not hasattr(new, "body"):
            print(printable(f"corrected: {_difference(old, new)}"))
    if dry_run:
        print("This was a dry run: nothing is stored.")
    else:
        print(f"Stored as batch {receipt.batch_id}." if receipt.batch_id else "Nothing was new.")


def _details(table: "Understood") -> list[str]:
    fields = (
        f"{name} {text}" if text.startswith("= ") else name if text == name else f"{name} from {text}"
        for name, text in table.fields.items()
    )
    return [f"  {table.format}", f"  fields: {', '.join(fields)}", *(f"  {_record(each)}" for each in table.sample)]


def _fields(record: Any) -> dict[str, object]:
    return {each.name: getattr(record, each.name) for each in dataclasses.fields(record) if each.name != "rank"}


def _record(record: object) -> str:
    values = (f"{name}={cell(value)}" for name, value in _fields(record).items() if cell(value))
    return f"{type(record).__name__}: {', '.join(values)}"


def _difference(old: object, new: object) -> str:
    before, after = _fields(old), _fields(new)
    same = " ".join([cell(value) for name, value in after.items() if value == before[name] and cell(value)][:2])
    changes = [
        f"{name} {cell(before[name])} -> {cell(value)}" for name, value in after.items() if value != before[name]
    ]
    return f"{type(new).__name__} {same}: {', '.join(changes)}"


def _warnings(result: "Imported") -> list[str]:
    messages = [f"warning: {each}" for each in result.warnings]
    for table in result.tables:
        notes = [f"{text}{f' ({rows:,} rows)' if rows > 1 else ''}" for text, rows in table.notes.items()]
        if len(notes) > _NOTES_SHOWN:
            notes[_NOTES_SHOWN:] = [f"and {len(notes) - _NOTES_SHOWN:,} more; --format json has them all"]
        if table.unread_columns:
            notes.append(f"columns not read: {', '.join(table.unread_columns[:20])}")
        if not table.records:
            notes.append("it has no rows")
        messages += [f"note: {table.origin}: {note}" for note in notes]
    receipt = result.receipt
    outdated = [each.outdated for each in receipt.counts.values() if each.outdated]
    for count, (place, row, standing) in zip(outdated, receipt.outdated, strict=True):
        others = f" So were {count - 1:,} more." if count > 1 else ""
        messages.append(
            f"warning: {place} was left out, since it has been corrected ({_difference(row, standing)}).{others} "
            "To undo the correction, import it with --revert"
        )
    if codes := result.touched:
        names = ", ".join(codes[:5]) + (f" and {len(codes) - 5:,} more" if len(codes) > 5 else "")
        messages.append(
            f"warning: these rows may bear on days that {names} already published. No published value changes "
            "by itself: `indexcore status` shows whether any needs restating"
        )
    return messages
