import json
import socket

from tests.support.clients import PASSWORD, Client, field_errors, outcome
from tests.support.routes import ROUTES

JSON = {"Content-Type": "application/json"}
LOGIN = json.dumps({"email": "ann@example.com", "password": PASSWORD}).encode()


def test_what_scripts_and_forms_send_works(ann):
    for path, content, content_type in (
        ("/auth/login", b"\xef\xbb\xbf" + LOGIN, "application/json"),
        ("/auth/login", LOGIN, "application/json; charset=utf-8"),
        ("/auth/login/", LOGIN, "Application/JSON"),
        ("/api/auth/login/", LOGIN, "application/json"),
        ("/auth/refresh", b"", "application/json"),
        ("/auth/logout", b"", "application/json"),
    ):
        assert outcome(ann.post(path, content=content, headers={"Content-Type": content_type})) == 200


def test_curls_default_content_type_is_told_which_header_to_set(site):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    response = site.client().post("/auth/login", content=LOGIN, headers=form)
    assert outcome(response) == (415, "unsupported_media_type")
    assert "Content-Type: application/json" in response.json()["message"]


def test_every_json_route_refuses_an_unreadable_body(site, ann):
    bodies = [b"{", b"[]", b"null", b'"a"', b"\xff\xfe", b"[" * 60_000, b'{"a":' * 10_000, b'{"a": NaN}']
    bodies += [b'{"a": ' + b"9" * 5000 + b"}"]
    before = site.dump()
    for route in (route for route in ROUTES if route.json_fields):
        for content in bodies:
            response = ann.request(route.method, route.path(), content=content, headers=JSON)
            assert outcome(response) == (400, "bad_request"), (route, content[:20])
        response = ann.request(route.method, route.path(), json={"a": "a" * route.contract.max_body_bytes})
        assert outcome(response) == (413, "payload_too_large")
    assert site.dump() == before


def test_every_field_of_every_route_refuses_what_would_break_a_database(site, ann):
    before = site.dump()
    for route in ROUTES:
        for value in ("a\x00b", "a\ud800b", 10**30, 1.5, [["a"]]) if route.json_fields else ():
            content = json.dumps(dict.fromkeys(route.json_fields, value))
            response = ann.request(route.method, route.path(), content=content, headers=JSON)
            assert set(field_errors(response)) == set(route.json_fields), (route, value)
    assert site.dump() == before


def test_an_id_is_a_whole_number_in_range(ann):
    for value in (True, 0, -1, 1.0, "1_0", " 1", "١", "1\n", 2**63, "9" * 5000, None, {}):
        assert list(field_errors(ann.switch(value))) == ["organization_id"], value


def test_unknown_paths_and_methods_get_the_envelope(site):
    for path in ("/nowhere", "/auth/nowhere", "/api/auth/nowhere", "/auth//me", "/auth/%00", "/auth/%ff"):
        assert site.client().get(path).json() == {
            "success": False,
            "code": "not_found",
            "message": "There is nothing here.",
        }
    response = site.client().get("/auth/login")
    assert outcome(response) == (405, "method_not_allowed")
    assert "POST" in response.headers["Allow"]


def test_a_fault_on_the_server_gets_the_envelope_and_shows_nothing(site, ann):
    site.sql("UPDATE users SET password_hash = 'bcrypt-sha256 damaged'")
    response = site.app.test_client().post("/auth/login", data=LOGIN, headers=JSON)
    assert response.status_code == 500
    assert response.json == {
        "success": False,
        "code": "internal_error",
        "message": "Something went wrong on the server.",
    }


def test_what_waitress_refuses_gets_the_envelope(server):
    for request, status, code in (
        (b"not http\r\n\r\n", b"400", "bad_request"),
        (b"POST /auth/login HTTP/1.1\r\nContent-Length: x\r\n\r\n", b"400", "bad_request"),
        (b"POST /auth/login HTTP/1.1\r\nContent-Length: 999999999\r\n\r\n", b"413", "payload_too_large"),
    ):
        with socket.create_connection(("127.0.0.1", server.port)) as connection:
            connection.sendall(request)
            head, _, body = connection.makefile("rb").read().partition(b"\r\n\r\n")
        assert (head.split()[1], json.loads(body)["code"]) == (status, code)

    chunks = (b" " * 10_000 for _ in range(100))
    response = Client(base_url=server.url).post("/auth/login", content=chunks, headers=JSON)
    assert outcome(response) == (413, "payload_too_large")
