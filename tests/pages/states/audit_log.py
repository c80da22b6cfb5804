"""The states of the audit log."""

from unittest.mock import patch

from app.organizations import audit_search
from tests.pages.states.registry import state
from tests.pages.steps import open_signed_in


def open_log(hosted, page, **filters):
    admin = hosted.sso_admin()
    open_signed_in(hosted, page, admin.email)
    page.goto(hosted.page_url(f"manage/{admin.organization_id}/audit-log", **filters))


@state("manage_audit_log", "connected an identity provider")
def audit_log(hosted, page):
    open_log(hosted, page, before=10**15)


@state("manage_audit_log", "No events match")
def audit_log_without_a_match(hosted, page):
    open_log(hosted, page, email="nobody@example.com")


@state("manage_audit_log", "Keep searching")
def audit_log_searched_in_parts(hosted, page):
    with patch.multiple(audit_search, _FEW_EVENTS=1, _MAX_EVENTS_SEARCHED=2):
        admin = hosted.sso_admin()
        open_signed_in(hosted, page, admin.email)
        log = f"manage/{admin.organization_id}/audit-log"
        page.goto(hosted.page_url(log, email=admin.email, kind="sign-ins"))


@state("manage_audit_log", "not before the first")
def audit_log_error(hosted, page):
    open_log(hosted, page, email="ann", since="2030-02-01", until="2030-01-01")
