"""Settings, read once from the environment or `.env`. `docs/configuration.md` describes each."""

import os
import re
import secrets
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from email.utils import parseaddr
from ipaddress import ip_address, ip_network
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

from dotenv import dotenv_values
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

VERSION = "0.1.0"
HOUR = 3600
DAY = 24 * HOUR
SECRET_KEY_FILE = "secret_key"
SECRET_KEY_MIN_LENGTH = 32

T = TypeVar("T")


class SettingError(Exception):
    """A setting that stops the start. The message is one line that names it."""


class Settings:
    def __init__(self, environ: Mapping[str, str] | None = None) -> None:
        env = _Environment({**dotenv_values(".env"), **os.environ} if environ is None else environ)
        self.app_env = env.choice("APP_ENV", "development", "production")
        self.is_production = self.app_env == "production"
        if self.is_production:
            env.require_in_production("PUBLIC_URL", "MAIL_SERVER")

        self.host = env.get("HOST", str, "127.0.0.1")
        self.port = env.integer("PORT", 8000, 1, 65535)
        self.workers = env.integer("WORKERS", min(_usable_cores(), 4), 1, 256)
        self.pin_workers = env.flag("PIN_WORKERS", default=True)
        self.public_url = env.get("PUBLIC_URL", _base_url, _local_url(self.host, self.port))
        self.trusted_proxies = env.items("TRUSTED_PROXIES", ip_network, "127.0.0.0/8, ::1")
        self.cors_origins = env.items("CORS_ORIGINS", _origin)
        self.reset_password_url = self._link(env, "RESET_PASSWORD_URL", "reset-password")
        self.verify_email_url = self._link(env, "VERIFY_EMAIL_URL", "verify-email")
        self.accept_invitation_url = self._link(env, "ACCEPT_INVITATION_URL", "accept-invitation")

        self.mail_server = env.get("MAIL_SERVER", str, None)
        self.mail_use_ssl = env.flag("MAIL_USE_SSL", default=False)
        self.mail_use_tls = env.flag("MAIL_USE_TLS", default=False)
        if self.mail_use_ssl and self.mail_use_tls:
            raise SettingError("MAIL_USE_SSL and MAIL_USE_TLS cannot both be true.")
        usual_mail_port = 465 if self.mail_use_ssl else 587 if self.mail_use_tls else 25
        self.mail_port = env.integer("MAIL_PORT", usual_mail_port, 1, 65535)
        self.mail_username = env.get("MAIL_USERNAME", str, None)
        self.mail_password = env.get("MAIL_PASSWORD", str, None)
        if bool(self.mail_username) != bool(self.mail_password):
            raise SettingError("MAIL_USERNAME and MAIL_PASSWORD must be set together.")
        self.mail_default_sender = env.get("MAIL_DEFAULT_SENDER", _sender, _usual_sender(self.public_url))

        self.jwt_algorithm = env.choice("JWT_ALGORITHM", "HS256", "ES256")
        self.token_ttl_seconds = env.integer("TOKEN_TTL_SECONDS", HOUR, 1)
        self.refresh_window_seconds = env.integer("REFRESH_WINDOW_SECONDS", DAY, 0)
        self.refresh_grace_seconds = env.integer("REFRESH_GRACE_SECONDS", 30, 0)
        self.session_idle_seconds = env.integer("SESSION_IDLE_SECONDS", 7 * DAY, 1)
        self.session_max_seconds = env.integer("SESSION_MAX_SECONDS", 30 * DAY, 1)

        self.bcrypt_rounds = env.integer("BCRYPT_ROUNDS", 12, 4, 16)
        self.password_min_length = env.integer("PASSWORD_MIN_LENGTH", 8, 6, 128)
        self.registration_enabled = env.flag("REGISTRATION_ENABLED", default=True)
        self.max_organizations_per_user = env.integer("MAX_ORGANIZATIONS_PER_USER", 250, 1, 1_000_000)
        self.rate_limits_enabled = env.flag("RATE_LIMITS_ENABLED", default=True)
        self.audit_retention_days = env.integer("AUDIT_RETENTION_DAYS", 365, 1, 36500)
        self.roles = tuple(dict.fromkeys(("admin", "user", *env.items("EXTRA_ROLES", _role))))

        self.service_name = env.get("SERVICE_NAME", _service_name, "Doorward")
        public = urlsplit(self.public_url)
        self.webauthn_rp_id = env.get("WEBAUTHN_RP_ID", _host, public.hostname or "")
        own_origins = (_origin(f"{public.scheme}://{public.netloc}"), *self.cors_origins)
        self.webauthn_origins = env.items("WEBAUTHN_ORIGINS", _origin) or own_origins

        self.sso_redirect_uris = env.items("SSO_REDIRECT_URIS", _redirect_uri)
        self.sso_allowed_hosts = env.items("SSO_ALLOWED_HOSTS", _host)
        self.dns_resolvers = env.items("DNS_RESOLVERS", _resolver)

        self.data_dir = Path(env.get("DATA_DIR", str, "instance")).expanduser().resolve()
        sqlite_url = URL.create("sqlite", database=str(self.data_dir / "doorward.db"))
        self.database_url = env.get("DATABASE_URL", _database_url, sqlite_url)
        self.secret_key_fallbacks = env.items("SECRET_KEY_FALLBACKS", _secret_key)
        given_key = env.get("SECRET_KEY", _secret_key, None)
        try:
            self.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.secret_key = given_key or _kept_secret_key(self.data_dir / SECRET_KEY_FILE)
        except OSError as error:
            raise SettingError(f"DATA_DIR ({self.data_dir}) cannot be used: {error.strerror}.") from None

    def _link(self, env: "_Environment", name: str, page: str) -> str:
        # Browsers keep a fragment to themselves, so the token reaches no access log.
        return env.get(name, _link_template, f"{self.public_url}/auth/pages/{page}#token={{token}}")


