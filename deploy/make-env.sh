#!/bin/sh
# Writes random passwords and keys for docker-compose.yml to .env, or to the file named.
set -eu
target=${1:-"$(dirname "$0")/../.env"}
if [ -e "$target" ]; then
    echo "$target exists, and the databases may depend on its passwords. It was left as it is." >&2
    exit 1
fi

umask 077
{
    for name in ADMIN_PASSWORD POSTGRES_PASSWORD AIRFLOW_DB_PASSWORD INDEXCORE_DB_PASSWORD REDIS_PASSWORD \
        AIRFLOW_SECRET_KEY AIRFLOW_JWT_SECRET; do
        echo "$name=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')"
    done
    echo "AIRFLOW_FERNET_KEY=$(head -c 32 /dev/urandom | base64 | tr '+/' '-_')"
} >"$target"
echo "Wrote $target. The login is admin, with the ADMIN_PASSWORD in that file."
