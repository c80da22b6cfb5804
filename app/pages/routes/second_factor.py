"""The page that asks for a second factor in the middle of a sign-in."""

from typing import Any

from flask import Response

from app.accounts.factors import factors_of
from app.accounts.one_time_tokens import Purpose
from app.auth.guards import actor
from app.auth.json_responses import json_response
from app.auth.schemas.mfa import OneTimeCode
from app.core.errors import field_error
from app.pages.blueprints import essential
from app.pages.cookies import read_pending
from app.pages.forms import form
from app.pages.guard import step
from app.pages.rendering import answers_json, render_page
from app.pages.schemas import PasskeyForm
from app.pages.steps import continue_sign_in
from app.signin import second_factor


@essential.get("/auth/sign-in/second-factor")
@step(Purpose.MFA_CHALLENGE)
def second_factor_page() -> Response:
    return render_page("second_factor", email=read_pending().email, factors=factors_of(actor().user_id))


@essential.post("/auth/sign-in/second-factor")
@step(Purpose.MFA_CHALLENGE)
@form(OneTimeCode, shown_by=second_factor_page)
def answer_with_code(code: str) -> Response:
    if not code:
        raise field_error("code", "Enter a code.")
    return continue_sign_in(
        lambda: second_factor.sign_in_with_code(actor().as_anonymous(), read_pending().token, code)
    )


@essential.post("/auth/sign-in/second-factor/passkey/options")
@step(Purpose.MFA_CHALLENGE)
@answers_json
def second_factor_options() -> Response:
    return json_response(
        {"success": True, "data": second_factor.passkey_options(actor(), read_pending().token)}
    )


@essential.post("/auth/sign-in/second-factor/passkey")
@step(Purpose.MFA_CHALLENGE)
@form(PasskeyForm, shown_by=second_factor_page)
def answer_with_passkey(credential: dict[str, Any]) -> Response:
    token = read_pending().token
    return continue_sign_in(
        lambda: second_factor.sign_in_with_passkey(actor().as_anonymous(), credential, token)
    )
