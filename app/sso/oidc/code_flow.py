"""The OIDC authorization code flow: the authorization request, the token request and the userinfo request."""

import hashlib
import re
import secrets
from base64 import b64encode, urlsafe_b64encode
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from app.core.settings import settings
from app.sso.fetching import fetch
from app.sso.oidc import id_tokens
from app.sso.oidc.claims import identity_from, missing_fields
from app.sso.oidc.documents import MAX_BYTES, advice_for, describe_error, parse_json_object, quoted
from app.sso.oidc.signatures import verified_claims
from app.sso.provider import CLOCK_SKEW_SECONDS, Identity, Provider, ProviderError, ProviderRequest
from app.sso.transcript import Transcript

_CODE_MAX_LENGTH = 8192
_DENIAL_ERRORS = {"access_denied", "login_required", "consent_required", "interaction_required"}
_ACCEPT_JSON = {"Accept": "application/json"}


class _UserinfoRefused(ProviderError):
    """The provider gives this client no userinfo, as opposed to failing for the moment."""


def begin(
    provider: Provider, state: str, login_hint: str | None, *, forces_login: bool = False
) -> tuple[ProviderRequest, dict[str, str]]:
    """Return the authorization URL to send the browser to, and the secrets to store for `identify`.

    The nonce prevents the replay of an ID token. PKCE prevents authorization code injection, in which a
    stolen code is used in another sign-in.
    """
    protocol_data = {"nonce": secrets.token_urlsafe(32), "verifier": secrets.token_urlsafe(48)}
    challenge = urlsafe_b64encode(hashlib.sha256(protocol_data["verifier"].encode()).digest())
    request = {
        "response_type": "code",
        "client_id": provider.configuration["client_id"],
        "redirect_uri": provider.callback_url,
        "scope": "openid email profile",
        "state": state,
        "nonce": protocol_data["nonce"],
        "code_challenge": challenge.decode().rstrip("="),
        "code_challenge_method": "S256",
    }
    # Providers such as Google refuse a scope that they do not know.
    if provider.wants_groups and provider.configuration.get("offers_groups_scope"):
        request["scope"] += " groups"
    if provider.required_acrs:
        request["acr_values"] = " ".join(provider.required_acrs)
    if login_hint:
        request["login_hint"] = login_hint
    if forces_login:
        request["prompt"] = "login"
    # `max_age` obliges the provider to report `auth_time`. Some, such as Glewlwyd, refuse a value of 0.
    if settings().strict_authentication:
        request["max_age"] = str(CLOCK_SKEW_SECONDS)
    endpoint = urlsplit(provider.configuration["authorization_endpoint"])
    query = "&".join(filter(None, (endpoint.query, urlencode(request, quote_via=quote))))
    return ProviderRequest(endpoint._replace(query=query, fragment="").geturl()), protocol_data


def identify(
    provider: Provider, protocol_data: Mapping[str, str], params: Mapping[str, str], transcript: Transcript
) -> Identity:
    """Exchange the callback's code for an ID token, validate it, and return the identity.

    `params` is the callback's query. The caller must have found `protocol_data` by the `state` in it.
    """
    transcript.note_received("Response", {name: params.get(name) for name in ("error", "error_description")})
    tokens = _request_tokens(
        provider, _authorization_code(params, provider.configuration), protocol_data["verifier"]
    )
    if not isinstance(tokens.get("id_token"), str):
        raise ProviderError("The token endpoint gave no ID token. Allow this client the openid scope.")
    claims = id_tokens.validate(
        tokens["id_token"], provider.configuration, protocol_data["nonce"], transcript
    )
    userinfo = _userinfo_if_needed(provider, claims, tokens.get("access_token"), transcript)
    identity = identity_from(claims, userinfo or {}, provider.attribute_map, transcript)
    # Glewlwyd sends 0 for a time that it does not know.
    identity = identity._replace(authenticated_at=id_tokens.time_in(claims, "auth_time") or None)
    may_have_lost_flag = userinfo is None and "email_verified" not in claims
    return identity._replace(may_change_email=False) if may_have_lost_flag else identity


def _authorization_code(params: Mapping[str, str], configuration: Mapping[str, Any]) -> str:
    """Return the code in the callback's query, or raise the error that the provider sent.

    Checking `iss` (RFC 9207) prevents a mix-up attack, in which one provider's code is sent to another.
    """
    issuer = configuration["issuer"]
    if params.get("iss", issuer) != issuer:
        raise ProviderError(f"The response gives {quoted(params['iss'])} as its issuer, not {issuer}.")
    if "error" in params:
        advice = advice_for(params, may_lack_pkce=not configuration.get("offers_pkce"))
        reason = f"The provider answered with {describe_error(params)}.{advice}"
        raise ProviderError(reason, is_denial=params["error"] in _DENIAL_ERRORS)
    if configuration["sends_iss"] and "iss" not in params:
        raise ProviderError("The response has no iss parameter, which this provider always sends.")
    code = params.get("code", "")
    if not re.fullmatch(rf"[ -~]{{1,{_CODE_MAX_LENGTH}}}", code):
        raise ProviderError("The response has no usable authorization code.")
    return code


