"""What is published: values, states, baskets and events; and the alerts about them."""

from indexcore.store.migrations import run_script

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    run_script(__file__)
