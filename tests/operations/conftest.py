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


@pytest.fixture(scope="module", autouse=True)
def _ignore_the_developers_settings(tmp_path_factory):
    """For the whole module, so that its shared fixtures see no `.env` or SECRET_KEY either."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("empty"))
        patch.delenv("SECRET_KEY", raising=False)
        yield


@pytest.fixture(autouse=True)
def _work_in_the_tests_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
