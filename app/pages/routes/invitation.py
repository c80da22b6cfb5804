"""The page for a mailed invitation, which a new account or an existing one accepts."""

from flask import Response, g

from app.accounts.users import find_user
from app.auth.contract import public
from app.auth.cookies import refresh_cookie
from app.auth.guards import actor
from app.auth.json_responses import json_response
from app.auth.schemas.invitations import Acceptance, InvitationToken
from app.core.errors import Code, Refusal
from app.organizations.invitations import read_invitation
from app.pages.blueprints import documented, essential
from app.pages.forms import form
from app.pages.guard import current_session
from app.pages.mailed_links import (
    actor_for_link,
    link_token,
    needs_password,
    opens_link,
    rewording_wrong_password,
    unless_spent,
)
from app.pages.rendering import answers_json, render_page
from app.pages.steps import continue_sign_in
from app.sessions.browser import refresh_cookie_holder
from app.signin import invitation
from app.signin.password_reset import request_password_reset


@documented.get("/auth/pages/accept-invitation")
@opens_link
def accept_invitation_page() -> Response:
    """Show the page that an invitation link opens.

    The page reads the invitation from `#token=`, and accepts it for a new or an existing account.
    """
    return render_page("open_link", page="accept-invitation")


@essential.post("/auth/pages/accept-invitation")
@public
@unless_spent("accept-invitation")
def invitation_form() -> Response:
    preview = invitation.preview_invitation(link_token())
    return render_page(
        "accept_invitation",
        page="accept-invitation",
        token=link_token(),
        invitation=preview,
        needs_password=needs_password(str(preview["email"]), signs_in=True),
        signed_in=current_session(),
        is_reset_sent=g.get("is_reset_sent", False),
    )


@essential.post("/auth/pages/join")
@public
@form(Acceptance, shown_by=invitation_form)
def join(token: str, password: str | None = None, **names: str) -> Response:
    invited = read_invitation(token)
    # The steps that follow, such as a second factor, then end in this organization with no choice to make.
    g.organization_id = invited.organization_id
    has_account = find_user(invited.email) is not None
    # Only the form for a new account has names. The account may have been deleted since the other opened.
    if not (has_account or names):
        raise Refusal(
            Code.VALIDATION_FAILED, "This email address no longer has an account. Create one to join."
        )
    joiner = actor_for_link(invited.email, password, signs_in=True) if has_account else actor()
    with rewording_wrong_password():
        return continue_sign_in(
            lambda: invitation.accept_invitation(joiner, token, password or None, **names)
        )


@essential.post("/auth/pages/forgot")
@public
@form(InvitationToken, shown_by=invitation_form)
def mail_reset_link(token: str) -> Response:
    request_password_reset(actor(), read_invitation(token).email)
    g.is_reset_sent = True
    page: Response = invitation_form()
    return page


@essential.post("/auth/refresh/holder")
@public
@answers_json
def refresh_holder() -> Response:
    """Say whose session the refresh cookie holds, so that a page can warn before it replaces that session.

    A browser that signed in through the API has no other cookie, and sends this one only below this path.
    """
    holder = refresh_cookie_holder(refresh_cookie())
    return json_response({"success": True, "data": {"email": holder and holder.email}})
