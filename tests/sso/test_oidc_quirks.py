"""OIDC providers with awkward habits: client authentication, PKCE, keys, issuers, clocks and hangs."""

import secrets
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from urllib.parse import urlencode

import pytest

from app.sso import fetching
from app.sso.oidc import id_tokens
from app.sso.provider import ProviderError
from app.sso.transcript import Transcript
from tests.sso.conftest import Sso, cases
from tests.support.clients import in_parallel
from tests.support.oidc import CLIENT_ID, FakeOidc, query_of, rsa_key, signer
from tests.support.programs import eventually

GOOGLE = "https://accounts.google.com"
SLOTS_PER_ORGANIZATION = 8


class Organization(Sso):
    """A new organization with a domain of its own, connected to a fake provider."""

    def __init__(self, site, oidc):
        self.oidc, self.domain = oidc, f"{secrets.token_hex(4)}.example.com"
        super().__init__(site, f"ann@{self.domain}")
        self.connect(**oidc.connection, auto_provision=True)

    def sign_in(self, **claims):
        """Return the error code, or None if the sign-in succeeded."""
        browser, result = self.attempt(self.oidc, email=f"sam@{self.domain}", **claims)
        if "error" not in result:
            self.exchange(browser, result)
        return result.get("error")

    def reason(self, **claims):
        """Make a sign-in that must fail, and return the reason in the audit log."""
        assert self.sign_in(**claims) == "sso_failed"
        return self.reasons()[0]

    def callback(self):
        """Sign in at the provider, and return a function that makes the request to the callback."""
        browser = self.site.client()
        return partial(browser.get, self.oidc.answer(self.begin(browser), email=f"sam@{self.domain}"))


@pytest.fixture
def site(shared_sso):
    return shared_sso.site


@pytest.fixture
def acme(site, oidc):
    organization = Organization(site, oidc)
    oidc.requests.clear()
    return organization


CLIENT_ERRORS = {
    "401 invalid_client": (401, {"error": "invalid_client"}),
    "400 invalid_client": (400, {"error": "invalid_client"}),
    "400 invalid_request": (400, {"error": "invalid_request"}),
    "403 unauthorized_client": (403, {"error": "unauthorized_client"}),
    "403 with no body": (403, b""),
    "403 with a page": (403, b"<html>Forbidden</html>"),
}


@pytest.mark.parametrize(("status", "body"), cases(CLIENT_ERRORS))
def test_the_secret_is_posted_when_basic_is_refused(acme, oidc, status, body):
    oidc.client_authentication, oidc.client_error = "client_secret_post", (status, body)
    assert acme.sign_in() is None
    assert oidc.requests == ["/token", "/token"]


def test_a_wrong_secret_that_gets_a_403_is_named_as_the_likely_cause(acme, oidc):
    oidc.client_error = CLIENT_ERRORS["403 unauthorized_client"]
    acme.connect(client_secret="outdated")
    assert "Check the client_id and client_secret" in acme.reason()


@pytest.mark.parametrize(
    ("status", "code"), [(400, "invalid_grant"), (403, "invalid_grant"), (500, "server_error")]
)
def test_the_code_is_sent_only_once_when_the_client_is_not_at_fault(acme, oidc, status, code):
    oidc.replies["/token"] = status, {"error": code}
    assert code in acme.reason()
    assert oidc.requests == ["/token"]


def test_the_secret_is_not_posted_to_a_provider_that_lists_only_basic(acme, oidc):
    oidc.discovery["token_endpoint_auth_methods_supported"] = ["client_secret_basic"]
    acme.connect(**oidc.connection)
    oidc.client_authentication = "client_secret_post"
    assert "invalid_client" in acme.reason()
    assert "client_secret_post" not in acme.reasons()[0]


DESCRIPTIONS = {
    "PKCE": ("PKCE is not enabled for sam@example.com", True),
    "lower case": ("pkce is off for sam@example.com", True),
    "code_challenge": ("Unknown parameter code_challenge from sam@example.com", True),
    "something else": ("Unknown parameter login_hint: sam@example.com", False),
}


