"""Alembic's entry point. `indexcore.store.migrations` hands it an open connection."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="indexcore")
with context.begin_transaction():
    context.run_migrations()
