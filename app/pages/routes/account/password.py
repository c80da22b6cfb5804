"""The page for changing a password that is still known."""

from flask import Response

from app.accounts.passwords.change import change_password
from app.auth.contract import public, sensitive
from app.auth.guards import actor
from app.auth.schemas.passwords import PasswordChange
from app.core.settings import settings
from app.pages import urls
from app.pages.blueprints import pages
from app.pages.forms import form
from app.pages.rendering import Redirect
from app.pages.settings_pages import render_settings


@pages.get("/auth/account/password")
@sensitive
def password_page() -> Response:
    return render_settings("change_password")


@pages.post("/auth/account/password")
@sensitive
@form(PasswordChange, shown_by=password_page)
def save_password(current_password: str, new_password: str) -> Response:
    change_password(actor(), current_password, new_password)
    return Redirect(urls.page_url("account/security", notice="password_changed"))


@pages.get("/.well-known/change-password")
@public
def well_known_password_page() -> Response:
    """Where password managers look for the password form."""
    return Redirect(f"{settings().public_url}/auth/account/password")
