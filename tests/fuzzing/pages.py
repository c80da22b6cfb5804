"""Generated requests to every hosted page, from a browser that has a real cookie."""

import re
from functools import cache
from urllib.parse import quote, urljoin, urlsplit

from app.auth.multipart import MULTIPART
from tests.fuzzing.admin import SET_UP_ERRORS
from tests.fuzzing.inventor import for_url, unescaped_text
from tests.fuzzing.scenes import ORIGIN
from tests.support.oidc import query_of
from tests.support.routes import PAGE_ROUTES, ROUTES

# The pages that are in the OpenAPI document, such as the SSO callbacks, get a browser's requests too.
PAGES = {
    str(route): route
    for route in (*PAGE_ROUTES, *(each for each in ROUTES if "text/html" in each.contract.reply_types))
}
# A GET of any other page succeeds only by showing it.
REDIRECTING = {"GET /", "GET /.well-known/change-password", "GET /auth/sso/login", "GET /auth/sso/start"}
# Parameters that any page may read, each with values that mean something.
COMMON_PARAMETERS = {
    "return_to": ("/auth/account", f"{ORIGIN}/notes?a=1", "/auth/sign-in/account", "/auth/account/data"),
    "notice": ("expired", "signed_out", "saved", "revoked", "input_not_kept", "picture_too_large"),
    "organization_id": ("1", "2"),
    "email": ("a@example.com",),
    "kept": ("a" * 43,),
    "page": ("1", "2"),
}
# By a pattern for the route: the parameters that its contract does not declare.
OWN_PARAMETERS = {
    "GET /auth/sign-in$": {"cookie": ("unreachable",)},
    "/forgot|/enrol": {"sent": ("1",)},
    "/pages/done": {"outcome": ("email_verified", "account_deleted", "signed_in")},
    "/passkeys/new": {"name": ("Laptop",)},
    "/invitations": {"result": ("a" * 43,), "per_page": ("1",)},
    "/sso|/guide": {"provider": ("okta", "entra"), "protocol": ("oidc", "saml"), "source": ("xml", "manual")},
    "/audit-log": {
        "kind": ("sign-ins", "failures"),
        **dict.fromkeys(("since", "until"), ("2020-01-31", "2999-01-31")),
        **dict.fromkeys(("before", "after"), ("1", "99999999")),
    },
}
# Likewise, the fields of its form.
OWN_FIELDS = {
    "/pages/|/sso/continue": ("token",),
    "/api-keys/new": ("scope:contacts:read",),
    "/roles": ("group-1", "role-1", "group-2", "role-2"),
    "/(enrol/passkey|passkeys/new)/options": ("current_password", "name"),
}
# Parameters without which a page shows nothing, so they are sent as a form's fields are.
NEEDED_PARAMETERS = {"/sign-in$": ("prompt",), "/pages/done": ("outcome",), "/sso/guide": ("protocol",)}
_FORWARDED = {
    "Method": "GET",
    "Proto": "http",
    "Host": "localhost:8000",
    "Uri": "/notes?a=1",
    "For": "127.0.0.1",
}
# A person is replaced after this many requests, so that their lists stay short and their session fresh.
REQUESTS_PER_PERSON = 200


def page_problem(response):
    """Return what is wrong with a page's reply and where, or None."""
    if response.is_server_error:
        return "Server error", ""
    text = unescaped_text(response)
    return text and ("Unescaped text", text)


@cache
def _inputs_of(name):
    """Return the names of a page's fields (for a GET, its declared parameters), and its other parameters."""

    def listed_in(table):
        return [entry for pattern, entry in table.items() if re.search(pattern, name)]

    route = PAGES[name]
    schema = route.contract.body if route.method == "POST" else route.contract.query
    declared = [field.data_key or key for key, field in schema.fields.items()] if schema else []
    undeclared = listed_in(OWN_FIELDS if route.method == "POST" else NEEDED_PARAMETERS)
    parameters = {key: values for own in listed_in(OWN_PARAMETERS) for key, values in own.items()}
    return sorted({*declared, *(key for keys in undeclared for key in keys)}), COMMON_PARAMETERS | parameters


