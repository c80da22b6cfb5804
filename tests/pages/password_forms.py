"""The pages that ask for a password. Each function takes an empty site, and returns a `Visitor` there."""

from tests.support.clients import outcome
from tests.support.steps import invite
from tests.support.visitor import Visitor


def _open_link(site, page):
    return Visitor(site.client()).open_link(site.link(page))


def _reset_password(site):
    assert outcome(site.register().post("/auth/forgot-password", {"email": "ann@example.com"})) == 200
    return _open_link(site, "reset-password")


def _accept_invitation(site):
    invite(site, site.register())
    return _open_link(site, "accept-invitation")


def _verify_email(site):
    site.register()
    return _open_link(site, "verify-email")


def _change_password(site):
    site.register()
    return Visitor(site.client()).sign_in().open("/auth/account/password")


PASSWORD_FORMS = {
    "sign-in": lambda site: Visitor(site.client()).open("/auth/sign-in"),
    "sign-up": lambda site: Visitor(site.client()).open("/auth/sign-up"),
    "reset-password": _reset_password,
    "accept-invitation": _accept_invitation,
    "verify-email": _verify_email,
    "change-password": _change_password,
}
