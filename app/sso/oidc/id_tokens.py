"""Validating an OIDC ID token: it must be from this provider, for us, for this sign-in, and current."""

import time
from collections.abc import Mapping
from typing import Any

from app.sso.oidc.documents import quoted
from app.sso.oidc.signatures import verified_claims
from app.sso.provider import CLOCK_SKEW_SECONDS, ProviderError
from app.sso.transcript import Transcript

# Google documents that it may leave the scheme out. No other provider may.
_OTHER_SPELLINGS = {"https://accounts.google.com": "accounts.google.com"}


def validate(
    token: str, configuration: Mapping[str, Any], nonce: str, transcript: Transcript
) -> dict[str, Any]:
    """Check the ID token's signature, issuer, audience, times, nonce and subject, and return its claims."""
    claims = verified_claims(token, configuration["jwks_uri"], "ID token")
    transcript.note_received("ID token", claims)
    issuer = configuration["issuer"]
    if claims.get("iss") not in (issuer, _OTHER_SPELLINGS.get(issuer, issuer)):
        raise ProviderError(f"The ID token gives {quoted(claims.get('iss'))} as its issuer, not {issuer}.")
    _check_audience(claims, configuration["client_id"])
    _check_times(claims)
    # Prevents the replay of an ID token from another sign-in.
    if claims.get("nonce") != nonce:
        raise ProviderError("The ID token's nonce is not the one sent for this sign-in.")
    if type(claims.get("sub")) not in (str, int) or claims["sub"] == "":
        raise ProviderError("The ID token has no subject (sub).")
    return claims


def time_in(claims: Mapping[str, Any], name: str) -> float | None:
    """Return the claim as a Unix time, or None if it is missing or is not one."""
    value = claims.get(name, "")
    # NaN and infinity fail the comparison.
    return float(value) if type(value) in (int, float) and 0 <= value < 2**53 else None


def _check_audience(claims: Mapping[str, Any], client_id: str) -> None:
    audiences = claims["aud"] if isinstance(claims.get("aud"), list) else [claims.get("aud")]
    if client_id not in audiences:
        raise ProviderError("The ID token's audience (aud) is not this connection's client_id.")
    if (len(audiences) > 1 or "azp" in claims) and claims.get("azp") != client_id:
        raise ProviderError("The ID token's authorized party (azp) is not this connection's client_id.")


def _check_times(claims: Mapping[str, Any]) -> None:
    times: dict[str, Any] = {"exp": claims.get("exp"), "iat": claims.get("iat"), "nbf": claims.get("nbf", 0)}
    for name in times:
        if time_in(times, name) is None:
            raise ProviderError(f"The ID token's {name} is missing or is not a time.")
    now = time.time()
    if times["exp"] <= now - CLOCK_SKEW_SECONDS:
        raise ProviderError("The ID token has expired. Check the clocks of both servers.")
    if max(times["iat"], times["nbf"]) > now + CLOCK_SKEW_SECONDS:
        raise ProviderError("The ID token is not valid yet. Check the clocks of both servers.")