def _request_tokens(provider: Provider, code: str, verifier: str) -> dict[str, Any]:
    """Exchange the authorization code at the token endpoint, and return the endpoint's JSON reply."""
    form = {
        "grant_type": "authorization_code",
        "code": code,
        "redirect_uri": provider.callback_url,
        "code_verifier": verifier,
    }
    # A provider lists every client authentication method that it supports, but may allow a client only one of
    # them. So try the next method when one is refused, which providers say with a 400, a 401 or a 403.
    reasons = []
    for method, fields, headers in _client_credentials(provider):
        reply = fetch(
            provider.configuration["token_endpoint"],
            max_bytes=MAX_BYTES,
            data={**form, **fields},
            headers={**_ACCEPT_JSON, **headers},
        )
        if reply.status == 200:
            return parse_json_object(reply.body, "token endpoint's reply")
        try:
            error_body = parse_json_object(reply.body, "refusal")
        except ProviderError:
            error_body = {}
        reasons.append(
            f"The token endpoint gave HTTP {reply.status} with {describe_error(error_body)}, for {method}."
        )
        error, advice = error_body.get("error"), advice_for(error_body)
        may_be_the_client = error == "invalid_client" or (
            400 <= reply.status < 500 and error != "invalid_grant"
        )
        if advice or not may_be_the_client:
            raise ProviderError(" ".join(reasons) + advice)
    raise ProviderError(
        f"{' '.join(reasons)} Check the client_id and client_secret; the secret may have expired."
    )


def _client_credentials(provider: Provider) -> Iterator[tuple[str, dict[str, str], dict[str, str]]]:
    """Yield each way to send the client's secret: its name, its form fields and its headers."""
    client_id, secret = provider.configuration["client_id"], provider.secret
    if secret is None:
        raise ProviderError("SECRET_KEY has changed and cannot read the client_secret. Save it again.")
    methods = provider.configuration["client_authentication"]
    escaped, unescaped = f"{quote(client_id, safe='')}:{quote(secret, safe='')}", f"{client_id}:{secret}"
    if "client_secret_basic" in methods:
        yield "client_secret_basic", {}, _basic_authorization(escaped)
    if "client_secret_post" in methods:
        yield "client_secret_post", {"client_id": client_id, "client_secret": secret}, {}
    # RFC 6749 has the two escaped, but Glewlwyd and others do not unescape them.
    if "client_secret_basic" in methods and unescaped != escaped:
        yield "client_secret_basic, unescaped", {}, _basic_authorization(unescaped)


def _basic_authorization(credentials: str) -> dict[str, str]:
    return {"Authorization": f"Basic {b64encode(credentials.encode()).decode()}"}


def _userinfo_if_needed(
    provider: Provider, claims: Mapping[str, Any], access_token: object, transcript: Transcript
) -> dict[str, Any] | None:
    """Fetch the userinfo claims if the ID token lacks a field or `email_verified`, and else return {}.

    Return None if they cannot be read and the ID token will do.
    """
    missing = missing_fields(claims, provider.attribute_map, wants_groups=provider.wants_groups)
    is_complete = not missing and "email_verified" in claims
    if is_complete or "userinfo_endpoint" not in provider.configuration:
        return {}
    try:
        userinfo = _fetch_userinfo(provider.configuration, access_token)
    except ProviderError as error:
        # AD FS and some others always refuse this request. Carry on without it if the ID token has a subject
        # and an email address.
        partial = (
            None if "subject" in missing else identity_from(claims, {}, provider.attribute_map, Transcript())
        )
        if not (partial and partial.email):
            raise
        # An outage must not read as "no groups", which would change the person's role.
        if provider.wants_groups and partial.groups == [] and not isinstance(error, _UserinfoRefused):
            raise
        transcript.note_received("Userinfo", {"error": error.reason})
        return None
    # Prevents token substitution: the access token might have been issued for someone else.
    if userinfo.get("sub") not in (claims["sub"], str(claims["sub"])):
        raise ProviderError("The userinfo reply is about another subject (sub) than the ID token.")
    transcript.note_received("Userinfo", userinfo)
    return userinfo


def _fetch_userinfo(configuration: Mapping[str, Any], access_token: object) -> dict[str, Any]:
    if not isinstance(access_token, str) or not re.fullmatch(r"[!-~]+", access_token):
        raise _UserinfoRefused("The token endpoint gave no access token with which to ask for userinfo.")
    headers = {**_ACCEPT_JSON, "Authorization": f"Bearer {access_token}"}
    reply = fetch(configuration["userinfo_endpoint"], max_bytes=MAX_BYTES, headers=headers)
    if reply.status != 200:
        error = _UserinfoRefused if reply.status in {400, 401, 403, 404} else ProviderError
        raise error(f"The userinfo endpoint gave HTTP {reply.status}.")
    if signed := re.fullmatch(rb"[\w-]+\.[\w-]+\.[\w-]+", reply.body.strip()):
        return verified_claims(signed[0].decode(), configuration["jwks_uri"], "userinfo reply")
    return parse_json_object(reply.body, "userinfo reply", are_claims=True)
