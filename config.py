"""Settings, read once from the environment or `.env`. `docs/configuration.md` describes each."""

import os
import secrets
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from sqlalchemy import URL

from app.core import cpu
from app.core.branding import DEFAULT_COLOR, DEFAULT_NAME, Brand
from app.core.environment import parsers
from app.core.environment.cookie_domain import cookie_domain
from app.core.environment.database_url import database_url
from app.core.environment.loading import load_environment
from app.core.environment.logo import logo
from app.core.environment.parsers import SECRET_KEY_MIN_LENGTH as SECRET_KEY_MIN_LENGTH
from app.core.environment.problems import SettingError as SettingError
from app.core.environment.variables import Variables, parse_setting

VERSION = "0.2.0"
HOUR = 3600
DAY = 24 * HOUR
SECRET_KEY_FILE = "secret_key"

# `Settings` can read only the names in this list. A name in `.env` that is nearly one of them is reported.
SETTING_NAMES = (
    "ACCEPT_INVITATION_URL",
    "API_KEY_SCOPES",
    "APP_ENV",
    "APP_URL",
    "AUDIT_RETENTION_DAYS",
    "BCRYPT_ROUNDS",
    "BRAND_COLOR",
    "BRAND_LOGO",
    "COOKIE_DOMAIN",
    "CORS_ORIGINS",
    "DATABASE_URL",
    "DATA_DIR",
    "DNS_RESOLVERS",
    "EXTRA_ROLES",
    "HOST",
    "JWT_ALGORITHM",
    "MAIL_DEFAULT_SENDER",
    "MAIL_PASSWORD",
    "MAIL_PORT",
    "MAIL_SERVER",
    "MAIL_USERNAME",
    "MAIL_USE_SSL",
    "MAIL_USE_TLS",
    "MAX_ORGANIZATIONS_PER_USER",
    "PAGES_ENABLED",
    "PASSWORD_MIN_LENGTH",
    "PIN_WORKERS",
    "PORT",
    "PUBLIC_URL",
    "PWNED_PASSWORDS_URL",
    "RATE_LIMITS_ENABLED",
    "REFRESH_GRACE_SECONDS",
    "REFRESH_WINDOW_SECONDS",
    "REGISTRATION_ENABLED",
    "REQUIRE_MFA",
    "RESET_PASSWORD_URL",
    "SECRET_KEY",
    "SECRET_KEY_FALLBACKS",
    "SERVICE_NAME",
    "SESSION_IDLE_SECONDS",
    "SESSION_MAX_SECONDS",
    "SSO_ALLOWED_HOSTS",
    "SSO_REDIRECT_URIS",
    "STRICT_AUTHENTICATION",
    "TEMPLATES_DIR",
    "TOKEN_TTL_SECONDS",
    "TRUSTED_PROXIES",
    "VERIFY_EMAIL_URL",
    "WEBAUTHN_ORIGINS",
    "WEBAUTHN_RP_ID",
    "WORKERS",
)


