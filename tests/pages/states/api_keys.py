"""The states of the pages for API keys, and of the warnings about keys that a member leaves behind."""

from tests.pages.states.members import open_as
from tests.pages.states.registry import add_error, state
from tests.pages.steps import open_signed_in, post
from tests.support.backend import PERSONAL_KEYS, SCOPES, make_key

LONG_NAME = "Wolfeschlegelsteinhausenbergerdorff" * 2


def admin_with_keys(hosted):
    """Return an admin who has a key of each kind, and one that has expired."""
    admin = hosted.admin(verified=True)
    expired = make_key(admin, name="סנכרון לילי (2)")
    hosted.site.sql(
        "UPDATE api_keys SET expires_at = created_at, last_used_at = created_at WHERE id = :id",
        id=expired["id"],
    )
    admin.key = make_key(admin, name=LONG_NAME, scopes=SCOPES.split(","), expires_at="2999-01-31")
    make_key(admin, PERSONAL_KEYS)
    return admin


@state("api_keys", "first confirm your email address")
def keys_of_an_unverified_admin(hosted, page):
    open_as(hosted, page, hosted.admin(), "api-keys")


@state("api_keys", "Expired")
def organization_keys(hosted, page):
    open_as(hosted, page, admin_with_keys(hosted), "api-keys?per_page=3&kind=organization")


@state("api_keys", "acts as you in Acme")
def personal_keys(hosted, page):
    open_signed_in(hosted, page, admin_with_keys(hosted).email)
    page.goto(hosted.page_url("account/api-keys"))


@state("api_key_new", "Create an organization key")
def new_key(hosted, page):
    open_as(hosted, page, hosted.admin(verified=True), "api-keys/new")


add_error("new_key", "Choose at least one scope", "Create key")


@state("api_key_created", "It will not be shown again")
def created_key(hosted, page):
    new_key(hosted, page)
    page.get_by_label("contacts:read").check()
    post(page, "Create key", {"Name": LONG_NAME})


@state("api_key_revoke", "stops working at once")
def key_revocation(hosted, page):
    admin = admin_with_keys(hosted)
    open_as(hosted, page, admin, f"api-keys/{admin.key['id']}/revoke")


@state("manage_member_confirm", "These API keys keep working")
def removal_of_a_member_who_made_keys(hosted, page):
    admin = admin_with_keys(hosted)
    hosted.site.member(admin.organization_id, other := hosted.new_email(), "admin")
    open_as(hosted, page, admin, f"members/{admin.id}/remove", other)
