"""A new customer's first hour, on a real server with a real provider, by the pages alone."""

from tests.pages import sso_steps
from tests.pages.sso_steps import follow, value_to_copy
from tests.pages.steps import Device, post
from tests.support.clients import PASSWORD
from tests.support.name_server import NameServer
from tests.support.oidc import real_provider
from tests.support.programs import free_port
from tests.support.steps import small_picture

CAROL = "carol@example.com"


def sign_up(server, page):
    page.goto(f"{server.settings.public_url}/auth/sign-in")
    follow(page, "Sign up")
    details = {"First name": "Carol", "Email address": CAROL, "Organization": "Acme", "Password": PASSWORD}
    post(page, "Create account", details)
    page.goto(server.link("verify-email", CAROL))
    post(page, "Confirm address")
    follow(page, "Continue to Doorward")


def set_picture(page):
    page.locator("#avatar").set_input_files(
        {"name": "me.png", "mimeType": "image/png", "buffer": small_picture()}
    )
    post(page, "Upload picture")


def enrol_passkey(page):
    Device(page)
    follow(page, "Security")
    follow(page, "Add a passkey")
    post(page, "Create passkey", {"Name": "Laptop", "Password": PASSWORD})
    post(page, "I have saved them")


def invite_colleague(page):
    follow(page, "Manage organization")
    follow(page, "Invitations")
    post(page, "Send invitations", {"Email addresses": "Bob Ray <bob@example.com>"})


def enforce_single_sign_on(page, name_server):
    sso_steps.verify_own_domain(page, name_server)
    sso_steps.choose_provider(page, "OpenID Connect")
    with real_provider(value_to_copy(page, "Redirect URI")) as issuer:
        sso_steps.enter_oidc_details(page, issuer)
        sso_steps.run_test(page, sso_steps.at_oidc_provider(CAROL))
        sso_steps.enforce(page)


def test_all_that_a_new_customer_does_is_in_the_audit_log(make_server, page):
    with NameServer() as dns:
        port = free_port()
        server = make_server(
            PORT=port,
            PUBLIC_URL=f"http://localhost:{port}",
            SSO_ALLOWED_HOSTS="localhost",
            DNS_RESOLVERS=f"127.0.0.1:{dns.port}",
        ).start()
        sign_up(server, page)
        set_picture(page)
        enrol_passkey(page)
        invite_colleague(page)
        enforce_single_sign_on(page, dns)
    follow(page, "Audit log")
    done = [
        f"{CAROL} {deed}"
        for deed in (
            "signed up",
            "changed their picture",
            "added a passkey",
            "invited bob@example.com to join as user",
            "verified the domain example.com",
            "connected an identity provider",
            "tested single sign-on, and it worked",
            "enforced single sign-on",
        )
    ]
    oldest_first = page.locator(".sentence").all_inner_texts()[::-1]
    assert [sentence for sentence in oldest_first if sentence in done] == done
    assert len(server.mails("bob@example.com")) == 1
