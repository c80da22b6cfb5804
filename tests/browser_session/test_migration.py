"""The migration that adds the browser cookie, down and up again."""

import pytest
from sqlalchemy.exc import DBAPIError

from tests.browser_session.steps import check, signed_in
from tests.support.clients import outcome


def test_it_loses_only_the_browser_cookies(make_site, fresh_install):
    site = make_site(**fresh_install)
    site.run("db", "upgrade")
    ann = site.register()
    bob = site.member(ann.organization_id)
    ann.delete(f"/auth/organization/members/{bob.id}/sessions")
    browser = signed_in(site)

    site.run("db", "downgrade", "0008")
    with pytest.raises(DBAPIError):
        site.sql("SELECT browser_digest FROM sessions")
    site.run("db", "upgrade")

    assert outcome(ann.me()) == outcome(browser.refresh()) == 200
    assert outcome(bob.refresh(token=None)) == outcome(check(site, browser)) == (401, "session_revoked")
    assert outcome(browser.post("/auth/browser-session")) == outcome(check(site, browser)) == 200
