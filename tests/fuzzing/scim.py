"""Generated requests to every SCIM route, with a real token, and the check that each reply is SCIM's."""

import itertools
import json
from urllib.parse import quote

from tests.fuzzing.inventor import for_url
from tests.support.clients import data
from tests.support.directories import (
    ENTERPRISE_SCHEMA,
    GROUP_SCHEMA,
    PATCH_SCHEMA,
    SCIM,
    USER_SCHEMA,
    directory_of,
    succeeded,
)
from tests.support.routes import SCIM_ROUTES

_MESSAGES = "urn:ietf:params:scim:api:messages:2.0:"
_CORE = "urn:ietf:params:scim:schemas:core:2.0:"
_KINDS = ("User", "Group", "ResourceType", "Schema", "ServiceProviderConfig")
# RFC 7644, section 3.12.
_SCIM_TYPES = (
    *("invalidFilter", "tooMany", "uniqueness", "mutability", "invalidSyntax", "invalidPath", "noTarget"),
    *("invalidValue", "invalidVers", "sensitive"),
)
_FILTERED = {
    "Users": (
        *("userName", "externalId", "id", "active", "emails", "emails.value", "name.givenName", "title"),
        *("groups.value", "meta.created", f"{USER_SCHEMA}:userName", f"{ENTERPRISE_SCHEMA}:department"),
    ),
    "Groups": ("displayName", "externalId", "id", "members", "members.value", "meta.resourceType"),
}
# A directory is replaced after this many requests, so that its lists stay short.
REQUESTS_PER_DIRECTORY = 500

_numbers = itertools.count(1)


def scim_problem(response):
    """Say how a reply fails to be a SCIM error, list or resource, if it does."""
    if response.is_server_error:
        return "Server error"
    if response.status_code == 204:
        return "A 204 with a body" if response.content else None
    if response.headers.get("Content-Type") != "application/scim+json":
        return "Not SCIM's media type"
    body = response.json()
    if not response.is_success:
        is_error = (
            body.get("schemas") == [f"{_MESSAGES}Error"]
            and body.get("status") == str(response.status_code)
            and isinstance(body.get("detail"), str)
            and ("scimType" not in body or body["scimType"] in _SCIM_TYPES)
        )
        return None if is_error else "Not a SCIM error"
    if body.get("schemas") != [f"{_MESSAGES}ListResponse"]:
        return None if _is_resource(body) else "Not a SCIM resource"
    resources = body["Resources"]
    is_list = body["totalResults"] >= body["itemsPerPage"] == len(resources) and body["startIndex"] >= 1
    return None if is_list and all(map(_is_resource, resources)) else "Not a SCIM list"


def _is_resource(body):
    kinds = [kind for kind in _KINDS if _CORE + kind in body.get("schemas", ())]
    return len(kinds) == 1 and (kinds == ["ServiceProviderConfig"] or isinstance(body.get("id"), str))


