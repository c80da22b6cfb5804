"""Browser actions and assertions for the pages that end users see."""

from base64 import b64encode, urlsafe_b64decode

from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from playwright.sync_api import expect

from tests.support.clients import PASSWORD
from tests.support.factors import Totp

PHONE = {"viewport": {"width": 320, "height": 568}, "is_mobile": True, "has_touch": True}
NEW_PASSWORD = "lantern by the weir"
ACCOUNT = "Your account"

_BUILT_IN_AUTHENTICATOR = {
    "protocol": "ctap2",
    "transport": "internal",
    "hasResidentKey": True,
    "hasUserVerification": True,
    "isUserVerified": True,
}


def field(page, label):
    return page.get_by_role("textbox", name=label, exact=True)


def button(page, name):
    return page.get_by_role("button", name=name)


def fill(page, entries):
    for label, text in entries.items():
        field(page, label).fill(text)


def wait_for_page_with(element):
    """Wait until the element is visible and its page has loaded."""
    element.wait_for()
    element.page.wait_for_load_state()


def submit(page, name, entries=None):
    """Fill in the fields and press the button, once the page's scripts have run."""
    wait_for_page_with(button(page, name))
    fill(page, entries or {})
    button(page, name).press("Enter")


def post(page, name, entries=None):
    """Like `submit`, and wait until the page that answers has loaded."""
    wait_for_page_with(button(page, name))
    with page.expect_event("load"):
        submit(page, name, entries)


def sign_in(page, email, password=PASSWORD):
    post(page, "Sign in", {"Email address": email, "Password": password})


def open_signed_in(hosted, page, email):
    page.goto(hosted.page_url("sign-in"))
    sign_in(page, email)


def confirm_app(page):
    """Enrol an authenticator app with the key that the page shows, and return the app."""
    app = Totp(page.locator("pre").inner_text().replace(" ", ""))
    post(page, "Confirm app", {"Code": app.code()})
    return app


def posts_of(page):
    """Return a list that gains the URL of each form that the page posts from now on."""
    urls = []

    def note(request):
        if request.method == "POST" and request.is_navigation_request():
            urls.append(request.url)

    page.on("request", note)
    return urls


def expect_step(page, heading):
    expect(page.get_by_role("heading", level=1)).to_have_text(heading, use_inner_text=True)
    page.wait_for_load_state()


def expect_alert(page, text):
    expect(page.get_by_role("alert").filter(has_text=text)).to_be_visible()


def assert_no_sideways_scroll(page):
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
    # The card clips what overflows it, which would hide a fault from the check above.
    assert page.locator("main").evaluate("(card) => card.scrollWidth - card.clientWidth") == 0


def assert_fits_the_phone(page):
    """Nothing is too wide, and every control is large enough for a finger, except a link in a sentence."""
    assert_no_sideways_scroll(page)
    sides = page.locator("input:visible, button:not(.link):visible, .button:visible").evaluate_all(
        "(controls) => controls.flatMap((control) => [control.offsetWidth, control.offsetHeight])"
    )
    assert min(sides) >= 44


class Device:
    """Chromium's virtual authenticator, which answers every request at once unless it is told to wait."""

    def __init__(self, page):
        self._devtools = page.context.new_cdp_session(page)
        self._devtools.send("WebAuthn.enable")
        self._id = self._devtools.send(
            "WebAuthn.addVirtualAuthenticator", {"options": _BUILT_IN_AUTHENTICATOR}
        )

    def set_answering(self, is_answering):
        self._devtools.send("WebAuthn.setAutomaticPresenceSimulation", {**self._id, "enabled": is_answering})

    def set_verified(self, is_verified):
        self._devtools.send("WebAuthn.setUserVerified", {**self._id, "isUserVerified": is_verified})

    def hold(self, passkey):
        """Take over the passkey of a software `Authenticator`."""
        key = passkey.key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())
        credential = {
            "credentialId": b64encode(passkey.credential_id).decode(),
            "privateKey": b64encode(key).decode(),
            "userHandle": b64encode(urlsafe_b64decode(passkey.user_handle + "==")).decode(),
            "rpId": "localhost",
            "isResidentCredential": True,
            "signCount": passkey.count,
        }
        self._devtools.send("WebAuthn.addCredential", {**self._id, "credential": credential})