class _Environment:
    """Typed reading of variables. An empty variable counts as unset."""

    def __init__(self, variables: Mapping[str, str | None]) -> None:
        self._values = {name: text.strip() for name, text in variables.items() if text and text.strip()}

    def get(self, name: str, parse: Callable[[str], T], default: T) -> T:
        return _parse(name, self._values[name], parse) if name in self._values else default

    def items(self, name: str, parse: Callable[[str], T], default: str = "") -> tuple[T, ...]:
        entries = map(str.strip, self._values.get(name, default).split(","))
        return tuple(_parse(name, entry, parse) for entry in entries if entry)

    def integer(self, name: str, default: int, lowest: int, highest: int = 3650 * DAY) -> int:
        text = self._values.get(name, str(default))
        if not re.fullmatch(r"[0-9]{1,10}", text) or not lowest <= int(text) <= highest:
            raise SettingError(f"{name} must be a whole number from {lowest} to {highest}.")
        return int(text)

    def flag(self, name: str, *, default: bool) -> bool:
        text = self._values.get(name, str(default)).lower()
        if text not in {"true", "1", "yes", "on", "false", "0", "no", "off"}:
            raise SettingError(f"{name} must be true or false.")
        return text in {"true", "1", "yes", "on"}

    def choice(self, name: str, default: str, *others: str) -> str:
        text = self._values.get(name, default)
        if text not in (default, *others):
            raise SettingError(f"{name} must be {' or '.join((default, *others))}.")
        return text

    def require_in_production(self, *names: str) -> None:
        if missing := [name for name in names if name not in self._values]:
            raise SettingError(f"{' and '.join(missing)} must be set when APP_ENV is production.")


def _parse(name: str, text: str, parse: Callable[[str], T]) -> T:
    try:
        return parse(text)
    except ValueError as error:
        raise SettingError(f"{name} is not valid: {error}.") from None


