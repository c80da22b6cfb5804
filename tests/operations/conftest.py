"""Fixtures for the tests of the operator's commands."""

import pytest

from tests.support.sites import Site


@pytest.fixture(scope="session")
def migrated_sqlite(tmp_path_factory):
    """The path of a migrated SQLite file to copy, whichever database the other tests use."""
    site = Site({"DATA_DIR": str(tmp_path_factory.mktemp("sqlite"))})
    site.run("orgs", "list")
    site.close()
    return site.settings.data_dir / "doorward.db"


@pytest.fixture(autouse=True)
def _ignore_the_developers_settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SECRET_KEY", raising=False)
