"""What each kind of simulated user does, and the record of which of their steps the server acknowledged."""

import uuid
from dataclasses import dataclass, field

import httpx

from tests.support.backend import ORGANIZATION_KEYS, PERSONAL_KEYS, backend_of
from tests.support.clients import PASSWORD, data
from tests.support.directories import SCIM, directory_of

NEW_PASSWORD = "quince hedge at dawn"
DIRECTORY_DOMAIN = "staff.example.com"
BROWSER_COOKIE = "doorward_session"

# The ways in which a request can fail.
UNREACHABLE = "unreachable"
CUT_OFF = "cut off"
UNAVAILABLE = "503"


class Interrupted(Exception):
    pass


class Shared:
    """What all users share: a management key, and a directory with a group whose members are admins."""

    def __init__(self, server):
        self.backend = backend_of(server)
        owner = server.register("owner@example.com")
        directory = directory_of(server, owner, DIRECTORY_DOMAIN)
        data(owner.put("/auth/organization", {"role_map": [{"group": "Admins", "role": "admin"}]}))
        self.scim_token, self.group_id = directory.token, directory.add_group("Admins")["id"]


@dataclass
class SimulatedUser:
    email: str = field(default_factory=lambda: f"{uuid.uuid4().hex}@example.com")
    acknowledged: list = field(default_factory=list)
    # The step that got no successful reply, and so may or may not have happened. The user stops there.
    in_doubt: str | None = None
    failure: str | None = None
    is_finished: bool = False
    # The token, cookie or key that each of the user's devices or scripts holds.
    credentials: dict = field(default_factory=dict)

    def possible_outcomes(self, step):
        """Return the acceptable numbers of times that this step happened: 0 and 1, if it is in doubt."""
        return {0, 1} if step == self.in_doubt else {self.acknowledged.count(step)}

    def _step(self, name, request, expected=(200, 201, 204)):
        """Return the successful reply, or record how the request failed and raise `Interrupted`."""
        self.in_doubt = name
        try:
            response = request()
        except httpx.ConnectError:
            self.failure, self.in_doubt = UNREACHABLE, None
        except (httpx.NetworkError, httpx.RemoteProtocolError):
            self.failure = CUT_OFF
        else:
            if response.status_code in expected:
                self.acknowledged.append(name)
                self.in_doubt = None
                return response
            assert response.status_code == 503, f"{self}: {response.status_code} {response.text:.2000}"
            assert "Retry-After" in response.headers
            self.failure = UNAVAILABLE
        raise Interrupted

    def _register(self, client):
        return self._step("registration", lambda: client.register(self.email, organization_name=self.email))


class ApiUser(SimulatedUser):
    """Registers, changes their password, and signs in and out, through the JSON API."""

    def run(self, client, _shared):
        def get_token(name, request, device):
            self.credentials[device] = self._step(name, request).json()["token"]

        change = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
        desktop = self.credentials["desktop"] = self._register(client).json()["token"]
        self._step("check", client.me)
        get_token("login", lambda: client.login(self.email), "old phone")
        self._step("password change", lambda: client.put("/auth/password", change, token=desktop))
        self._step("reset request", lambda: client.post("/auth/forgot-password", {"email": self.email}))
        get_token("new login", lambda: client.login(self.email, NEW_PASSWORD), "new phone")
        get_token("refresh", client.refresh, "new phone")
        self._step("logout", lambda: client.post("/auth/logout"))


class PageUser(SimulatedUser):
    """Signs up on a laptop, and then signs in and out on a tablet, through the pages' forms."""

    def run(self, client, _shared):
        def submit(name, path, **fields):
            headers = {"Accept": "text/html", "Sec-Fetch-Site": "same-origin"}
            return self._step(name, lambda: client.post(path, data=fields, headers=headers), (302, 303))

        def check(device, status):
            self._step("check", lambda: ask_forward(client, self.credentials[device]), [status])

        login = {"email": self.email, "password": PASSWORD}
        names = {"first_name": "Ann", "last_name": "Lee", "organization_name": "Acme"}
        signed_up = submit("sign-up", "/auth/sign-up", **login, **names)
        self.credentials["laptop"] = signed_up.cookies[BROWSER_COOKIE]
        check("laptop", 200)
        client.cookies.clear()
        self.credentials["tablet"] = submit("sign-in", "/auth/sign-in", **login).cookies[BROWSER_COOKIE]
        check("tablet", 200)
        submit("sign-out", "/auth/sign-out")
        check("tablet", 401)


@dataclass
class KeyUser(SimulatedUser):
    """Makes a personal key and an organization's key, uses both, and revokes the one named in `revokes`."""

    revokes: str = "personal key"

    def run(self, client, shared):
        def use(name, status):
            self._step("check", lambda: ask_verify(client, self.credentials[name]), [status])

        self._register(client)
        user_path, verified = f"/admin/users/{client.id}", {"email_verified": True}
        self._step("verification", lambda: client.put(user_path, verified, token=shared.backend.token))
        paths, new_key = {}, {"name": "Nightly sync", "scopes": ["contacts:read"]}
        for name, path in (("personal key", PERSONAL_KEYS), ("organization key", ORGANIZATION_KEYS)):
            made = data(self._step(name, lambda path=path: client.post(path, new_key)))
            self.credentials[name], paths[name] = made["key"], f"{path}/{made['id']}"
            use(name, 200)
        self._step("key revocation", lambda: client.delete(paths[self.revokes]))
        use(self.revokes, 401)


@dataclass
class DirectoryUser(SimulatedUser):
    """Is created by SCIM, and then goes through the steps in `plan`."""

    email: str = field(default_factory=lambda: f"{uuid.uuid4().hex}@{DIRECTORY_DOMAIN}")
    plan: tuple = ()

    def run(self, client, shared):
        def send(name, method, path, body=None):
            return self._step(name, lambda: client.request(method, SCIM + path, json=body))

        def patch(target, op, path, value):
            return "PATCH", target, {"Operations": [{"op": op, "path": path, "value": value}]}

        client.token = shared.scim_token
        record_id = send("SCIM creation", "POST", "/Users", {"userName": self.email}).json()["id"]
        user, group = f"/Users/{record_id}", f"/Groups/{shared.group_id}"
        requests = {
            "group addition": patch(group, "add", "members", [{"value": record_id}]),
            "group removal": patch(group, "remove", "members", [{"value": record_id}]),
            "SCIM deactivation": patch(user, "replace", "active", False),
            "SCIM deletion": ("DELETE", user),
        }
        for name in self.plan:
            send(name, *requests[name])


def one_of_each():
    """Return a new user for each journey. The directory's end in different states, for the check to find."""
    return [
        ApiUser(),
        PageUser(),
        DirectoryUser(plan=("group addition",)),
        KeyUser(revokes="personal key"),
        DirectoryUser(plan=("group addition", "group removal", "SCIM deactivation")),
        ApiUser(),
        PageUser(),
        KeyUser(revokes="organization key"),
        DirectoryUser(plan=("group addition", "SCIM deletion")),
    ]


def ask_forward(client, cookie):
    """Ask `/forward` about a script's request that has this browser cookie, as a proxy would."""
    guarded = {"Method": "GET", "Proto": "http", "Host": "127.0.0.1", "Uri": "/notes", "For": "127.0.0.1"}
    headers = {f"X-Forwarded-{name}": value for name, value in guarded.items()}
    return client.get("/forward", headers={**headers, "Cookie": f"{BROWSER_COOKIE}={cookie}"}, token=None)


def ask_verify(client, key):
    return client.get("/auth/verify", params={"scope": "contacts:read"}, token=key)
