"""An admin's steps from no domain to enforced single sign-on, in a browser and by the pages alone.

Each step begins on the page where the one before it ends. A `log_in` is a function of the page that signs in
at the provider.
"""

from playwright.sync_api import expect

from tests.pages.steps import button, expect_step, post, wait_for_page_with
from tests.support.clients import data
from tests.support.oidc import CLIENT_ID, CLIENT_SECRET
from tests.support.saml_providers import CREDENTIALS


def follow(page, name):
    """Click the link, and wait until the page that it leads to has loaded."""
    link = page.get_by_role("link", name=name, exact=True).first
    # A link shows before its own page has loaded, and that `load` event would be taken for the next page's.
    wait_for_page_with(link)
    with page.expect_event("load"):
        link.click()


def value_to_copy(page, label):
    return page.locator(".copy", has=page.get_by_text(label, exact=True)).locator("pre").first.text_content()


def linked_members(admin):
    """Return the ids of the members who are linked to the provider."""
    return [each["id"] for each in data(admin.get("/auth/organization/members")) if each["sso_linked"]]


def verify_own_domain(page, name_server):
    """From any of the organization's pages, add the suggested domain and publish its record."""
    follow(page, "Single sign-on")
    follow(page, "Add a domain")
    post(page, "Add domain")
    name_server.records[value_to_copy(page, "Name")] = [value_to_copy(page, "Value")]
    post(page, "Check now")
    follow(page, "Continue to single sign-on")


def choose_provider(page, protocol, provider="Another provider"):
    """Open a guide, from which `value_to_copy` reads what the provider must be given."""
    follow(page, "Choose provider")
    follow(page, f"{provider} with {protocol}")


def enter_oidc_details(page, issuer):
    follow(page, "Enter the provider’s details")
    details = {"Issuer URL": issuer, "Client ID": CLIENT_ID, "Client secret": CLIENT_SECRET}
    post(page, "Save and continue", details)
    expect_step(page, "Test the connection")


def enter_saml_details(page, *, metadata_url=None, metadata_xml=None):
    follow(page, "Enter the provider’s details")
    follow(page, "From a URL" if metadata_url else "Paste XML")
    post(
        page,
        "Save and continue",
        {"Metadata URL" if metadata_url else "Metadata XML": metadata_url or metadata_xml},
    )
    expect_step(page, "Test the connection")


def run_test(page, log_in, outcome="worked"):
    button(page, "Start the test").click()
    log_in(page)
    expect_step(page, f"The test sign-in {outcome}")


def enforce(page, log_in=None):
    """Enforce from the report. A provider that remembers the test's sign-in needs no `log_in`."""
    follow(page, "Continue to enforcing")
    button(page, "Enforce and sign in again").click()
    if log_in:
        log_in(page)
    expect(page.get_by_text("Single sign-on is now enforced.")).to_be_visible()
    expect_step(page, "Single sign-on")


def at_oidc_provider(email):
    """Return the `log_in` for npm's oidc-provider."""

    def log_in(page):
        page.fill("[name=login]", email)
        page.fill("[name=password]", "any")
        button(page, "Sign-in").click()
        button(page, "Continue").click()

    return log_in


def at_simplesamlphp(page):
    """Sign in as Carol, the one person whom it knows."""
    # Its page moves the focus to the first field when it has loaded, which could divert the password there.
    wait_for_page_with(page.locator("[name=password]"))
    for name, value in CREDENTIALS.items():
        page.fill(f"[name={name}]", value)
    page.press("[name=password]", "Enter")


def at_hosted_provider(page):
    page.get_by_role("link", name="Approve").click()
