"""
Trigger this DAG and fill in the form. The decision is stored with your name, the time and your reason, and every later
calculation or backfill replays it. It changes nothing that is published.

**When it fails,** the decision made no sense and nothing was stored. The log gives the cause and the way forward.
"""

from airflow.sdk import DAG, task

from indexcore.model.decisions import DECISIONS
from indexcore.scheduling.wiring import decision_params, operator_dag_options


@task
def decide(name: str) -> None:
    from indexcore.scheduling import tasks

    tasks.decide(name)


for name, kind in DECISIONS.items():
    with DAG(
        f"indexcore_decide_{name.replace('-', '_')}",
        dag_display_name=f"record a decision: {name}",  # Sorts these many after the scheduled DAGs.
        description=kind.__doc__,
        doc_md=f"### Decision: {name}\n\n{kind.__doc__}\n{__doc__}",
        params=decision_params(kind),
        **operator_dag_options("decision"),
    ):
        decide(name)
