"""Logging in to the mail server with SMTP AUTH (RFC 4954), since smtplib's `login()` takes only ASCII."""

import hmac
import smtplib
from base64 import b64decode, b64encode

from app.internals.smtplib import RawReply

CONTINUE = 334
ACCEPTED = 235
CREDENTIAL_ERRORS = range(530, 540)


def offered_mechanisms(client: smtplib.SMTP) -> list[str]:
    return client.esmtp_features.get("auth", "").upper().split()


def usable_mechanisms(client: smtplib.SMTP, *, is_encrypted: bool) -> list[str]:
    """Return the offered mechanisms that Doorward speaks, best first."""
    # CRAM-MD5 hides the password on an unencrypted connection, but some servers offer it and cannot check it.
    preferred = ("PLAIN", "LOGIN", "CRAM-MD5") if is_encrypted else ("CRAM-MD5", "PLAIN", "LOGIN")
    return [mechanism for mechanism in preferred if mechanism in offered_mechanisms(client)]


def log_in(client: smtplib.SMTP, mechanisms: list[str], username: str, password: str) -> RawReply:
    """Try each mechanism until one works, and return its reply or else the most informative refusal.

    A server may offer a mechanism that it cannot check, and then answers as if the password were wrong.
    The caller must give at least one mechanism.
    """
    refusals: list[RawReply] = []
    for mechanism in mechanisms:
        try:
            code, text = _try_mechanism(client, mechanism, _as_bytes(username), _as_bytes(password))
        except smtplib.SMTPServerDisconnected:
            # Some servers hang up after a refusal, which is then the reply to report.
            if not refusals:
                raise
            break
        if code == ACCEPTED:
            return code, text
        refusals.append((code, text))
    return next((reply for reply in refusals if reply[0] in CREDENTIAL_ERRORS), refusals[-1])


def encoded_passwords(username: str, password: str) -> list[str]:
    """Return the password as PLAIN and LOGIN send it, which a server may quote in a reply."""
    return [_base64(_plain_response(_as_bytes(username), _as_bytes(password))), _base64(_as_bytes(password))]


def _try_mechanism(client: smtplib.SMTP, mechanism: str, username: bytes, password: bytes) -> RawReply:
    """Try one mechanism, and return the server's last reply."""
    if mechanism == "PLAIN":
        response = _base64(_plain_response(username, password))
        code, text = client.docmd("AUTH", f"PLAIN {response}")
        # Some servers ignore the initial response, and ask for it again.
        return client.docmd(response) if code == CONTINUE else (code, text)
    code, text = client.docmd("AUTH", mechanism)
    if code != CONTINUE:
        return code, text
    if mechanism == "CRAM-MD5":
        digest = hmac.new(password, b64decode(text), "md5").hexdigest()
        return client.docmd(_base64(username + b" " + digest.encode()))
    code, text = client.docmd(_base64(username))
    return client.docmd(_base64(password)) if code == CONTINUE else (code, text)


def _plain_response(username: bytes, password: bytes) -> bytes:
    return b"\0" + username + b"\0" + password


def _as_bytes(text: str) -> bytes:
    # A value from the environment that is not UTF-8 goes out as the bytes that it was.
    return text.encode(errors="surrogateescape")


def _base64(value: bytes) -> str:
    return b64encode(value).decode()
