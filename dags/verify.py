"""
### Verification

Each Sunday, recalculates every published value from the inputs and the definition as they were known then. It
publishes nothing.

**When a task fails,** a value or an input was changed outside the product, and the log lists the differences.
`indexcore explain CODE DATE` shows how a value came about. Find the cause before you restate or restore anything.
"""

from datetime import timedelta

from airflow.sdk import DAG

from indexcore.scheduling.wiring import dag_options, for_each_batch, indices_param

with DAG(
    "indexcore_verify",
    description="Recalculates all that was published, each Sunday",
    doc_md=__doc__,
    schedule="0 2 * * 0",
    max_active_tasks=2,  # It is long and not urgent, so it leaves workers free.
    params={"indices": indices_param()},
    **dag_options("verify", retries=1, first_delay=timedelta(minutes=10), timeout=timedelta(hours=6)),
):
    for_each_batch("verify")
