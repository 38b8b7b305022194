"""The inputs: append-only, each row in a sealed batch."""

from indexcore.store.migrations import run_script

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_script(__file__)
