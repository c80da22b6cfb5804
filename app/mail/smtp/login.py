"""SMTP AUTH (RFC 4954). smtplib's own `login` can encode only ASCII."""

import hmac
import smtplib
from base64 import b64decode, b64encode

CONTINUE = 334
ACCEPTED = 235
ABOUT_CREDENTIALS = range(530, 540)


def offered_mechanisms(host: smtplib.SMTP) -> list[str]:
    return host.esmtp_features.get("auth", "").upper().split()


def usable_mechanisms(host: smtplib.SMTP, *, is_encrypted: bool) -> list[str]:
    """Return the offered mechanisms that Doorward speaks, best first."""
    # CRAM-MD5 hides the password on an unencrypted connection, but some servers offer it and cannot check it.
    preferred = ("PLAIN", "LOGIN", "CRAM-MD5") if is_encrypted else ("CRAM-MD5", "PLAIN", "LOGIN")
    return [each for each in preferred if each in offered_mechanisms(host)]


def log_in(host: smtplib.SMTP, mechanisms: list[str], username: str, password: str) -> tuple[int, bytes]:
    """Try each mechanism until one works, or else return the most telling reply.

    A server may offer a mechanism that it cannot check, and then answers as if the password were wrong.
    The caller must give at least one.
    """
    refusals: list[tuple[int, bytes]] = []
    for mechanism in mechanisms:
        try:
            code, text = _exchange(host, mechanism, _as_bytes(username), _as_bytes(password))
        except smtplib.SMTPServerDisconnected:
            # Some servers hang up after a refusal, which is then the reply to report.
            if not refusals:
                raise
            break
        if code == ACCEPTED:
            return code, text
        refusals.append((code, text))
    return next((each for each in refusals if each[0] in ABOUT_CREDENTIALS), refusals[-1])


def encoded_passwords(username: str, password: str) -> list[str]:
    """Return the password as PLAIN and LOGIN send it, which a server may quote in a reply."""
    return [_base64(_plain(_as_bytes(username), _as_bytes(password))), _base64(_as_bytes(password))]


def _exchange(host: smtplib.SMTP, mechanism: str, username: bytes, password: bytes) -> tuple[int, bytes]:
    if mechanism == "PLAIN":
        response = _base64(_plain(username, password))
        code, text = host.docmd("AUTH", f"PLAIN {response}")
        # Some servers ignore the initial response, and ask for it again.
        return host.docmd(response) if code == CONTINUE else (code, text)
    code, text = host.docmd("AUTH", mechanism)
    if code != CONTINUE:
        return code, text
    if mechanism == "CRAM-MD5":
        digest = hmac.new(password, b64decode(text), "md5").hexdigest()
        return host.docmd(_base64(username + b" " + digest.encode()))
    code, text = host.docmd(_base64(username))
    return host.docmd(_base64(password)) if code == CONTINUE else (code, text)


def _plain(username: bytes, password: bytes) -> bytes:
    return b"\0" + username + b"\0" + password


def _as_bytes(text: str) -> bytes:
    # A value from the environment that is not UTF-8 goes out as the bytes that it was.
    return text.encode(errors="surrogateescape")


def _base64(value: bytes) -> str:
    return b64encode(value).decode()
