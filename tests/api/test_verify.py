from urllib.parse import unquote

from tests.support.clients import outcome
from tests.support.statements import recorded_statements

FORBIDDEN = (403, "forbidden")


def test_it_names_the_caller_in_one_statement(site, ann):
    ann.me()
    with recorded_statements(site) as statements:
        response = ann.get("/api/auth/verify")
    assert (response.json(), len(statements)) == ({"success": True}, 1)
    assert {
        name: value for name, value in response.headers.items() if name.startswith(("x-user", "x-org"))
    } == {
        "x-user-id": str(ann.id),
        "x-user-email": "ann@example.com",
        "x-user-email-verified": "false",
        "x-organization-id": str(ann.organization_id),
        "x-user-role": "admin",
    }


def test_it_answers_whatever_the_method_the_body_and_the_address(server):
    for email in ("o'hara+ops@example.com", "李@bücher.example", "100%25@example.com"):
        client = server.register(email)
        for method in ("GET", "HEAD", "POST", "OPTIONS", "PROPFIND"):
            response = client.request(method, "/auth/verify", content=b"\xff" * 100_000)
            assert unquote(response.headers["X-User-Email"]) == email
            assert client.request(method, "/auth/verify", token=None).status_code == 401


def test_requirements_fail_closed(ann, bob):
    acme = ann.organization_id
    for query, expected in {
        f"role=user&organization_id={acme}": 200,
        "role=admin,user": 200,
        "role=admin": FORBIDDEN,
        "role=use": FORBIDDEN,
        f"organization_id={acme + 1}": FORBIDDEN,
        f"organisation_id={acme}": FORBIDDEN,
        "role=": FORBIDDEN,
        "role": FORBIDDEN,
        "role=%00": FORBIDDEN,
        "role=user&role=admin": FORBIDDEN,
        "organization_id=": FORBIDDEN,
        "organization_id=1e3": FORBIDDEN,
        f"organization_id={acme}&organization_id=0": FORBIDDEN,
    }.items():
        response = bob.get(f"/auth/verify?{query}")
        assert (outcome(response), "X-User-Id" in response.headers) == (expected, expected == 200), query
