import os
import tempfile

# Importing Airflow creates its home, which must not be the developer's own.
_home = tempfile.TemporaryDirectory(prefix="airflow-")
os.environ["AIRFLOW_HOME"] = _home.name
