"""The code that runs inside Airflow. DAG files import it, so whatever is slow to import waits for a task."""
