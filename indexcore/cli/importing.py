"""`indexcore import`."""

from pathlib import Path
from typing import Annotated

import typer

from indexcore.cli.common import database, print_rows


def register(app: typer.Typer) -> None:
    app.command("import")(import_files)


def import_files(paths: Annotated[list[Path], typer.Argument(metavar="PATH...")]) -> None:
    """Store tables and definitions from files or folders."""
    from indexcore.jobs.importing import import_paths
    from indexcore.jobs.recording import current_actor

    with database() as db:
        result = import_paths(db, paths, actor=current_actor())
    counts = result.receipt.counts
    print_rows(
        ["table", "new", "corrected", "unchanged"], [(n, c.new, c.corrected, c.unchanged) for n, c in counts.items()]
    )
