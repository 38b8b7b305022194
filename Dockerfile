# The slim image brings no providers of its own to clash with the pins, which include Airflow itself.
FROM apache/airflow:slim-3.3.2-python3.11

USER airflow

COPY requirements-celery.txt /tmp/
RUN pip install --no-cache-dir --no-deps --requirement /tmp/requirements-celery.txt

COPY --chown=airflow:root . /tmp/indexcore
RUN pip install --no-cache-dir --no-deps /tmp/indexcore \
    && mkdir -p "$AIRFLOW_HOME/dags" "$AIRFLOW_HOME/plugins" "$AIRFLOW_HOME/logs" "$AIRFLOW_HOME/workspace" \
    && ln -s "$(indexcore path dags)" "$AIRFLOW_HOME/dags/indexcore" \
    && ln -s "$(indexcore path plugins)" "$AIRFLOW_HOME/plugins/indexcore"
