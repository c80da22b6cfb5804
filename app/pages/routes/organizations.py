"""The pages for choosing an organization, and for someone who has none."""

from typing import cast

from flask import Response

from app.accounts.one_time_tokens import Purpose
from app.auth.contract import needs_only_account, open_to_sso
from app.auth.guards import actor, caller
from app.auth.schemas.organizations import OrganizationName
from app.auth.schemas.signin import OrganizationChoice
from app.pages import urls
from app.pages.blueprints import pages
from app.pages.cookies import read_pending
from app.pages.forms import form
from app.pages.guard import current_session, sign_in_again, step
from app.pages.rendering import Redirect, render_page
from app.pages.steps import choices_of, continue_sign_in
from app.sessions.access import entry_refusal
from app.sessions.issuing import SignIn
from app.signin.registration import create_own_organization
from app.signin.switching import switch_organization


@pages.get("/auth/sign-in/organization")
@needs_only_account
@open_to_sso
def choice_page() -> Response:
    context = caller().context
    if choices := choices_of(context):
        return render_page("choose_organization", user=context, choices=choices)
    # Creating one takes a fresh sign-in. A stolen session would otherwise outlive its member's removal.
    return render_page("no_organization", email=context.email, must_sign_in=True)


@pages.post("/auth/sign-in/organization")
@needs_only_account
@open_to_sso
@form(OrganizationChoice, shown_by=choice_page)
def choose(organization_id: int) -> Response:
    context = caller().context
    if organization_id == context.organization_id and not entry_refusal(context):
        return Redirect(urls.destination())
    # The organization has revoked this session, so only a new one can enter it.
    if current_session(organization_id) is None:
        return sign_in_again(organization_id=organization_id, email=context.email)
    return continue_sign_in(lambda: switch_organization(actor(), organization_id))


@pages.get("/auth/sign-in/no-organization")
@step(Purpose.SETUP)
def no_organization_page() -> Response:
    return render_page("no_organization", email=read_pending().email, must_sign_in=False)


@pages.post("/auth/sign-in/no-organization")
@step(Purpose.SETUP)
@form(OrganizationName, shown_by=no_organization_page)
def create_while_signing_in(name: str) -> Response:
    return continue_sign_in(lambda: _create_and_enter(name))


def _create_and_enter(name: str) -> SignIn:
    _, sign_in = create_own_organization(actor(), name)
    # An actor with a setup token is always signed in.
    return cast("SignIn", sign_in)
