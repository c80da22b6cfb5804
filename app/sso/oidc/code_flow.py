"""The trip to the provider and back."""

import hashlib
import re
import secrets
from base64 import b64encode, urlsafe_b64encode
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from app.sso.fetching import Fetched, fetch
from app.sso.oidc import id_tokens
from app.sso.oidc.claims import identity_from, missing
from app.sso.oidc.documents import MAX_BYTES, error_of, json_object, quoted
from app.sso.oidc.signatures import signed_claims
from app.sso.provider import Identity, Provider, ProviderError

_CODE_MAX_LENGTH = 8192
_DENIALS = {"access_denied", "login_required", "consent_required", "interaction_required"}
_ACCEPT_JSON = {"Accept": "application/json"}


def begin(provider: Provider, state: str, login_hint: str | None) -> tuple[str, dict[str, str]]:
    """Where to send the browser, and the secrets to keep for `identify`."""
    kept = {"nonce": secrets.token_urlsafe(32), "verifier": secrets.token_urlsafe(48)}
    challenge = urlsafe_b64encode(hashlib.sha256(kept["verifier"].encode()).digest())
    request = {
        "response_type": "code",
        "client_id": provider.configuration["client_id"],
        "redirect_uri": provider.callback_url,
        "scope": "openid email profile",
        "state": state,
        "nonce": kept["nonce"],
        "code_challenge": challenge.decode().rstrip("="),
        "code_challenge_method": "S256",
    }
    if login_hint:
        request["login_hint"] = login_hint
    endpoint = urlsplit(provider.configuration["authorization_endpoint"])
    query = "&".join(filter(None, (endpoint.query, urlencode(request, quote_via=quote))))
    return endpoint._replace(query=query, fragment="").geturl(), kept


def identify(provider: Provider, kept: Mapping[str, str], params: Mapping[str, str]) -> Identity:
    """`params` is the callback's query, whose `state` the caller has matched to `kept`."""
    tokens = _redeem(provider, _code_from(params, provider.configuration), kept["verifier"])
    if not isinstance(tokens.get("id_token"), str):
        raise ProviderError("The token endpoint gave no ID token. Allow this client the openid scope.")
    claims = id_tokens.validate(tokens["id_token"], provider.configuration, kept["nonce"])
    userinfo = _missing_claims(provider, claims, tokens.get("access_token"))
    return identity_from(claims, userinfo, provider.attribute_map)


def _code_from(params: Mapping[str, str], configuration: Mapping[str, Any]) -> str:
    issuer = configuration["issuer"]
    if params.get("iss", issuer) != issuer:
        raise ProviderError(f"The response gives {quoted(params['iss'])} as its issuer, not {issuer}.")
    if "error" in params:
        reason = f"The provider answered with {error_of(params)}."
        raise ProviderError(reason, is_denial=params["error"] in _DENIALS)
    if configuration["sends_iss"] and "iss" not in params:
        raise ProviderError("The response has no iss parameter, which this provider always sends.")
    code = params.get("code", "")
    if not re.fullmatch(rf"[ -~]{{1,{_CODE_MAX_LENGTH}}}", code):
        raise ProviderError("The response has no usable authorization code.")
    return code


def _redeem(provider: Provider, code: str, verifier: str) -> dict[str, Any]:
    form = {
        "grant_type": "authorization_code",
        "code": code,
        "redirect_uri": provider.callback_url,
        "code_verifier": verifier,
    }
    # A provider lists every method it has, but may hold each client to one of them.
    for method in provider.configuration["client_authentication"]:
        reply = _post_as_client(provider, method, form)
        if reply.status == 200:
            return json_object(reply.body, "token endpoint's reply")
        try:
            refusal = json_object(reply.body, "refusal")
        except ProviderError:
            refusal = {}
        reason = f"The token endpoint gave HTTP {reply.status} with {error_of(refusal)}."
        if reply.status != 401 and refusal.get("error") != "invalid_client":
            raise ProviderError(reason)
    raise ProviderError(f"{reason} Check the client_id and client_secret; the secret may have expired.")


def _post_as_client(provider: Provider, method: str, form: dict[str, str]) -> Fetched:
    client_id, secret = provider.configuration["client_id"], provider.client_secret or ""
    headers = dict(_ACCEPT_JSON)
    if method == "client_secret_basic":
        credentials = f"{quote(client_id, safe='')}:{quote(secret, safe='')}"
        headers["Authorization"] = f"Basic {b64encode(credentials.encode()).decode()}"
    else:
        form = {**form, "client_id": client_id, "client_secret": secret}
    return fetch(provider.configuration["token_endpoint"], max_bytes=MAX_BYTES, data=form, headers=headers)


def _missing_claims(provider: Provider, claims: Mapping[str, Any], access_token: object) -> dict[str, Any]:
    lacking = missing(claims, provider.attribute_map)
    is_complete = not lacking and "email_verified" in claims
    if is_complete or "userinfo_endpoint" not in provider.configuration:
        return {}
    try:
        userinfo = _userinfo(provider.configuration, access_token)
    except ProviderError:
        # AD FS and others refuse the call as a matter of course, so do without it if the token is enough.
        if "subject" in lacking or not identity_from(claims, {}, provider.attribute_map).email:
            raise
        return {}
    if userinfo.get("sub") not in (claims["sub"], str(claims["sub"])):
        raise ProviderError("The userinfo reply is about another subject (sub) than the ID token.")
    return userinfo


def _userinfo(configuration: Mapping[str, Any], access_token: object) -> dict[str, Any]:
    if not isinstance(access_token, str) or not re.fullmatch(r"[!-~]+", access_token):
        raise ProviderError("The token endpoint gave no access token with which to ask for userinfo.")
    headers = {**_ACCEPT_JSON, "Authorization": f"Bearer {access_token}"}
    reply = fetch(configuration["userinfo_endpoint"], max_bytes=MAX_BYTES, headers=headers)
    if reply.status != 200:
        raise ProviderError(f"The userinfo endpoint gave HTTP {reply.status}.")
    if signed := re.fullmatch(rb"[\w-]+\.[\w-]+\.[\w-]+", reply.body.strip()):
        return signed_claims(signed[0].decode(), configuration["jwks_uri"], "userinfo reply")
    return json_object(reply.body, "userinfo reply", are_claims=True)
