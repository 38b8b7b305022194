"""The Indices page and the JSON API inside Airflow."""
