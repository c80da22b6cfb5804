"""Removing secrets from a mail server's reply, so that it is safe to log, store and print."""

import re

from app.core.settings import settings
from app.mail.smtp.login import encoded_passwords

MAX_LENGTH = 500


def redact(text: str) -> str:
    """Return the text on one line, without the mail password or the token of a link."""
    current = settings()
    if password := current.mail_password:
        encoded = encoded_passwords(current.mail_username or "", password)
        for secret in (*encoded, password):
            text = text.replace(secret, "...")
        # A server that quotes a command may cut it short, so parts of the encoded password go too.
        for run in re.findall(r"[A-Za-z0-9+/]{8,}", text):
            if any(run in form for form in encoded):
                text = text.replace(run, "...")
    # A spam filter may quote the link that it dislikes, so anything as long as a token is left out.
    # Microsoft's names for its errors are that long too, and are kept because an operator searches for them.
    text = re.sub(r"(?<=token=)\S+|(?<![\w-])(?![A-Za-z]+Exception\b)[\w-]{32,}", "...", text)
    # Control characters become spaces, which prevents log injection and terminal escape sequences.
    return "".join(character if character.isprintable() else " " for character in text[:MAX_LENGTH])
