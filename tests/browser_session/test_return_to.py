"""Where `return_to` may lead. Node's URL parser, which follows the browsers' standard, is the judge."""

import json
import random
import subprocess
from urllib.parse import quote, unquote_to_bytes

import pytest

from tests.browser_session.steps import (
    NAVIGATION,
    ORIGIN,
    SSO_SETTINGS,
    check,
    connect_sso,
    post_sign_in,
    signed_in,
)
from tests.support.oidc import query_of
from tests.support.programs import require_program
from tests.support.visitor import Visitor

OURS, APP, LISTED = "https://id.example.com", "https://app.example.net", "http://localhost:3000"
HOME = f"{APP}/home"

ALLOWED = [
    "/",
    "/reports?a=1&a=2&b=&c#top",
    "/a?next=https://other.example/&q=a%26b+c",
    "/a?tags[]=1&filter={a|b}^`'\"<>",
    "/a%2F..%2f%zz",
    "/a//b",
    OURS,
    f"{OURS}?a=1",
    f"{OURS}:443/a",
    "HTTPS://ID.EXAMPLE.COM/A",
    f"{APP}/other",
    f"{LISTED}/a#b",
    "https://example.com/",
    "https://deep.wiki.example.com:8443/a@b",
]
REFUSED = [
    "",
    "reports",
    "?a=1",
    "//other.example",
    "///other.example",
    "//id.example.com/",
    "/\\other.example",
    "/a\\b",
    "/\t/other.example",
    "/a\r\nSet-Cookie: a=b",
    "/a\x00",
    "/a\x7f",
    "/a\x85",
    " //other.example",
    "https://other.example/",
    "https:other.example",
    "https:/id.example.com",
    "https://id.example.com@other.example/",
    "https://id.example.com:443@other.example/",
    "https://ann@id.example.com/",
    "https://@id.example.com/",
    "https://other.example\\@id.example.com/",
    "https://other.example#.example.com",
    "https://other.example?.example.com",
    "https://other.example%2f.example.com/",
    "https://other.example\N{FULLWIDTH SOLIDUS}.example.com/",
    "https://id.example.com.other.example/",
    "https://notexample.com/",
    "https://[::1].example.com/",
    "https://.example.com/",
    "https://a..example.com/",
    pytest.param(f"https://{'a' * 64}.example.com/", id="a long label"),
    "https://id.example.com:99999/",
    "http://id.example.com/",
    "http://wiki.example.com/",
    f"{APP}:8443/",
    "https://sub.app.example.net/",
    "http://localhost:3001/",
    "https://localhost:3000/",
    "javascript:alert(1)",
    "javascript://id.example.com/%0aalert(1)",
    "data:text/html,a",
    "blob:https://id.example.com/a",
    pytest.param("/" + "a" * 6000, id="too long"),
    pytest.param("/" + "&" * 2100, id="too long once encoded"),
]


@pytest.fixture(scope="module")
def shared_site(make_shared_site):
    return make_shared_site(PUBLIC_URL=OURS, APP_URL=HOME, CORS_ORIGINS=LISTED, COOKIE_DOMAIN="example.com")


@pytest.fixture(scope="module")
def lead(shared_site, shared_ann):
    """Return where the sign-in page sends a signed-in browser that has this `return_to`."""
    browser = signed_in(shared_site)
    return lambda url: browser.get(f"{OURS}/auth/sign-in", params={"return_to": url}).headers["Location"]


@pytest.mark.parametrize("url", [*ALLOWED, pytest.param("/" + "a" * 5990, id="long")])
def test_an_allowed_url_comes_back_exactly(lead, url):
    assert lead(url) == url


@pytest.mark.parametrize("url", REFUSED, ids=ascii)
def test_any_other_falls_back_to_the_application(lead, url):
    assert lead(url) == HOME


def test_spaces_and_other_alphabets_are_percent_encoded(lead):
    assert lead("/é?q=a b") == "/%C3%A9?q=a%20b"


@pytest.mark.parametrize(("url", "target"), [("/a?b=c&d", "/a?b=c&d"), ("//other.example", HOME)])
def test_the_form_obeys_the_same_rule_and_keeps_it_out_of_cookies(shared_site, shared_ann, url, target):
    response = post_sign_in(shared_site.client(), url=f"{OURS}/auth/sign-in?return_to={quote(url)}")
    assert response.headers["Location"] == target
    assert set(response.cookies) == {"doorward_session", "doorward_refresh"}


@pytest.mark.parametrize(("url", "is_followed"), [(HOME, True), ("https://other.example/", False)])
def test_signing_out_obeys_the_same_rule(shared_site, url, is_followed):
    response = shared_site.client().post("/auth/sign-out", params={"return_to": url})
    assert (response.headers["Location"] == url) == is_followed


