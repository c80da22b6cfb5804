"""Enrolling, using and removing passkeys. The WebAuthn protocol itself is in `ceremonies`."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.exc import IntegrityError

from app import audit
from app.accounts.one_time_tokens import Purpose, consume_one_time_token, issue_one_time_token
from app.core import clock
from app.core.actor import Actor
from app.core.db import db, transaction
from app.core.db.paging import Page, Paging, paginate
from app.core.errors import Code, InvalidValue, RecordedRefusal, Refusal, field_error
from app.core.secrets import new_id
from app.mfa import ceremonies
from app.mfa.ceremonies import Credential
from app.mfa.factors import add_factor, remove_factor, transaction_to_enrol, transaction_with_both_factors
from app.models import OneTimeToken, Passkey, User
from app.throttle import PASSKEY_CHALLENGES

MAX_PASSKEYS = 20


def list_passkeys(actor: Actor, paging: Paging) -> Page:
    return paginate(_select_passkeys(actor.user_id), paging)


def begin_passkey(actor: Actor, current_password: str | None) -> dict[str, Any]:
    """Begin enrolling a passkey: check the password, issue a challenge and return the browser's options."""
    with transaction_to_enrol(actor, current_password) as user:
        existing = _require_room_for_another(user)
        user_handle = existing[0].user_handle if existing else new_id()
        challenge = issue_one_time_token(Purpose.CREATE_PASSKEY, user.id, user_handle=user_handle)
    return ceremonies.creation_options(challenge, user, user_handle, existing)


def add_passkey(
    actor: Actor, user: User, credential: Credential, name: str
) -> tuple[Passkey, list[str] | None]:
    """Verify a newly created credential, and store it as a passkey of the user.

    Return the passkey, and recovery codes if it is the account's first factor. The caller must hold the
    user's row lock.
    """
    _require_room_for_another(user)
    try:
        challenge, _ = ceremonies.read_challenge_and_id(credential)
        issued = _consume_challenge(challenge, Purpose.CREATE_PASSKEY)
        if issued.user_id != user.id:
            raise InvalidValue("The challenge was made for another account.")
        passkey = ceremonies.verify_creation(credential, challenge)
    except InvalidValue as error:
        # A `RecordedRefusal` commits, so a failed attempt still consumes the challenge.
        raise RecordedRefusal(Code.VALIDATION_FAILED, errors={"credential": str(error)}) from None
    passkey.user_id, passkey.name, passkey.user_handle = user.id, name, issued.details["user_handle"]
    try:
        codes = add_factor(actor, user, passkey, audit.Action.PASSKEY_ADDED)
        db.session.flush()
    except IntegrityError:
        raise field_error("credential", "This passkey is enrolled already.") from None
    return passkey, codes


def remove_passkey(actor: Actor, passkey_id: int, current_password: str) -> None:
    with transaction_with_both_factors(actor, current_password) as user:
        passkey = db.session.scalar(_select_passkeys(user.id).filter_by(id=passkey_id))
        remove_factor(actor, user, passkey, audit.Action.PASSKEY_REMOVED)


def create_passkey_challenge(actor: Actor, user_id: int | None) -> dict[str, Any]:
    """Issue a challenge for signing in with a passkey, and return the browser's options.

    With a `user_id`, the options list that user's passkeys. Without one they list none, so any passkey may
    answer, and a visitor learns nothing that would allow user enumeration.
    """
    with transaction():
        PASSKEY_CHALLENGES.count(actor.ip)
        challenge = issue_one_time_token(Purpose.USE_PASSKEY, None)
    return ceremonies.request_options(challenge, db.session.scalars(_select_passkeys(user_id)).all())


def claimed_owner_id(credential: Credential) -> int | None:
    """Return the id of the user whose passkey the credential claims to be, or None if it is not enrolled.

    Raise `InvalidValue` if the credential is malformed. Nothing is verified until `use_passkey` is called.
    """
    _, credential_id = ceremonies.read_challenge_and_id(credential)
    return db.session.scalar(select(Passkey.user_id).filter_by(credential_id=credential_id))


def use_passkey(user_id: int, credential: Credential) -> None:
    """Verify that a passkey of the user signed the challenge and record its use, or raise `InvalidValue`.

    The challenge is consumed, which prevents replay. The caller must hold the user's row lock.
    """
    challenge, credential_id = ceremonies.read_challenge_and_id(credential)
    _consume_challenge(challenge, Purpose.USE_PASSKEY)
    passkey = db.session.scalar(_select_passkeys(user_id).filter_by(credential_id=credential_id))
    if passkey is None:
        raise InvalidValue("This passkey is not enrolled for the account.")
    passkey.sign_count = ceremonies.verify_assertion(credential, challenge, passkey)
    passkey.last_used_at = clock.now()


def _select_passkeys(user_id: int | None) -> Select[Passkey]:
    return select(Passkey).filter_by(user_id=user_id).order_by(Passkey.id)


def _require_room_for_another(user: User) -> Sequence[Passkey]:
    """Refuse if the user has the most passkeys allowed, and otherwise return those that they have."""
    existing = db.session.scalars(_select_passkeys(user.id)).all()
    if len(existing) >= MAX_PASSKEYS:
        raise Refusal(Code.ALREADY_ENROLLED, f"An account can have at most {MAX_PASSKEYS} passkeys.")
    return existing


def _consume_challenge(challenge: str, purpose: Purpose) -> OneTimeToken:
    try:
        return consume_one_time_token(challenge, purpose)
    except Refusal:
        raise InvalidValue("The challenge has expired or has been used. Ask for new options.") from None
