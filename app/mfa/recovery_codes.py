"""One-use codes for someone who has lost their factors."""

import base64
import re
import secrets

from sqlalchemy import delete

from app.core.db import db
from app.core.secrets import digest
from app.models import RecoveryCode

CODES_IN_A_SET = 10
# 120 bits, which is too many to guess even from a stolen digest.
CODE_BYTES = 15


def issue_codes(user_id: int) -> list[str]:
    """Replace the user's set. This is the only time that the codes can be read."""
    drop_codes(user_id)
    codes = [
        base64.b32encode(secrets.token_bytes(CODE_BYTES)).decode().lower() for _ in range(CODES_IN_A_SET)
    ]
    db.session.add_all(RecoveryCode(user_id=user_id, code_digest=digest(code)) for code in codes)
    return ["-".join(re.findall("....", code)) for code in codes]


def use_code(user_id: int, code: str) -> bool:
    # Base32 has no 0 or 1, so whoever typed one misread a letter.
    meant = code.lower().replace("0", "o").replace("1", "l")
    used = delete(RecoveryCode).filter_by(user_id=user_id, code_digest=digest(meant))
    return db.session.scalar(used.returning(RecoveryCode.user_id)) is not None


def drop_codes(user_id: int) -> None:
    db.session.execute(delete(RecoveryCode).filter_by(user_id=user_id))
