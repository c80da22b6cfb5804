"""The states of the audit log."""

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


@state("manage_audit_log", "not before the first")
def audit_log_error(hosted, page):
    open_log(hosted, page, email="ann", since="2030-02-01", until="2030-01-01")
