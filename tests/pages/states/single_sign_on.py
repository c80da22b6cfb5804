"""The states of an organization's pages for domains and single sign-on."""

from tests.pages import sso_steps
from tests.pages.sso_steps import follow
from tests.pages.states.registry import add_error, state
from tests.pages.steps import post, sign_in
from tests.support.clients import data
from tests.support.saml import metadata

RULES = [
    {"group": "CN=Platform Engineering,OU=Groups,DC=corp,DC=example,DC=com", "role": "admin"},
    {"group": "فريق المبيعات", "role": "user"},
    {"group": "Contractors", "role": "user"},
]


def _open(hosted, page, admin, path, **parameters):
    page.goto(hosted.page_url(f"manage/{admin.organization_id}/{path}", **parameters))
    sign_in(page, admin.email)


def _saml_admin(hosted):
    admin = hosted.sso_admin()
    connection = {"protocol": "saml", "metadata_xml": metadata(), "required_acr": "mfa"}
    data(admin.put("/auth/organization/sso", connection))
    return admin


def _admin_with_rules(hosted):
    admin = hosted.sso_admin()
    data(admin.put("/auth/organization", {"role_map": RULES}))
    return admin


@state("manage_domains", "No domains yet")
def domains_empty(hosted, page):
    _open(hosted, page, hosted.admin(), "domains")


@state("manage_domains", "Not verified")
def domains(hosted, page):
    admin = hosted.sso_admin()
    data(admin.post("/auth/organization/domains", {"domain": f"{'a-long-name-' * 5}x.example"}))
    _open(hosted, page, admin, "domains")


add_error("domains", "Enter a domain such as", "Add domain")


@state("manage_domain", "Add this TXT record")
def domain_record(hosted, page):
    domains(hosted, page)
    page.get_by_role("link", name="Verify a-long").click()


@state("manage_domain_remove", "stop offering single sign-on")
def domain_removal(hosted, page):
    domains(hosted, page)
    page.get_by_role("link", name="Remove acme").click()


@state("manage_sso", "Add a domain")
def sso_overview_empty(hosted, page):
    _open(hosted, page, hosted.admin(), "sso")


@state("manage_sso", "Expiry date")
def sso_overview(hosted, page):
    _open(hosted, page, _saml_admin(hosted), "sso")


@state("manage_sso_providers", "Another provider")
def sso_providers(hosted, page):
    _open(hosted, page, hosted.admin(), "sso/providers")


@state("manage_sso_guide", "never been run")
def sso_guide(hosted, page):
    _open(hosted, page, hosted.admin(), "sso/guide", provider="entra", protocol="saml")


@state("manage_sso_oidc", "Client secret")
def sso_oidc_details(hosted, page):
    _open(hosted, page, hosted.admin(), "sso/oidc", provider="okta")


add_error("sso_oidc_details", "Enter the client ID", "Save and continue")


@state("manage_sso_saml", "Lasting ID attribute")
def sso_saml_details(hosted, page):
    _open(hosted, page, hosted.admin(), "sso/saml", provider="entra", source="manual")


@state("manage_sso_options", "Sign requests")
def sso_options(hosted, page):
    _open(hosted, page, _saml_admin(hosted), "sso/options")


@state("manage_sso_replace", "Every member is unlinked")
def sso_replacement(hosted, page):
    _open(hosted, page, hosted.sso_admin(), "sso/options")
    post(page, "Save options", {"Lasting ID attribute": "oid"})


@state("manage_sso_test", "You can enforce")
def sso_report(hosted, page):
    _open(hosted, page, _admin_with_rules(hosted), "sso/test")
    sso_steps.run_test(page, sso_steps.at_hosted_provider)


@state("manage_sso_test", "Common problems with Okta")
def sso_report_of_a_failure(hosted, page):
    _open(hosted, page, hosted.sso_admin(), "sso/test", provider="okta")
    hosted.provider.email = f"{'a-long-name-' * 5}@elsewhere.example"
    sso_steps.run_test(page, sso_steps.at_hosted_provider, "failed")


@state("manage_sso_enforcement", "Your own session stops working")
def sso_enforcement(hosted, page):
    sso_report(hosted, page)
    follow(page, "Continue to enforcing")


@state("manage_sso_roles", "Anyone whom no rule matches")
def sso_rules(hosted, page):
    _open(hosted, page, _admin_with_rules(hosted), "sso/roles")


add_error("sso_rules", "Name a group", "Save rules", {"Group of rule 3": ""})


@state("manage_sso_remove", "Every member is unlinked")
def sso_removal(hosted, page):
    _open(hosted, page, hosted.sso_admin(), "sso/remove")
