"""OIDC discovery: reading and validating a provider's endpoints and capabilities, given its issuer URL."""

from collections.abc import Callable, Mapping
from typing import Any

from app.core.settings import settings
from app.sso.fetching import require_browser_url, require_fetchable_url
from app.sso.oidc.documents import download, parse_json_object, quoted
from app.sso.oidc.signatures import ALGORITHMS, reload_keys
from app.sso.provider import ProviderError

_WELL_KNOWN = "/.well-known/openid-configuration"
_CLIENT_AUTHENTICATION = ("client_secret_basic", "client_secret_post")


def configure(issuer: str, client_id: str) -> dict[str, Any]:
    """Fetch and validate the issuer's discovery document, and return the configuration to save."""
    try:
        return {**_discover(issuer), "client_id": client_id}
    except ProviderError as error:
        raise ProviderError(str(error), field="issuer") from None


def refresh(configuration: Mapping[str, Any]) -> dict[str, Any]:
    """Read the saved issuer's discovery document again. The issuer itself may not change."""
    current = configure(configuration["issuer"], configuration["client_id"])
    if current["issuer"] != configuration["issuer"]:
        raise ProviderError(f"The discovery document now gives {quoted(current['issuer'])} as its issuer.")
    return current


def _discover(entered: str) -> dict[str, Any]:
    base = entered.strip().rstrip("/").removesuffix(_WELL_KNOWN).rstrip("/")
    if "://" not in base:
        base = f"https://{base}"
    _refuse_multi_tenant(base)
    if "?" in base or "#" in base:
        raise ProviderError("An issuer has no query or fragment. Leave out everything from the ? or # on.")
    document = parse_json_object(download(base + _WELL_KNOWN, "discovery document"), "discovery document")

    issuer = document.get("issuer")
    _refuse_multi_tenant(quoted(issuer))
    # A provider that could claim another's issuer could mount a mix-up attack.
    is_strict = settings().strict_authentication
    expected = [entered.strip().removesuffix(_WELL_KNOWN)] if is_strict else [base, f"{base}/"]
    if issuer not in expected:
        raise ProviderError(
            f"The discovery document gives {quoted(issuer)} as its issuer, not {quoted(expected[0])}. "
            "Enter the issuer as the provider spells it."
        )
    _require_supported(document, "response_types_supported", ("code",))
    _require_supported(document, "id_token_signing_alg_values_supported", tuple(ALGORITHMS))
    configuration = {
        "issuer": issuer,
        "authorization_endpoint": _require_endpoint(document, "authorization_endpoint", require_browser_url),
        "token_endpoint": _require_endpoint(document, "token_endpoint", require_fetchable_url),
        "jwks_uri": _require_endpoint(document, "jwks_uri", reload_keys),
        "client_authentication": _require_supported(
            document, "token_endpoint_auth_methods_supported", _CLIENT_AUTHENTICATION
        ),
        "sends_iss": document.get("authorization_response_iss_parameter_supported") is True,
        "offers_groups_scope": _lists(document, "scopes_supported", "groups"),
        "offers_pkce": _lists(document, "code_challenge_methods_supported", "S256"),
    }
    if document.get("userinfo_endpoint"):
        configuration["userinfo_endpoint"] = _require_endpoint(
            document, "userinfo_endpoint", require_fetchable_url
        )
    return configuration


def _lists(document: Mapping[str, Any], name: str, value: str) -> bool:
    return isinstance(document.get(name), list) and value in document[name]


def _refuse_multi_tenant(issuer: str) -> None:
    if "{tenantid}" in issuer.lower():
        raise ProviderError(
            "This is a multi-tenant issuer, which would let in accounts from any directory. Use your own "
            "tenant's: https://login.microsoftonline.com/<Directory (tenant) ID>/v2.0."
        )


def _require_endpoint(document: Mapping[str, Any], name: str, check: Callable[[str], object]) -> str:
    """Return the URL that the document has under `name`, once `check` has accepted it."""
    url = document.get(name)
    if not isinstance(url, str):
        raise ProviderError(f"The discovery document has no {name}.")
    try:
        check(url)
    except ProviderError as error:
        raise ProviderError(f"The provider's {name} cannot be used. {error}") from None
    return url


def _require_supported(document: Mapping[str, Any], name: str, ours: tuple[str, ...]) -> list[str]:
    """Return those of our values that the provider lists under `name`, or all of them if it gives no list.

    Raise ProviderError if it lists none of ours.
    """
    theirs = document.get(name)
    shared = [value for value in ours if not theirs or not isinstance(theirs, list) or value in theirs]
    if not shared:
        raise ProviderError(f"The provider's {name} must include one of: {', '.join(ours)}.")
    return shared
