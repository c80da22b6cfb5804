"""The operator's name, logo, colour and templates on the pages."""

from urllib.parse import urljoin

import pytest
from lxml import html
from playwright.sync_api import expect

from tests.support.logos import SVG, logo_file, picture
from tests.support.visitor import Visitor

NAME = 'Bee & "Co" <b>{{ 7 * 7 }}'
LOGO = picture()
SIGNED_OUT = (
    "/auth/sign-in",
    "/api/auth/sign-in",
    "/auth/sign-up",
    "/auth/forgot",
    "/auth/pages/reset-password",
    "/auth/pages/verify-email",
    "/auth/pages/accept-invitation",
)
SIGNED_IN = ("/auth/account", "/auth/account/password", "/auth/sign-out")
OWN_PAGE = '{% extends "base.html" %}{% block heading %}Voilà, {{ brand.name }}{% endblock %}'


@pytest.fixture(scope="module")
def branded(make_shared_server, tmp_path_factory):
    logo = logo_file(tmp_path_factory.mktemp("brand"), LOGO)
    server = make_shared_server(SERVICE_NAME=NAME, BRAND_LOGO=logo, BRAND_COLOR="fd0").start()
    server.register()
    return server


@pytest.mark.parametrize("path", [*SIGNED_OUT, *SIGNED_IN])
def test_a_page_carries_the_name_logo_and_colour(branded, path):
    visitor = Visitor(branded.client())
    if path in SIGNED_IN:
        visitor.sign_in()
    page = visitor.open(path).page

    def fetch(url):
        return visitor.client.get(urljoin(visitor.url, url))

    assert visitor.url.endswith(path)
    assert page.findtext(".//title").endswith(f" · {NAME}")
    # A settings page has no footer. Its bar has the logo, as a link.
    assert NAME in (page.xpath("normalize-space(//footer)"), page.xpath("string(//header/a/@aria-label)"))
    assert "Doorward" not in page.text_content()
    (logo,) = page.xpath("//header//img[@class='logo']")
    assert (logo.get("alt"), fetch(logo.get("src")).content) == (NAME, LOGO)
    assert "--brand: #ffdd00;" in fetch(page.xpath("//link[@rel='stylesheet']/@href")[-1]).text


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_chromium_shows_the_logo_and_a_legible_button(branded, page, scheme):
    page.emulate_media(color_scheme=scheme)
    page.goto(f"{branded.url}/auth/forgot")
    button = page.get_by_role("button", name="Send link")
    expect(button).to_have_css("background-color", "rgb(255, 221, 0)")
    expect(button).to_have_css("color", "rgb(0, 0, 0)")
    expect(page.get_by_role("img", name=NAME)).to_have_js_property("naturalWidth", 96)


def test_a_logo_url_is_shown_and_only_its_origin_is_allowed(make_site):
    url = "https://cdn.example/a;b.png?c=1&d=2"
    visitor = Visitor(make_site(BRAND_LOGO=url).client()).open("/auth/sign-in")
    assert visitor.page.xpath("//header/img/@src") == [url]
    assert "img-src 'self' data: https://cdn.example;" in visitor.response.headers["Content-Security-Policy"]


def test_an_svg_logo_is_sandboxed(make_site, tmp_path):
    response = make_site(BRAND_LOGO=logo_file(tmp_path, SVG.encode())).client().get("/auth/brand/logo")
    assert (response.text, response.headers["Content-Type"].split(";")[0]) == (SVG, "image/svg+xml")
    assert "sandbox" in response.headers["Content-Security-Policy"].split("; ")


def test_the_logo_in_a_mail_loads_even_with_the_pages_off(make_site, tmp_path):
    site = make_site(BRAND_LOGO=logo_file(tmp_path, LOGO), PAGES_ENABLED=False)
    site.run("mail", "test", "ann@example.com")
    (url,) = html.fromstring(site.mails()[0].get_body(("html",)).get_content()).xpath("//img/@src")
    response = site.client().get(url)
    assert (response.content, response.headers["Content-Type"]) == (LOGO, "image/png")
    # Webmail shows it on another site.
    assert response.headers.get("Cross-Origin-Resource-Policy", "cross-origin") == "cross-origin"


def test_without_a_logo_file_none_is_served(site):
    assert site.client().get("/auth/brand/logo").status_code == 404


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "templates").mkdir()
    return tmp_path / "templates"


def test_a_file_replaces_one_page_in_one_application(make_site, site, folder):
    (folder / "sign_in.html").write_text(OWN_PAGE, "utf-8")
    edited = Visitor(make_site(TEMPLATES_DIR=folder, SERVICE_NAME=NAME).client())
    assert edited.open("/auth/sign-in").heading == f"Voilà, {NAME}"
    assert edited.open("/auth/forgot").heading == "Forgot your password?"
    assert "Sign in" in Visitor(site.client()).open("/auth/sign-in").heading


def test_a_file_replaces_the_layout_of_the_built_in_pages(make_site, folder):
    (folder / "base.html").write_text("<h1>Ours: {% block heading %}{% endblock %}</h1>")
    visitor = Visitor(make_site(TEMPLATES_DIR=folder).client())
    assert visitor.open("/auth/forgot").heading == "Ours: Forgot your password?"