def _web_url(text: str) -> str:
    url = urlsplit(text)
    if url.scheme not in {"http", "https"} or not url.hostname or url.port == 0 or re.search(r"[^!-~]", text):
        raise ValueError("give an ASCII URL that starts with https:// or http://")
    return text


def _base_url(text: str) -> str:
    if re.search(r"[?#@]", _web_url(text)):
        raise ValueError("give a URL with no query, fragment or user name")
    return text.rstrip("/")


def _origin(text: str) -> str:
    """As a browser writes it."""
    url = urlsplit(_base_url(text).lower())
    if url.path or "*" in url.netloc:
        raise ValueError("give origins such as https://app.example.com, with no path or wildcard")
    return url.geturl().removesuffix(":443" if url.scheme == "https" else ":80")


def _redirect_uri(text: str) -> str:
    if not urlsplit(text).scheme or re.search(r"[^!-~]|#", text):
        raise ValueError("give whole URLs in ASCII, with no fragment")
    return text


def _host(text: str) -> str:
    host = text.lower().strip("[]")
    if not re.fullmatch(r"[a-z0-9._-]+|[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*", host):
        raise ValueError("give host names or addresses, with no scheme or port")
    return host


def _resolver(text: str) -> tuple[str, int]:
    with suppress(ValueError):
        return str(ip_address(text)), 53
    with_port = urlsplit(f"//{text}")
    return str(ip_address(with_port.hostname or "")), with_port.port or 53


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _local_url(host: str, port: int) -> str:
    reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)  # noqa: S104
    return f"http://[{reachable}]:{port}" if ":" in reachable else f"http://{reachable}:{port}"


def _link_template(text: str) -> str:
    if "{token}" not in text:
        raise ValueError("it must contain {token}")
    return _web_url(text)


def _sender(text: str) -> tuple[str, str]:
    """Split `Acme, Inc. <hello@acme.example>` into name and address, keeping an unquoted comma."""
    named = re.fullmatch(r"(.*?)\s*<([^<>]+)>", text)
    name, address = (named[1].strip('"'), named[2]) if named else ("", text)
    if not text.isprintable() or parseaddr(address)[1] != address or not re.fullmatch(r"\S+@\S+", address):
        raise ValueError("give an address, or a name and an address in angle brackets")
    return name, address


def _usual_sender(public_url: str) -> tuple[str, str]:
    host = urlsplit(public_url).hostname or ""
    is_address = ":" in host or host.replace(".", "").isdigit()
    return "Doorward", f"no-reply@{'localhost' if is_address else host}"


def _service_name(text: str) -> str:
    if not text.isprintable() or ":" in text or len(text) > 64:
        raise ValueError("give up to 64 characters with no colon")
    return text


def _role(text: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9_-]{0,31}", text):
        raise ValueError("a role is up to 32 lower-case letters, digits, - or _, starting with a letter")
    return text


def _database_url(text: str) -> URL:
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise ValueError("it cannot be read as a URL") from None
    if url.drivername in {"postgres", "postgresql", "postgresql+psycopg"}:
        return url.set(drivername="postgresql+psycopg")
    if url.drivername == "sqlite" and url.database and url.database != ":memory:":
        return url.set(database=str(Path(url.database).resolve()))
    raise ValueError("give postgresql://user:password@host/database or sqlite:///path/to/file")


def _secret_key(text: str) -> str:
    if len(text) < SECRET_KEY_MIN_LENGTH:
        raise ValueError(f"a key needs at least {SECRET_KEY_MIN_LENGTH} characters")
    if "," in text:
        raise ValueError("a key cannot hold a comma, which separates the keys in SECRET_KEY_FALLBACKS")
    return text


def _kept_secret_key(path: Path) -> str:
    if not path.exists():
        # A link appears whole or not at all, so processes that start together agree on one key.
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
            draft.write(secrets.token_urlsafe(48))
            draft.flush()
            os.fsync(draft.fileno())
            os.link(draft.name, path)
    return _parse(f"SECRET_KEY in {path}", path.read_text().strip(), _secret_key)