class Settings:
    """Every setting, checked, as an attribute in lower case. `warnings` lists likely mistakes in `.env`."""

    def __init__(self, environ: Mapping[str, str] | None = None) -> None:
        """Read `environ`. With none, load `.env` into the process's environment and read that.

        This also creates DATA_DIR, and a key in it if SECRET_KEY is unset. A bad value raises `SettingError`.
        """
        variables, self.warnings = load_environment(SETTING_NAMES) if environ is None else (environ, [])
        env = Variables(variables, SETTING_NAMES)
        self.app_env = env.choice("APP_ENV", "development", "production")
        self.is_production = self.app_env == "production"
        if self.is_production:
            env.require_in_production("PUBLIC_URL", "MAIL_SERVER")

        self.host = env.get("HOST", parsers.socket_host, "127.0.0.1")
        self.port = env.integer("PORT", 8000, 1, 65535)
        self.workers = env.integer("WORKERS", min(cpu.usable_cores(), 4), 1, 256)
        # Containers with a quota share the host's cores, and would all pin their workers to the same few.
        self.pin_workers = env.flag("PIN_WORKERS", default=cpu.usable_cores() == len(cpu.CORES))
        self.public_url = env.get("PUBLIC_URL", parsers.base_url, _local_url(self.host, self.port))
        self.public_origin = parse_setting("PUBLIC_URL", self.public_url, parsers.origin_of)
        public_host = urlsplit(self.public_url).hostname or ""
        self.trusted_proxies = env.items("TRUSTED_PROXIES", parsers.network, "127.0.0.0/8, ::1")
        self.cors_origins = env.items("CORS_ORIGINS", parsers.origin)
        self.reset_password_url = self._link_template(env, "RESET_PASSWORD_URL", "reset-password")
        self.verify_email_url = self._link_template(env, "VERIFY_EMAIL_URL", "verify-email")
        self.accept_invitation_url = self._link_template(env, "ACCEPT_INVITATION_URL", "accept-invitation")

        self.pages_enabled = env.flag("PAGES_ENABLED", default=True)
        self.app_url = env.get("APP_URL", parsers.page_url, None)
        self.app_origin = parsers.origin_of(self.app_url) if self.app_url else None
        self.cookie_domain = env.get("COOKIE_DOMAIN", lambda text: cookie_domain(text, public_host), None)
        self.templates_dir = env.get("TEMPLATES_DIR", parsers.existing_folder, None)
        given_name = env.get("SERVICE_NAME", parsers.service_name, None)
        self.service_name = given_name or DEFAULT_NAME
        self.brand = _brand(env, self.service_name)

        self.mail_server = env.get("MAIL_SERVER", parsers.socket_host, None)
        self.mail_use_ssl = env.flag("MAIL_USE_SSL", default=False)
        self.mail_use_tls = env.flag("MAIL_USE_TLS", default=False)
        if self.mail_use_ssl and self.mail_use_tls:
            raise SettingError("MAIL_USE_SSL and MAIL_USE_TLS cannot both be true.")
        default_mail_port = 465 if self.mail_use_ssl else 587 if self.mail_use_tls else 25
        self.mail_port = env.integer("MAIL_PORT", default_mail_port, 1, 65535)
        self.mail_username = env.get("MAIL_USERNAME", str, None)
        self.mail_password = env.get("MAIL_PASSWORD", str, None)
        if bool(self.mail_username) != bool(self.mail_password):
            raise SettingError("MAIL_USERNAME and MAIL_PASSWORD must be set together.")
        self.mail_default_sender = env.get(
            "MAIL_DEFAULT_SENDER", parsers.sender, (self.service_name, _default_sender_address(public_host))
        )
        # An operator who has named only the sender does not want Doorward's name in the mail. It may be "".
        self.mail_service_name = given_name or self.mail_default_sender[0]

        self.jwt_algorithm = env.choice("JWT_ALGORITHM", "HS256", "ES256")
        self.token_ttl_seconds = env.integer("TOKEN_TTL_SECONDS", HOUR, 1)
        self.refresh_window_seconds = env.integer("REFRESH_WINDOW_SECONDS", DAY, 0)
        self.refresh_grace_seconds = env.integer("REFRESH_GRACE_SECONDS", 30, 0)
        self.session_idle_seconds = env.integer("SESSION_IDLE_SECONDS", 7 * DAY, 1)
        self.session_max_seconds = env.integer("SESSION_MAX_SECONDS", 30 * DAY, 1)

        self.bcrypt_rounds = env.integer("BCRYPT_ROUNDS", 12, 4, 16)
        self.password_min_length = env.integer("PASSWORD_MIN_LENGTH", 8, 6, 128)
        self.pwned_passwords_url = env.get("PWNED_PASSWORDS_URL", parsers.base_url, None)
        self.require_mfa = env.flag("REQUIRE_MFA", default=False)
        self.strict_authentication = env.flag("STRICT_AUTHENTICATION", default=False)
        self.registration_enabled = env.flag("REGISTRATION_ENABLED", default=True)
        self.max_organizations_per_user = env.integer("MAX_ORGANIZATIONS_PER_USER", 250, 1, 1_000_000)
        self.rate_limits_enabled = env.flag("RATE_LIMITS_ENABLED", default=True)
        self.audit_retention_days = env.integer("AUDIT_RETENTION_DAYS", 365, 1, 36500)
        self.roles = tuple(dict.fromkeys(("admin", "user", *env.items("EXTRA_ROLES", parsers.role))))
        self.api_key_scopes = tuple(dict.fromkeys(env.items("API_KEY_SCOPES", parsers.scope)))

        self.webauthn_rp_id = env.get("WEBAUTHN_RP_ID", parsers.url_host, public_host)
        # An origin such as capacitor://localhost is shared by every app made with that framework. So it is
        # left out here, and passkeys work there only if WEBAUTHN_ORIGINS names it.
        web_origins = (self.public_origin, *filter(parsers.is_web_origin, self.cors_origins))
        self.webauthn_origins = env.items("WEBAUTHN_ORIGINS", parsers.origin) or web_origins

        self.sso_redirect_uris = env.items("SSO_REDIRECT_URIS", parsers.redirect_uri)
        self.sso_allowed_hosts = env.items("SSO_ALLOWED_HOSTS", parsers.url_host)
        self.dns_resolvers = env.items("DNS_RESOLVERS", parsers.resolver)

        self.data_dir = env.get("DATA_DIR", parsers.folder, Path("instance").resolve())
        sqlite_url = URL.create("sqlite", database=str(self.data_dir / "doorward.db"))
        self.database_url = env.get("DATABASE_URL", database_url, sqlite_url)
        self.secret_key_fallbacks = env.items("SECRET_KEY_FALLBACKS", parsers.secret_key)
        given_key = env.get("SECRET_KEY", parsers.secret_key, None)
        try:
            self.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.secret_key = given_key or _read_or_create_secret_key(self.data_dir / SECRET_KEY_FILE)
        except OSError as error:
            raise SettingError(f"DATA_DIR ({self.data_dir}) cannot be used: {error.strerror}.") from None

    def _link_template(self, env: Variables, name: str, page: str) -> str:
        # The token goes in the fragment, which browsers do not send, so it reaches no access log.
        return env.get(name, parsers.link_template, f"{self.public_url}/auth/pages/{page}#token={{token}}")


