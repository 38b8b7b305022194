"""Finds the workspace, and runs its embedded Postgres and Airflow."""
