"""Issuing and checking recovery codes, each of which stands in once for a lost second factor."""

import base64
import re
import secrets

from sqlalchemy import delete, select

from app.core.db import db
from app.core.secrets import digest
from app.models import RecoveryCode

CODES_PER_USER = 10
# 120 bits are too many to brute-force even from a stolen digest, so a fast hash is enough to store them.
CODE_BYTES = 15


def issue_codes(user_id: int) -> list[str]:
    """Replace the user's recovery codes, and return the new ones in groups of four characters.

    Only their digests are stored, so they cannot be shown again.
    """
    delete_codes(user_id)
    codes = [
        base64.b32encode(secrets.token_bytes(CODE_BYTES)).decode().lower() for _ in range(CODES_PER_USER)
    ]
    db.session.add_all(RecoveryCode(user_id=user_id, code_digest=digest(code)) for code in codes)
    return ["-".join(re.findall("....", code)) for code in codes]


def use_code(user_id: int, code: str) -> bool:
    """Consume a recovery code, and return whether it was valid. The caller must strip spaces and hyphens."""
    # Base32 has no 0 or 1, so whoever typed one misread an "o" or an "l".
    corrected = code.lower().replace("0", "o").replace("1", "l")
    deletion = delete(RecoveryCode).filter_by(user_id=user_id, code_digest=digest(corrected))
    return db.session.scalar(deletion.returning(RecoveryCode.user_id)) is not None


def are_current(user_id: int, codes: list[str]) -> bool:
    """Whether any of these codes from `issue_codes` still works. None does once they have been replaced."""
    digests = [digest(code.replace("-", "")) for code in codes]
    stored = select(RecoveryCode.user_id).filter_by(user_id=user_id)
    return db.session.scalar(stored.where(RecoveryCode.code_digest.in_(digests)).limit(1)) is not None


def delete_codes(user_id: int) -> None:
    db.session.execute(delete(RecoveryCode).filter_by(user_id=user_id))