def _local_url(host: str, port: int) -> str:
    """Return the URL at which this machine reaches a server that listens on `host` and `port`."""
    reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)  # noqa: S104
    return f"http://[{reachable}]:{port}" if ":" in reachable else f"http://{reachable}:{port}"


def _brand(env: Variables, name: str) -> Brand:
    color = env.get("BRAND_COLOR", parsers.color, DEFAULT_COLOR)
    given_logo = env.get("BRAND_LOGO", logo, None)
    if isinstance(given_logo, str):
        return Brand(name, color, logo_url=given_logo, logo_origin=parsers.origin_of(given_logo))
    return Brand(name, color, logo_file=given_logo)


def _default_sender_address(public_host: str) -> str:
    host = public_host.removesuffix(".")
    is_ip_address = ":" in host or host.replace(".", "").isdigit()
    return f"no-reply@{'localhost' if is_ip_address else host}"


def _read_or_create_secret_key(path: Path) -> str:
    if not path.exists():
        # A hard link appears whole or not at all, and never replaces a file. So processes that start together
        # agree on one key, with no race condition.
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
            draft.write(secrets.token_urlsafe(48))
            draft.flush()
            os.fsync(draft.fileno())
            os.link(draft.name, path)
    try:
        text = path.read_text(encoding="utf-8")
    except UnicodeDecodeError:
        raise SettingError(f"SECRET_KEY in {path} is not valid: The file must be text, in UTF-8.") from None
    return parse_setting(f"SECRET_KEY in {path}", text.strip(), parsers.secret_key)
