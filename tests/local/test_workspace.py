from pathlib import Path

import pytest

from indexcore.errors import InputError
from indexcore.local import workspace


def test_home_is_absolute_and_defaults_to_the_users_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("INDEXCORE_HOME", "here")
    assert workspace.home() == tmp_path.resolve() / "here"

    monkeypatch.setenv("INDEXCORE_HOME", "")
    assert workspace.home() == (Path.home() / ".indexcore").resolve()


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg", "postgresql+psycopg2"])
def test_an_external_database_starts_nothing(scheme, monkeypatch, tmp_path):
    monkeypatch.setenv("INDEXCORE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("INDEXCORE_DATABASE_URL", f"{scheme}://me:p%40ss@localhost:5433/idx?sslmode=require")

    assert workspace.database_url() == "postgresql+psycopg2://me:p%40ss@localhost:5433/idx?sslmode=require"
    assert not (tmp_path / "home").exists()


@pytest.mark.parametrize("url", ["mysql://me:hunter2@localhost/idx", "password=hunter2 dbname=idx"])
def test_another_kind_of_url_is_refused_without_showing_it(url, monkeypatch):
    monkeypatch.setenv("INDEXCORE_DATABASE_URL", url)

    with pytest.raises(InputError, match="INDEXCORE_DATABASE_URL is not a Postgres URL") as refusal:
        workspace.database_url()
    assert "hunter2" not in str(refusal.value)
