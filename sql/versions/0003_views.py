"""The views for people who query the database."""

from indexcore.store.migrations import run_script

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    run_script(__file__)