class PageFuzzer:
    """Sets a page's scene, and sends it several requests. Each begins real, and has some parts replaced."""

    def __init__(self, make_person, inventor, tally):
        self.make_person, self.invent, self.random, self.tally = make_person, inventor, inventor.random, tally
        self.person, self._requests_left = None, 0
        self._queue, self._per_field = [], 0

    def send_some(self, count):
        end = self.tally.requests + count
        while self.tally.requests < end:
            if not self._queue:
                self._queue = self.random.sample(list(PAGES), len(PAGES))
                # The first rounds are short, to reach every page soon. Later ones get more from each scene.
                self._per_field = min(self._per_field + 3, 15)
            name = self._queue.pop()
            count = min(1 + len(_inputs_of(name)[0]), 6) * self._per_field
            self.send_to(name, min(count, end - self.tally.requests))

    def unreached(self):
        return [name for name in PAGES if not self.tally.succeeded["pages"][name]]

    def send_to(self, name, count=1):
        """Send `count` requests in one scene, of which the last is wholly real. Stop if one spends it."""
        if self._requests_left <= 0 or self.person.needs_replacing:
            self._replace_person()
        end = self.tally.requests + count
        try:
            self._play_scene(name, count)
        except SET_UP_ERRORS:
            self._replace_person()
            self._play_scene(name, end - self.tally.requests)

    def _replace_person(self):
        self.person, self._requests_left = self.make_person(), REQUESTS_PER_PERSON

    def _play_scene(self, name, count):
        real = {key: cache(make) for key, make in self.person.prepare_page(name).items()}
        route, has_changed = PAGES[name], False
        for left in reversed(range(count)):
            self._requests_left -= 1
            response = self._send(route, real, is_real=left == 0)
            is_signed_out = self._is_signed_out(route, response)
            is_success = not is_signed_out and self._is_success(route, response)
            self.tally.count("pages", name, is_success=is_success, is_signed_out=is_signed_out)
            self._check(name, response)
            has_changed |= is_signed_out or (is_success and route.method == "POST")
            if is_success and route.method == "POST" and response.is_redirect:
                if self.tally.succeeded["pages"][name] <= 3 or self.invent.chance(0.3):
                    self._check_next_page(name, response)
                if self.person.needs_replacing or "_id>" in route.rule.partition("organization_id>")[2]:
                    break
            if is_signed_out:
                break
        if has_changed and not self.person.needs_replacing:
            self.person.needs_replacing = not self.person.is_still_admin()

    def _send(self, route, real, is_real):
        names, parameters = _inputs_of(str(route))
        # Most requests have one generated field, since a second error would only hide behind the first.
        share = 0 if is_real else self.random.choice((0, 0, 0.2, 0.6))
        chosen = None if is_real or not names else self.random.choice(names)
        fields = {}
        for key in names:
            if key == chosen or self.invent.chance(share):
                if self.invent.chance(0.9):
                    fields[key] = self._generated(real[key]() if key in real else self._plausible(key))
            elif key in real:
                fields[key] = real[key]()
        query = {}
        for key in () if is_real else self.random.sample(list(parameters), self.random.choice((0, 1, 1, 3))):
            value = self.random.choice(parameters[key])
            query[key] = for_url(self._generated(value)) if self.invent.chance(0.6) else value
        path = route.path(**self._path_values(route, real, 0 if is_real else 0.05))
        if route.method == "GET":
            headers = self._forwarded(0 if is_real else 0.2) if path.startswith("/forward") else {}
            query = {key: for_url(value) for key, value in fields.items()} | query
            return self.person.browser.get(path, params=query, headers=headers)
        if not is_real and self.invent.chance(0.03):
            fields["shown_to"] = self._generated(self.person.client.id)
        if route.contract.body_type == MULTIPART:
            files = {key: ("me.png", value) for key, value in fields.items()} or {"other": b""}
            return self.person.browser.post(path, params=query, files=files)
        return self.person.browser.post(path, params=query, data=fields)

    def _path_values(self, route, real, share):
        values = {}
        for key in re.findall(r"(\w+)>", route.rule):
            if self.invent.chance(share):
                # The digit keeps the value from being `..`, which the client would resolve.
                values[key] = "9" + quote(
                    self.random.choice(("9" * 8, "9" * 19, self.invent.text()[:50])), safe=""
                )
            else:
                values[key] = real[key]()
        return values

    def _forwarded(self, share):
        values = {
            key: self._generated(text) if self.invent.chance(share) else text
            for key, text in _FORWARDED.items()
        }
        # No server passes on a line break in a header, and the test client sends only ASCII.
        return {f"X-Forwarded-{key}": re.sub("[^ -~]", "", text) for key, text in values.items()}

    def _plausible(self, key):
        return self.random.choice(("true", "false", "1", "2", "row", key, f"https://{key}.example/"))

    def _generated(self, value):
        if isinstance(value, bytes):
            return value[: self.random.randrange(len(value))] + self.random.randbytes(20)
        roll = self.random.random()
        return (
            self.invent.text() if roll < 0.55 else self.invent.near(str(value)) if roll < 0.9 else str(value)
        )

    @staticmethod
    def _is_signed_out(route, response):
        """Whether the guard turned the request away. A page that signs out says so in a `notice`."""
        target = urlsplit(urljoin(str(response.url), response.headers.get("Location", "")))
        is_at_door = response.is_redirect and target.path in ("/auth/sign-in", "/auth/reauthenticate")
        return is_at_door and not route.contract.is_public

    @staticmethod
    def _is_success(route, response):
        if response.is_redirect:
            may_redirect = route.method == "POST" or str(route) in REDIRECTING
            return may_redirect and "error" not in query_of(response.headers["Location"])
        return response.is_success

    def _check(self, name, response):
        if problem := page_problem(response):
            self.tally.note(name, problem[0], response, problem[1])

    def _check_next_page(self, name, response):
        """Open the page to which a form leads, since that is where the text that it stored is shown."""
        url = urljoin(str(response.url), response.headers["Location"])
        if url.startswith(f"{ORIGIN}/auth/"):
            self._check(f"the page after {name}", self.person.browser.get(url))
