"""An installation that is cut off from the network, with a fuzzer for each of its surfaces."""

import logging
from functools import partial
from random import Random
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from tests.fuzzing.admin import Admin
from tests.fuzzing.backend import Backend
from tests.fuzzing.fuzzer import ApiFuzzer
from tests.fuzzing.inventor import Inventor
from tests.fuzzing.network import confined_to
from tests.fuzzing.pages import PageFuzzer
from tests.fuzzing.runs import REQUESTS, SEED, SHARES
from tests.fuzzing.scenes import ORIGIN, Person
from tests.fuzzing.scim import ScimFuzzer
from tests.fuzzing.tally import Tally
from tests.fuzzing.webhooks import WebhookCheck
from tests.support.backend import SCOPES, receiving
from tests.support.logos import SVG, logo_file


@pytest.fixture
def run(make_site, oidc, name_server, tmp_path, monkeypatch):
    with (
        receiving() as receiver,
        confined_to(name_server.port, urlsplit(oidc.issuer).port, urlsplit(receiver.url).port),
    ):
        site = make_site(
            RATE_LIMITS_ENABLED="false",
            API_KEY_SCOPES=SCOPES,
            BRAND_LOGO=logo_file(tmp_path, SVG.encode()),
            DNS_RESOLVERS=f"127.0.0.1:{name_server.port}",
            SSO_ALLOWED_HOSTS="127.0.0.1",
            SSO_REDIRECT_URIS="https://app.example/signed-in",
            PUBLIC_URL=ORIGIN,
        )
        tally, inventor = Tally(), Inventor(Random(SEED))
        # pytest would keep every line of the log in memory.
        monkeypatch.setattr(logging.getLogger("app"), "propagate", False)
        monkeypatch.setattr(logging.getLogger("app"), "handlers", [tally])
        # This only sleeps, to hide how long the work took.
        monkeypatch.setattr("app.signin.password_reset.MIN_REQUEST_SECONDS", 0)
        webhooks = WebhookCheck(site, receiver, tally)
        parts = (site, oidc, name_server.records, inventor.random)
        make_admin, backend = partial(Admin, *parts), Backend(site, inventor.random)
        yield SimpleNamespace(
            site=site,
            tally=tally,
            webhooks=webhooks,
            api=ApiFuzzer(make_admin, backend, inventor, tally, planned=REQUESTS * SHARES["api"] // 100),
            pages=PageFuzzer(partial(Person, *parts), inventor, tally),
            scim=ScimFuzzer(make_admin, inventor, tally),
        )
