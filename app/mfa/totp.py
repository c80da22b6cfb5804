"""Enrolling, using and removing an authenticator app (TOTP, RFC 6238): six digits, every thirty seconds."""

import hmac
import logging
import time

import pyotp
from cryptography.fernet import InvalidToken

from app import audit
from app.accounts.one_time_tokens import (
    Purpose,
    find_one_time_token,
    issue_one_time_token,
    revoke_one_time_tokens,
)
from app.core.actor import Actor
from app.core.db import db
from app.core.errors import Code, RecordedRefusal, Refusal, field_error
from app.core.lazy import LazyModule
from app.core.secrets import seal, unseal
from app.core.settings import settings
from app.mfa.factors import add_factor, remove_factor, transaction_to_enrol, transaction_with_both_factors
from app.models import TotpFactor, User
from app.throttle import WRONG_CODES

STEP_SECONDS = 30
STEPS_OF_DRIFT = 1

segno = LazyModule("segno")

log = logging.getLogger(__name__)


def begin_totp(actor: Actor, current_password: str | None) -> dict[str, str]:
    """Begin enrolling an authenticator app, and return its new secret as text, as a URI and as a QR code.

    Until `confirm_totp`, the secret is kept encrypted in a one-time token. So an unconfirmed secret expires,
    and a change of password revokes it.
    """
    secret = pyotp.random_base32()
    with transaction_to_enrol(actor, current_password) as user:
        if db.session.get(TotpFactor, user.id):
            raise Refusal(Code.ALREADY_ENROLLED)
        revoke_one_time_tokens(user.id, Purpose.CONFIRM_TOTP)
        issue_one_time_token(Purpose.CONFIRM_TOTP, user.id, sealed_secret=seal(secret))
    return describe_secret(secret, user.email)


def awaits_confirmation(user_id: int, secret: str) -> bool:
    """Whether `confirm_totp` would enrol this secret, which it would not once it is expired or replaced."""
    pending = find_one_time_token(user_id, Purpose.CONFIRM_TOTP)
    return pending is not None and hmac.compare_digest(unseal(pending.details["sealed_secret"]), secret)


def describe_secret(secret: str, email: str) -> dict[str, str]:
    """Return a secret in the forms that an authenticator app takes."""
    uri = pyotp.TOTP(secret).provisioning_uri(email, issuer_name=settings().service_name)
    picture = segno.make_qr(uri).svg_inline(scale=4, light="#fff")
    # segno leaves the namespace out of inline SVG. Add it, so that this also works as the source of an <img>.
    qr_svg = picture.replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1)
    return {"secret": secret, "otpauth_uri": uri, "qr_svg": qr_svg}


def confirm_totp(actor: Actor, user: User, code: str) -> list[str] | None:
    """Finish enrolling an authenticator app, if the code matches the secret from `begin_totp`.

    Return recovery codes if it is the account's first factor. The caller must hold the user's row lock.
    """
    pending = find_one_time_token(user.id, Purpose.CONFIRM_TOTP)
    if pending is None:
        raise field_error("code", "No authenticator app is waiting to be confirmed. Begin again.")
    WRONG_CODES.check(actor.ip, str(user.id))
    factor = TotpFactor(user_id=user.id, sealed_secret=pending.details["sealed_secret"], last_step=0)
    if not _use_code(factor, code):
        WRONG_CODES.count(actor.ip, str(user.id))
        raise RecordedRefusal(Code.VALIDATION_FAILED, errors={"code": Code.INVALID_CODE.message})
    return add_factor(actor, user, factor, audit.Action.TOTP_ADDED)


def remove_totp(actor: Actor, current_password: str) -> None:
    with transaction_with_both_factors(actor, current_password) as user:
        remove_factor(actor, user, db.session.get(TotpFactor, user.id), audit.Action.TOTP_REMOVED)


def use_totp_code(user_id: int, code: str) -> bool:
    """Consume a code from the user's authenticator app, and return whether it was valid.

    The caller must throttle wrong codes, and hold the user's row lock. Without the lock, two parallel
    requests could both use one code (a race condition).
    """
    factor = db.session.get(TotpFactor, user_id)
    return factor is not None and _use_code(factor, code)


def _use_code(factor: TotpFactor, code: str) -> bool:
    try:
        generator = pyotp.HOTP(unseal(factor.sealed_secret))
    except InvalidToken:
        log.error(
            "No configured key can read the TOTP secret of user %d. See doorward doctor.", factor.user_id
        )
        return False
    # Accept only time steps after the last one used, which prevents replay of a code. Compare in constant
    # time, against timing attacks.
    now = int(time.time() // STEP_SECONDS)
    drift = 0 if settings().strict_authentication else STEPS_OF_DRIFT
    for step in range(max(now - drift, factor.last_step + 1), now + drift + 1):
        if hmac.compare_digest(generator.at(step).encode(), code.encode()):
            factor.last_step = step
            return True
    return False
