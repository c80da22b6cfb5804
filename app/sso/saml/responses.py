"""Validating a SAML response: it must be signed by this provider, for us, for this sign-in, and current.

The checks are made here because python3-saml's own `is_valid` lets the Audience, the Recipient and
InResponseTo be absent, and accepts a URL that merely starts with ours.
"""

import base64
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

from onelogin.saml2.constants import OneLogin_Saml2_Constants as Saml

from app.internals.lxml import Element
from app.sso.provider import CLOCK_SKEW_SECONDS, TILE_LINK_ADVICE, Identity, Provider, ProviderError
from app.sso.saml import encryption, signatures
from app.sso.saml.attributes import identity_from
from app.sso.saml.documents import (
    RESPONSE_MAX_NODES,
    find_all,
    find_one,
    in_own_thread,
    name_of,
    parse,
    quoted,
    text_of,
)
from app.sso.saml.noting import note_assertion, note_response
from app.sso.transcript import Transcript

MAX_LENGTH = 512 * 1024
CLOCK_SKEW = timedelta(seconds=CLOCK_SKEW_SECONDS)


@in_own_thread
def is_unsolicited(saml_response: str) -> bool:
    """Say whether the response is IdP-initiated, having no InResponseTo. This does not validate it."""
    try:
        return not _decode(saml_response).xpath("//@InResponseTo[. != '']")
    except ProviderError:
        return False


@in_own_thread
def identify(
    provider: Provider, protocol_data: Mapping[str, str], params: Mapping[str, str], transcript: Transcript
) -> Identity:
    """Validate the posted response, and return the identity in its assertion.

    `params` is the posted form. The caller must have found `protocol_data` by the RelayState in it.
    """
    response = _decode(params.get("SAMLResponse", ""))
    note_response(transcript, response)
    _require_success(response)
    assertion = _signed_assertion(response, provider, transcript)
    for issuer in [find_one(assertion, "saml:Issuer"), *find_all(response, "saml:Issuer")]:
        _require_equal("Issuer", text_of(issuer), provider.configuration["entity_id"])
    # An unsigned response need not have one. The assertion's signed Recipient says where it was sent.
    if response.get("Destination") or signatures.is_signed(response):
        _require_equal("Destination", response.get("Destination"), provider.callback_url)
    _check_conditions(find_one(assertion, "saml:Conditions"), provider.sp_entity_id)
    confirmation = _bearer_confirmation(assertion, provider.callback_url)
    _require_in_response_to(protocol_data["request_id"], response, confirmation)
    if not (statements := find_all(assertion, "saml:AuthnStatement")):
        raise ProviderError("The assertion has no AuthnStatement, so it does not say that anyone signed in.")
    identity = identity_from(assertion, provider.attribute_map, transcript)
    return identity._replace(authenticated_at=_authenticated_at(statements[0]))


def _authenticated_at(statement: Element) -> float | None:
    try:
        instant = _parse_time(statement, "AuthnInstant")
    except ProviderError:
        return None
    return instant.timestamp() if instant else None


def _decode(encoded: str) -> Element:
    if not encoded:
        raise ProviderError("The provider posted no SAMLResponse.")
    if len(encoded) > MAX_LENGTH:
        raise ProviderError("The response is larger than 512 KiB.")
    try:
        document = base64.b64decode("".join(encoded.split()), validate=True)
    except ValueError:
        raise ProviderError("The response is not base64.") from None
    response = parse(document, "response", max_nodes=RESPONSE_MAX_NODES)
    if response.tag != f"{{{Saml.NS_SAMLP}}}Response" or response.get("Version") != "2.0":
        raise ProviderError("The message is not a SAML 2.0 Response.")
    return response


def _require_success(response: Element) -> None:
    """Raise a denial unless the response's status is Success.

    This comes before the signature check, because providers often leave a failure unsigned. The StatusMessage
    is left out of the reason, because it may name the person.
    """
    status = find_one(response, "samlp:Status/samlp:StatusCode")
    if status.get("Value") != Saml.STATUS_SUCCESS:
        codes = [status, *find_all(status, "samlp:StatusCode")[:1]]
        names = ", ".join(quoted(code.get("Value", "").rpartition(":")[2]) for code in codes)
        raise ProviderError(f"The provider refused the sign-in with the status {names}.", is_denial=True)