class ScimFuzzer:
    """Builds a request that a directory might send, and then, more often than not, damages it."""

    routes = tuple(map(str, SCIM_ROUTES))

    def __init__(self, make_admin, inventor, tally):
        self.make_admin, self.invent, self.random, self.tally = make_admin, inventor, inventor.random, tally
        self._routes = dict(zip(self.routes, SCIM_ROUTES, strict=True))
        self._weights = [self._weight_of(route) for route in SCIM_ROUTES]
        self._requests_left = 0

    def send_some(self, count):
        for name in self.random.choices(self.routes, self._weights, k=count):
            self.send_to(name)

    def unreached(self):
        return [name for name in self.routes if not self.tally.succeeded["SCIM"][name]]

    def send_to(self, name):
        if self._requests_left == 0:
            self._connect_directory()
        self._requests_left -= 1
        route = self._routes[name]
        kind = next((kind for kind in _FILTERED if kind in route.rule), self.random.choice(list(_FILTERED)))
        values = {"name": "User", "urn": GROUP_SCHEMA}
        if "<key:" in route.rule:
            values = dict.fromkeys(("record_id", "group_id"), self._id_of(kind))
        if self.invent.chance(0.1):
            # The letter keeps the value from being `..`, which the client would resolve.
            values = {
                key: "a" + quote(for_url(self.invent.near(value)), safe="") for key, value in values.items()
            }
        is_search = route.rule.endswith(("/Users", "/Groups")) and route.method == "GET"
        query = self._search(kind) if is_search else self._selection(kind)
        query = {key: for_url(self._spoiled(str(value), 0.1)) for key, value in query.items()}
        path = route.path(**values).removeprefix(SCIM)
        response = self.directory.send(route.method, path, params=query, content=self._content(route, kind))
        self.tally.count(
            "SCIM", name, is_success=response.is_success, is_signed_out=response.status_code == 401
        )
        if problem := scim_problem(response):
            self.tally.note(name, problem, response)
        elif response.status_code == 201:
            self.ids[kind].append(response.json()["id"])
        elif response.is_success and route.method == "DELETE":
            self.ids[kind].remove(path.rpartition("/")[2])

    @staticmethod
    def _weight_of(route):
        if not any(word in route.rule for word in ("Users", "Groups", ".search")):
            return 1
        return {"PATCH": 20, "DELETE": 3}.get(route.method, 8)

    def _connect_directory(self):
        admin = self.make_admin()
        self.domain = f"staff{next(_numbers)}.example.com"
        self.directory = directory_of(admin.site, admin.client, self.domain)
        data(admin.client.put("/auth/organization", {"role_map": [{"group": "Admins", "role": "admin"}]}))
        # Remove the test client's own check, which stops at the first bad reply. A run should list them all.
        self.directory.client.event_hooks = {}
        self.ids, self._requests_left = {"Users": [], "Groups": []}, REQUESTS_PER_DIRECTORY
        # A member, and an account with a password that the directory can only invite.
        self.known_emails = [admin.email, admin.site.register(f"own@{self.domain}").user["email"]]

    def _id_of(self, kind):
        if not self.ids[kind]:
            name = {"userName" if kind == "Users" else "displayName": f"p{next(_numbers)}@{self.domain}"}
            self.ids[kind].append(succeeded(self.directory.send("POST", f"/{kind}", name))["id"])
        return self.random.choice(self.ids[kind])

    def _content(self, route, kind):
        if route.method in ("GET", "DELETE"):
            return None
        if route.rule.endswith(".search"):
            body = {"schemas": [f"{_MESSAGES}SearchRequest"], **self._search(kind)}
        elif route.method == "PATCH":
            operations = [self._operation(kind) for _ in range(self.random.choice((1, 1, 2, 4)))]
            body = {"schemas": [PATCH_SCHEMA], "Operations": operations}
        else:
            body = self._resource(kind)
        for _ in range(self.random.choice((0, 0, 1, 1, 1, 3))):
            body = self.invent.changed(body)
        return self._spoiled(json.dumps(body), 0.03).encode()

    def _spoiled(self, text, share):
        return self.invent.near(text) if self.invent.chance(share) else text

    def _email(self):
        new = f"p{next(_numbers)}@{self.domain}"
        others = (f"p{self.random.randint(1, 5)}@{self.domain}", "dee@elsewhere.example", *self.known_emails)
        return new if self.invent.chance(0.6) else self.random.choice(others)

    def _word(self):
        return self.invent.text() if self.invent.chance(0.3) else self.random.choice(("Dee", "Fox", "Admins"))

    def _attributes(self, kind):
        """Return, for each path that a PATCH may have, a function that gives a value of the right type."""
        if kind == "Groups":
            return {
                "displayName": lambda: self._word() + self.random.choice(("", str(next(_numbers)))),
                "externalId": self._word,
                "members": lambda: [
                    {"value": self._id_of("Users")} for _ in range(self.random.randint(0, 3))
                ],
                f'members[value eq "{self._id_of("Users")}"]': lambda: {"value": self._id_of("Users")},
            }
        return {
            "userName": self._email,
            "externalId": self._word,
            "active": lambda: self.random.choice((True, True, False, "False")),
            "name": lambda: {"givenName": self._word(), "familyName": self._word()},
            "emails": lambda: [{"value": self._email(), "type": "work", "primary": self.invent.chance(0.5)}],
            "phoneNumbers": lambda: [{"value": self._word(), "type": "mobile"}],
            "addresses": lambda: [{"locality": self._word(), "type": "work"}],
            ENTERPRISE_SCHEMA: lambda: {"department": self._word(), "manager": {"value": self._word()}},
            "urn:example:custom:2.0:User": lambda: {"badge": self.invent.json()},
            'emails[type eq "work"].value': self._email,
            'addresses[type eq "work" and primary eq true].locality': self._word,
            **dict.fromkeys(
                ("title", "password", "name.givenName", f"{ENTERPRISE_SCHEMA}:manager"), self._word
            ),
        }

    def _resource(self, kind):
        attributes = self._attributes(kind)
        required, *optional = (path for path in attributes if "[" not in path)
        chosen = [required, *(path for path in optional if self.invent.chance(0.4))]
        return {"schemas": [_CORE + kind[:-1]], **{path: attributes[path]() for path in chosen}}

    def _operation(self, kind):
        attributes = self._attributes(kind)
        path = self.random.choice(list(attributes))
        op, value = self.random.choice(("add", "replace", "Replace", "remove")), attributes[path]()
        if self.invent.chance(0.2):
            return {"op": op, "value": {path: value}}
        if self.invent.chance(0.1):
            path = f"{path}[{self._comparison(('value', 'type', 'primary'), kind)}]"
        is_bare = op == "remove" and self.invent.chance(0.7)
        return {"op": op, "path": path, **({} if is_bare else {"value": value})}

    def _comparison(self, paths, kind):
        value = self.random.choice((self._email, self._word, lambda: self._id_of(kind), lambda: True))()
        operator = "eq" if self.invent.chance(0.93) else self.random.choice(("EQ", "ne", "co", "pr", "gt"))
        return f"{self.random.choice(paths)} {operator} {json.dumps(value)}"

    def _filter(self, kind, depth=3):
        roll = self.random.random() if depth else 1
        if roll < 0.25:
            joiner = "and" if self.invent.chance(0.9) else "or"
            return f"{self._filter(kind, depth - 1)} {joiner} {self._filter(kind, depth - 1)}"
        if roll < 0.35:
            return f"({self._filter(kind, depth - 1)})"
        if roll < 0.45:
            name = "members" if kind == "Groups" else self.random.choice(("emails", "groups", "addresses"))
            return f"{name}[{self._comparison(('value', 'value', 'type'), 'Users')}]"
        return self._comparison(_FILTERED[kind], kind)

    def _selection(self, kind):
        names = [name for name in ("attributes", "excludedAttributes") if self.invent.chance(0.15)]
        return {
            name: ",".join(self.random.sample((*_FILTERED[kind], "schemas", "meta"), 2)) for name in names
        }

    def _search(self, kind):
        paging = {
            name: self.random.randint(-1, 5) for name in ("startIndex", "count") if self.invent.chance(0.3)
        }
        chosen = {"filter": self._spoiled(self._filter(kind), 0.15)} if self.invent.chance(0.85) else {}
        return {**chosen, **paging, **self._selection(kind)}
