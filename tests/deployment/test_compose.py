import re
import shutil
import stat
import subprocess

import pytest

from scripts.compose_processes import ROOT, compose_services

pytestmark = pytest.mark.skipif(not shutil.which("docker-compose"), reason="needs docker-compose")


def make_env(path):
    return subprocess.run([ROOT / "deploy/make-env.sh", path], capture_output=True)


@pytest.fixture(scope="module")
def env_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("compose") / ".env"
    make_env(path).check_returncode()
    return path


@pytest.fixture(scope="module")
def services(env_file):
    return compose_services(env_file)


def test_secrets_are_private_distinct_and_never_overwritten(env_file):
    text = env_file.read_text()
    values = [line.partition("=")[2] for line in text.splitlines()]

    assert stat.S_IMODE(env_file.stat().st_mode) == 0o600
    assert len(set(values)) == len(values) and min(map(len, values)) >= 32
    assert make_env(env_file).returncode == 1
    assert env_file.read_text() == text


def test_no_secret_has_a_default(env_file, tmp_path):
    lines = env_file.read_text().splitlines()
    for line in lines:
        (tmp_path / "short.env").write_text("\n".join(other for other in lines if other != line))
        with pytest.raises(subprocess.CalledProcessError) as refusal:
            compose_services(tmp_path / "short.env")
        assert "run deploy/make-env.sh" in refusal.value.stderr


def test_ports_are_published_on_loopback_only(services):
    published = [str(port) for service in services.values() for port in service.get("ports", [])]

    assert len(published) == 2
    assert all(port.startswith("127.0.0.1:") for port in published)


def test_every_lasting_service_has_a_health_check(services):
    assert [name for name, service in services.items() if "healthcheck" not in service] == ["migrate"]


def test_celery_is_a_profile(services):
    assert {name for name, service in services.items() if service.get("profiles")} == {"redis", "worker"}


def test_the_image_is_the_pinned_airflow_and_not_root():
    dockerfile = (ROOT / "Dockerfile").read_text()
    pinned = re.search(r"(?m)^apache-airflow==(\S+)", (ROOT / "requirements-celery.txt").read_text())[1]

    assert f"FROM apache/airflow:slim-{pinned}-python3.11\n" in dockerfile
    assert re.findall(r"(?m)^USER (\S+)", dockerfile) == ["airflow"]