@pytest.mark.parametrize(("description", "names_pkce"), cases(DESCRIPTIONS))
def test_an_authorization_error_about_pkce_says_so(acme, oidc, description, names_pkce):
    oidc.discovery["code_challenge_methods_supported"] = ["S256"]
    acme.connect(**oidc.connection)
    browser = acme.site.client()
    request = query_of(acme.begin(browser))
    query = urlencode(
        {"state": request["state"], "error": "invalid_request", "error_description": description}
    )
    assert acme.returned(browser, browser.get(f"{request['redirect_uri']}?{query}"))["error"] == "sso_failed"
    [reason] = acme.reasons()
    assert ("PKCE" in reason) == names_pkce
    assert "sam@" not in reason


@pytest.mark.parametrize("code", ["invalid_grant", "invalid_request"])
@pytest.mark.parametrize(("description", "names_pkce"), cases(DESCRIPTIONS))
def test_a_token_error_about_pkce_says_so(acme, oidc, code, description, names_pkce):
    oidc.replies["/token"] = 400, {"error": code, "error_description": description}
    reason = acme.reason()
    assert ("PKCE" in reason) == names_pkce
    assert "sam@" not in reason


def use_unpublished_key(oidc):
    oidc.sign = signer(rsa_key("stranger"), kid=secrets.token_hex(4))


def test_unknown_keys_cause_one_fetch_a_minute(acme, oidc, wait):
    def fetches_after_three_sign_ins():
        for _ in range(3):
            use_unpublished_key(oidc)
            assert "signature" in acme.reason()
        return oidc.requests.count("/keys")

    assert fetches_after_three_sign_ins() == 1
    wait(seconds=61)
    assert fetches_after_three_sign_ins() == 2


def test_unknown_keys_at_the_same_instant_cause_one_fetch(acme, oidc):
    use_unpublished_key(oidc)
    in_parallel(*(acme.callback() for _ in range(4)))
    assert (oidc.requests.count("/token"), oidc.requests.count("/keys")) == (4, 1)


def test_sign_ins_at_the_instant_of_a_rotation_all_succeed(acme, oidc):
    oidc.use_key("second", rsa_key("second"))
    replies = in_parallel(*(acme.callback() for _ in range(4)))
    assert ["?code=" in reply.headers["Location"] for reply in replies] == [True] * 4


def test_a_fetch_that_fails_counts_towards_the_limit(acme, oidc):
    oidc.replies["/keys"] = 503, b""
    use_unpublished_key(oidc)
    assert [acme.sign_in(), acme.sign_in()] == ["sso_failed", "sso_failed"]
    assert oidc.requests.count("/keys") == 1


@pytest.fixture
def limited(acme, oidc):
    """`acme`, just after an unknown key has used up the minute's fetch."""
    sign = oidc.sign
    use_unpublished_key(oidc)
    assert "signature" in acme.reason()
    oidc.sign = sign
    return acme


def test_a_known_key_works_while_fetches_are_limited(limited):
    assert limited.sign_in() is None


def test_a_new_key_works_once_the_minute_is_over(limited, oidc, wait):
    oidc.use_key("second", rsa_key("second"))
    assert "signature" in limited.reason()
    wait(seconds=61)
    assert limited.sign_in() is None


def test_saving_the_connection_lifts_the_limit(limited, oidc):
    limited.connect(**oidc.connection)
    oidc.use_key("second", rsa_key("second"))
    assert limited.sign_in() is None


def test_another_provider_is_not_limited(limited, site):
    with FakeOidc() as other:
        globex = Organization(site, other)
        other.use_key("second", rsa_key("second"))
        assert globex.sign_in() is None


@pytest.fixture
def validate(acme, oidc):
    """A function that validates a token for any issuer. Only the fake provider's keys are ever fetched."""

    def run(issuer, iss):
        now = int(time.time())
        claims = {"iss": iss, "aud": CLIENT_ID, "sub": "sam", "nonce": "n", "iat": now, "exp": now + 300}
        configuration = {"issuer": issuer, "client_id": CLIENT_ID, "jwks_uri": oidc.discovery["jwks_uri"]}
        with acme.site.app.app_context():
            return id_tokens.validate(oidc.sign(claims), configuration, "n", Transcript())

    return run