def test_an_ipv6_origin_can_be_listed(make_site):
    site = make_site(CORS_ORIGINS="http://[::1]:3000")
    site.register()
    response = signed_in(site).get("/auth/sign-in", params={"return_to": "http://[::1]:3000/a"})
    assert response.headers["Location"] == "http://[::1]:3000/a"


@pytest.mark.parametrize(
    ("url", "target"), [("/a?b[]=c&d=%26", "/a?b[]=c&d=%26"), ("//other.example", "/auth/account")]
)
def test_single_sign_on_obeys_the_same_rule(make_site, oidc, url, target):
    site = make_site(**SSO_SETTINGS)
    connect_sso(site, site.register(), oidc)
    tab = Visitor(site.client()).open(f"/auth/sso/login?email=ann@example.com&return_to={quote(url)}")
    assert tab.open(oidc.answer(tab.url, email="ann@example.com")).submit("Continue").url == ORIGIN + target


def test_without_a_cookie_domain_no_subdomain_is_allowed(make_site):
    site = make_site(PUBLIC_URL=OURS)
    site.register()
    response = signed_in(site).get(f"{OURS}/auth/sign-in?return_to=https://a.id.example.com/")
    assert response.headers["Location"] == "/auth/account"


def parsed_by_node(urls):
    """Return each URL's parts as a browser on the sign-in page reads them, or None if it cannot."""
    script = f"""
        const parts = (text) => {{
            if (!URL.canParse(text, "{OURS}/auth/sign-in")) return null;
            const {{ origin, protocol, hostname, username, password }} = new URL(text, "{OURS}/auth/sign-in");
            return {{ origin, protocol, hostname, userinfo: username + password }};
        }};
        console.log(JSON.stringify(JSON.parse(require("fs").readFileSync(0, "utf8")).map(parts)));"""
    command = [require_program("node"), "-e", script]
    return json.loads(
        subprocess.run(command, input=json.dumps(urls), text=True, capture_output=True, check=True).stdout
    )


def is_trusted(parts):
    is_under_domain = parts["protocol"] == "https:" and f".{parts['hostname']}".endswith(".example.com")
    return not parts["userinfo"] and (is_under_domain or parts["origin"] in {OURS, APP, LISTED})


@pytest.mark.slow
def test_no_mutation_of_a_url_leads_a_browser_elsewhere(lead):
    chance = random.Random(1)
    starts = ["/", "/a", OURS, APP, LISTED, "https://a.example.com/", "https://other.example/"]
    pieces = [
        *"//\\\\@@::..??##[]%;&= \t\n\x00-_0\u3002\uff0f\uff20\u2100\u00ad\u212a\u017f",
        *("//", "..", "%2f", "%5c", "%40", "%2e", ":443", ":0", "[::1]", "0x7f.1", "https:", "https://"),
        *("other.example", ".other.example", "example.com", ".example.com", "id.example.com"),
    ]

    def mutation():
        url = chance.choice(starts)
        for _ in range(chance.randint(1, 3)):
            at = chance.choice([0, url.find("//") + 2, len(url), len(url), chance.randint(0, len(url))])
            url = url[:at] + chance.choice(pieces) + url[at + chance.choice([0, 0, 1]) :]
        return url

    targets = sorted({lead(mutation()) for _ in range(1500)})
    assert len(targets) > 150
    parsed = dict(zip(targets, parsed_by_node(targets), strict=True))
    assert [url for url, parts in parsed.items() if not (parts and is_trusted(parts))] == []


def test_any_guarded_query_comes_back_whole(shared_site, lead):
    chance = random.Random(2)
    # What a browser leaves unencoded in a query, and some escapes.
    pieces = [*"!$%&()*+,-./:;=?@[]^_`{|}~aZ09", "%20", "%26", "%2F", "%25", "%23", "%C3%A9", "%ff", "%00"]
    urls = [f"https://wiki.example.com/a?{''.join(chance.choices(pieces, k=20))}" for _ in range(100)]
    redirects = [check(shared_site, url=url, headers=NAVIGATION).headers["Location"] for url in urls]
    assert [lead(query_of(each)["return_to"]) for each in redirects] == urls


@pytest.mark.parametrize("uri", [b"/a?path=c:\\b", "/é?q=à".encode(), b"/a?q=\xff"], ids=ascii)
def test_bytes_that_a_url_cannot_carry_come_back_percent_encoded(shared_server_with_ann, uri):
    server, browser = shared_server_with_ann
    sign_in = check(server, url=f"{server.url}/", headers={**NAVIGATION, "X-Forwarded-Uri": uri})
    back = browser.get(sign_in.headers["Location"]).headers["Location"]
    assert back.isascii()
    assert unquote_to_bytes(back) == server.url.encode() + uri


@pytest.fixture(scope="module")
def shared_server_with_ann(shared_server, shared_ann):
    return shared_server, signed_in(shared_server)
