"""The doctor's checks of file permissions, and of settings that are valid but unwise.

An invalid setting stops every command before it gets here.
"""

import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

from app.core.db import is_sqlite
from app.core.settings import settings
from app.operations.doctor.findings import Finding, Level
from app.operations.doctor.origins import cross_site_warnings
from app.operations.installation import is_key_generated, key_file, sqlite_file

MIN_BCRYPT_ROUNDS = 10


def check_settings() -> list[Finding]:
    warnings = [
        *settings().warnings,
        *_general_warnings(),
        *cross_site_warnings(),
        *(_production_warnings() if settings().is_production else ()),
    ]
    findings = [Finding("settings", Level.WARNING, *warning) for warning in warnings]
    return findings or [Finding("settings", Level.OK, f"They suit {settings().app_env}.")]


def check_file_modes() -> list[Finding]:
    """Report secrets that every user can read or change, and data that this user cannot write."""
    data_dir = settings().data_dir
    database = [sqlite_file()] if is_sqlite() else []
    findings = [
        Finding("files", Level.WARNING, f"Every user can read or change {path}.", f"Run: chmod o-rwx {path}")
        for path in (Path(".env").absolute(), key_file(), data_dir / "mail", *database)
        if _is_world_accessible(path)
    ]
    # The database's folder must be writable too, since SQLite makes its write-ahead log there.
    must_be_writable = [
        *database,
        *(path.parent for path in database),
        *([] if settings().mail_server else [data_dir]),
    ]
    advice = "Run this as the server's user, or give that user the file with chown."
    findings += [
        Finding("files", Level.FAULT, f"This user cannot write to {path}.", advice)
        for path in dict.fromkeys(must_be_writable)
        if path.exists() and not os.access(path, os.R_OK | os.W_OK)
    ]
    return findings or [Finding("files", Level.OK, f"Keys and data are private. DATA_DIR is {data_dir}.")]


def _general_warnings() -> Iterator[tuple[str, str]]:
    """Yield a message and advice for each unwise setting, whatever APP_ENV is."""
    current = settings()
    if not is_sqlite() and is_key_generated():
        yield (
            "SECRET_KEY was generated here, so other machines and database dumps do not have it.",
            f"Set SECRET_KEY on every machine to what {key_file()} holds.",
        )
    if any(network.prefixlen == 0 for network in current.trusted_proxies):
        yield (
            "TRUSTED_PROXIES trusts everyone, so any client can pose as another address.",
            "List only your proxies' addresses.",
        )
    is_encrypted = current.mail_use_tls or current.mail_use_ssl
    if current.mail_server and not is_encrypted and not _is_local(current.mail_server):
        yield "Mail and its links travel unencrypted.", "Set MAIL_USE_TLS=true or MAIL_USE_SSL=true."
    if current.public_origin.startswith("https:") and (current.brand.logo_origin or "").startswith("http:"):
        yield (
            "BRAND_LOGO is an http URL, which browsers may refuse to show on https pages.",
            "Give its https URL, or the path of the file.",
        )
    if not current.is_production and not _is_local(urlsplit(current.public_url).hostname or ""):
        yield "PUBLIC_URL is not local, but APP_ENV is development.", "Set APP_ENV=production."


def _production_warnings() -> Iterator[tuple[str, str]]:
    """Yield a message and advice for each setting that is unwise in production."""
    current = settings()
    if not current.public_url.startswith("https://"):
        yield "PUBLIC_URL is not https, so passwords travel unencrypted.", "Serve it over TLS, and change it."
    if not current.rate_limits_enabled:
        yield "Nothing limits the guessing of passwords.", "Set RATE_LIMITS_ENABLED=true."
    if current.bcrypt_rounds < MIN_BCRYPT_ROUNDS:
        yield "Password hashes are cheap to crack.", f"Set BCRYPT_ROUNDS to {MIN_BCRYPT_ROUNDS} or more."
    if current.mail_default_sender[1].endswith("@localhost"):
        yield "Mail comes from localhost, which most servers refuse.", "Set MAIL_DEFAULT_SENDER."


def _is_local(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host == "localhost"


def _is_world_accessible(path: Path) -> bool:
    """Return whether every user of the machine can read or write the path.

    They cannot if its folder is closed to them. Group permissions are left to the operator.
    """
    if os.name != "posix" or not path.exists():
        return False
    is_reachable = bool(path.parent.stat().st_mode & stat.S_IXOTH)
    return is_reachable and bool(path.stat().st_mode & (stat.S_IROTH | stat.S_IWOTH))
