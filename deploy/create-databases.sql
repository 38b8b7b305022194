-- Run once by psql, as a superuser: a role and a database each for Airflow and for the indices.
\getenv airflow_password AIRFLOW_DB_PASSWORD
\getenv indexcore_password INDEXCORE_DB_PASSWORD

CREATE ROLE airflow LOGIN PASSWORD :'airflow_password';
CREATE DATABASE airflow OWNER airflow ENCODING 'UTF8' TEMPLATE template0;
REVOKE CONNECT ON DATABASE airflow FROM PUBLIC;

-- CREATEROLE is only for making consumers' read-only roles.
CREATE ROLE indexcore LOGIN CREATEROLE PASSWORD :'indexcore_password';
CREATE DATABASE indexcore OWNER indexcore ENCODING 'UTF8' TEMPLATE template0;