def _signed_assertion(response: Element, provider: Provider, transcript: Transcript) -> Element:
    """Return the response's assertion, decrypted, if either is signed and every signature verifies."""
    certificates = provider.configuration["certificates"]
    assertion = _only_assertion(response)
    # This comes first, so that a ciphertext which was altered under a signature is never decrypted.
    is_response_signed = signatures.verify_if_signed(response, certificates)
    if name_of(assertion) == "EncryptedAssertion":
        assertion = encryption.decrypt(assertion, "Assertion", provider)
        if _assertions_within(assertion):
            raise ProviderError("The Response must have one Assertion, and has another inside it.")
    if not (signatures.verify_if_signed(assertion, certificates) or is_response_signed):
        raise ProviderError("Neither the response nor its assertion is signed.")
    encryption.decrypt_parts(assertion, provider)
    note_assertion(transcript, assertion)
    return assertion


def _only_assertion(response: Element) -> Element:
    # Prevents XML signature wrapping, in which a signed assertion is moved aside and a forged one is read.
    # There must be only one in the whole document, encrypted or not, and it must be a child of the Response.
    found = _assertions_within(response)
    if len(found) != 1:
        raise ProviderError(f"The Response must have one Assertion, and has {len(found)}.")
    return find_one(response, f"saml:{name_of(found[0])}")


def _assertions_within(parent: Element) -> list[Element]:
    return find_all(parent, ".//saml:Assertion") + find_all(parent, ".//saml:EncryptedAssertion")


def _require_equal(name: str, given: str | None, expected: str) -> None:
    if given != expected:
        raise ProviderError(f"The {name} is {quoted(given)}, and must be {expected!r}.")


def _check_conditions(conditions: Element, sp_entity_id: str) -> None:
    _require_current(conditions)
    restrictions = find_all(conditions, "saml:AudienceRestriction")
    audience_lists = [[*map(text_of, find_all(element, "saml:Audience"))] for element in restrictions]
    # Every restriction must name us. Having none is an error too, because the assertion could then be
    # replayed at any service provider.
    for audiences in audience_lists or [[]]:
        if sp_entity_id not in audiences:
            _require_equal("Audience", next(iter(audiences), None), sp_entity_id)
    if find_all(conditions, "saml:Condition"):
        raise ProviderError("The assertion has a Condition of the provider's own, which cannot be checked.")


def _bearer_confirmation(assertion: Element, acs_url: str) -> Element:
    """Return the bearer SubjectConfirmationData, which must name our URL as its Recipient and be current."""
    path = f"saml:SubjectConfirmation[@Method='{Saml.CM_BEARER}']/saml:SubjectConfirmationData"
    bearers = find_all(find_one(assertion, "saml:Subject"), path)
    if not bearers:
        raise ProviderError("The assertion has no bearer SubjectConfirmation.")
    confirmation = next((bearer for bearer in bearers if bearer.get("Recipient") == acs_url), bearers[0])
    _require_equal("Recipient", confirmation.get("Recipient"), acs_url)
    if confirmation.get("NotOnOrAfter") is None:
        raise ProviderError("The SubjectConfirmationData has no NotOnOrAfter.")
    _require_current(confirmation)
    return confirmation


def _require_in_response_to(request_id: str, response: Element, confirmation: Element) -> None:
    """Require a signed InResponseTo that names this attempt's request, which prevents replay."""
    on_response, on_assertion = response.get("InResponseTo"), confirmation.get("InResponseTo")
    if {on_response, on_assertion} - {None, request_id}:
        raise ProviderError("InResponseTo names another request than the one this sign-in made.")
    # The Response's own InResponseTo counts only if the Response is signed. Otherwise anyone can set it.
    if not (on_assertion or (on_response and signatures.is_signed(response))):
        raise ProviderError(f"InResponseTo is missing from what the provider signed. {TILE_LINK_ADVICE}")


def _require_current(element: Element) -> None:
    now = datetime.now(UTC)
    start, end = _parse_time(element, "NotBefore"), _parse_time(element, "NotOnOrAfter")
    if start and start > now + CLOCK_SKEW:
        seconds = (start - now).total_seconds()
        raise ProviderError(f"The assertion is not valid for another {seconds:.0f} s. Check both clocks.")
    if end and end <= now - CLOCK_SKEW:
        seconds = (now - end).total_seconds()
        raise ProviderError(f"The assertion expired {seconds:.0f} s ago. Check both clocks.")


def _parse_time(element: Element, attribute: str) -> datetime | None:
    if (text := element.get(attribute)) is None:
        return None
    try:
        instant = datetime.fromisoformat(text)
    except ValueError:
        raise ProviderError(f"{attribute} of the {name_of(element)} is not a time.") from None
    return instant if instant.tzinfo else instant.replace(tzinfo=UTC)