@pytest.mark.parametrize(
    ("issuer", "iss"),
    [
        pytest.param(GOOGLE, GOOGLE, id="Google"),
        pytest.param(GOOGLE, "accounts.google.com", id="Google with no scheme"),
        pytest.param("https://id.example", "https://id.example", id="another provider"),
    ],
)
def test_the_issuer_is_accepted(validate, issuer, iss):
    assert validate(issuer, iss)["sub"] == "sam"


@pytest.mark.parametrize(
    ("issuer", "iss"),
    [
        pytest.param("https://id.example", "id.example", id="another provider"),
        pytest.param("https://id.example", "accounts.google.com", id="Google's name from another provider"),
        pytest.param(f"{GOOGLE}.example", "accounts.google.com.example", id="a host that begins as Google's"),
        pytest.param(f"{GOOGLE}/tenant", "accounts.google.com/tenant", id="a path at Google"),
        pytest.param(GOOGLE, "id.example", id="another name from Google"),
    ],
)
def test_only_google_may_leave_the_scheme_out_of_its_issuer(validate, issuer, iss):
    with pytest.raises(ProviderError, match="as its issuer"):
        validate(issuer, iss)


@pytest.mark.parametrize(("claim", "seconds"), [("iat", 90), ("iat", 179), ("nbf", 179), ("exp", -120)])
def test_a_clock_may_be_three_minutes_out(acme, claim, seconds):
    assert acme.sign_in(**{claim: int(time.time()) + seconds}) is None


@pytest.mark.parametrize(("claim", "seconds"), [("iat", 240), ("nbf", 240), ("exp", -181)])
def test_a_clock_that_is_further_out_gives_a_reason(acme, claim, seconds):
    assert "Check the clocks" in acme.reason(**{claim: int(time.time()) + seconds})


@pytest.fixture
def hanging(monkeypatch):
    """A context manager that leaves sign-ins waiting on a provider. It yields those that got no slot."""

    @contextmanager
    def run(oidc, organizations, sign_ins_each):
        # However slow the machine, no sign-in gives up its slot before the block ends.
        monkeypatch.setattr(fetching, "DEADLINE_SECONDS", 120)
        callbacks = [organization.callback() for organization in organizations for _ in range(sign_ins_each)]
        oidc.requests.clear()
        futures = []
        with ThreadPoolExecutor(len(callbacks)) as pool, oidc.hanging():
            # One organization after another is the order that takes the most slots.
            for callback in callbacks:
                futures.append(pool.submit(callback))
                eventually(lambda: len(oidc.requests) + sum(f.done() for f in futures) == len(futures))
            yield [future.result() for future in futures if future.done()]

    return run


def test_an_organization_has_at_most_eight_sign_ins_waiting(acme, oidc, hanging):
    with hanging(oidc, [acme], SLOTS_PER_ORGANIZATION + 2) as refused:
        assert len(oidc.requests) == SLOTS_PER_ORGANIZATION
        assert [query_of(r.headers["Location"])["error"] for r in refused] == ["service_unavailable"] * 2
    assert acme.sign_in() is None


@pytest.mark.parametrize("count", [3, 7])
def test_providers_that_begin_to_hang_do_not_hold_up_another_organization(site, acme, hanging, count):
    with FakeOidc() as stuck:
        organizations = [Organization(site, stuck) for _ in range(count)]
        with hanging(stuck, organizations, SLOTS_PER_ORGANIZATION):
            assert len(stuck.requests) > SLOTS_PER_ORGANIZATION
            assert acme.sign_in() is None


@pytest.mark.slow
def test_providers_that_have_lately_hung_share_one_allowance(site, acme, hanging):
    with FakeOidc() as stuck:
        organizations = [Organization(site, stuck) for _ in range(10)]
        with stuck.hanging():
            assert in_parallel(*(each.sign_in for each in organizations)) == ["sso_failed"] * 10
        with hanging(stuck, organizations, SLOTS_PER_ORGANIZATION):
            assert len(stuck.requests) == SLOTS_PER_ORGANIZATION
            assert acme.sign_in() is None
