"""An authenticator app in software, and the steps that enrol one."""

import time

import pyotp

from tests.support.clients import PASSWORD, data, outcome


class Totp:
    """An authenticator app that holds one secret."""

    # Set by `enrol_totp`.
    recovery_codes = None

    def __init__(self, secret):
        self.secret = secret
        self._last_step = 0

    def code_at(self, steps_from_now):
        return pyotp.TOTP(self.secret).at(int(time.time()) + 30 * steps_from_now)

    def code(self):
        """Return a code that has not been used. There are two in any thirty seconds."""
        now = int(time.time() // 30)
        self._last_step = max(now, self._last_step + 1)
        return self.code_at(self._last_step - now)


def verify_email_address(site, client):
    """Verify the client's email address by its mailed link, which enrolling a factor requires."""
    link = site.link_token("verify-email", client.user["email"])
    assert outcome(client.post("/auth/verify-email", {"token": link})) == 200


def enrol_totp(client):
    """Enrol a new authenticator app and return it. The client adopts any token in the reply."""
    totp = Totp(data(client.post("/auth/mfa/totp", {"current_password": PASSWORD}))["secret"])
    response = client.post("/auth/mfa/totp/confirm", {"code": totp.code()})
    totp.recovery_codes = data(response)["recovery_codes"]
    if "token" in response.json():
        client.adopt(response)
    return totp
