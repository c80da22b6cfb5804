"""Users, their uploaded pictures, and one-time tokens."""

from collections.abc import Callable
from typing import Any

from sqlalchemy import JSON, String, Text, event
from sqlalchemy.orm import Mapped, mapped_column

from app.core.db import Model
from app.core.secrets import new_id
from app.core.validation.emails import fold_email
from app.core.validation.phones import PHONE_MAX_LENGTH, normalise_phone
from app.core.validation.search import fold_for_search
from app.core.validation.timezones import TIMEZONE_MAX_LENGTH, normalise_timezone
from app.models.application_fields import ApplicationFields, external_id_index
from app.models.columns import NEVER_REUSE_IDS, BigId, Id, Time, TimeNow, UserId
from app.models.profile import profile_field, profile_fields_of


def search_text_of(first_name: str, last_name: str, email: str) -> bytes:
    return fold_for_search(f"{first_name} {last_name}") + b"\n" + fold_for_search(email)


def folded_email_of(email: str) -> str | None:
    plain = fold_email(email)
    return None if plain == email else plain


def _derived(derive: Callable[..., object], *columns: str) -> Callable[[Any], object]:
    """Return a column default that is computed from other columns of the row being inserted."""
    return lambda context: derive(*map(context.get_current_parameters().get, columns))


class User(ApplicationFields, Model):
    __tablename__ = "users"
    __table_args__ = (external_id_index(), NEVER_REUSE_IDS)

    id: Mapped[Id]
    email: Mapped[str] = mapped_column(String(254), unique=True)
    email_verified: Mapped[bool] = mapped_column(default=False)
    password_hash: Mapped[str | None] = mapped_column(Text)
    # Rises with each new password, but not when the same one is hashed again.
    password_version: Mapped[int] = mapped_column(default=0)
    disabled: Mapped[bool] = mapped_column(default=False)
    first_name: Mapped[str] = mapped_column(String(100))
    last_name: Mapped[str] = mapped_column(String(100))
    phone: Mapped[str | None] = profile_field(
        PHONE_MAX_LENGTH,
        normalise_phone,
        example="+44 20 7946 0958",
        import_headers="phone number, phone no, telephone, telephone number, tel, work phone, mobile, "
        "mobile phone",
    )
    timezone: Mapped[str | None] = profile_field(
        TIMEZONE_MAX_LENGTH, normalise_timezone, example="Europe/London", import_headers="tz, zoneinfo"
    )
    title: Mapped[str | None] = profile_field(100, import_headers="job title, position")
    avatar_type: Mapped[str] = mapped_column(String(16), default="initials")
    avatar_value: Mapped[str | None] = mapped_column(String(64))
    # The random part of the avatar's URL. It changes with the picture, so browsers can cache it for ever.
    avatar_key: Mapped[str] = mapped_column(String(32), unique=True, default=new_id)
    # Only a preference, checked against the memberships at each use, so it needs no foreign key.
    last_organization_id: Mapped[int | None] = mapped_column(BigId)
    created_at: Mapped[TimeNow]
    # The name and email address without case or accents, for searching members.
    search_text: Mapped[bytes | None] = mapped_column(
        default=_derived(search_text_of, "first_name", "last_name", "email")
    )
    # Set only if `email` has a character such as a curly apostrophe: the same address with a plain one.
    folded_email: Mapped[str | None] = mapped_column(
        Text, index=True, default=_derived(folded_email_of, "email")
    )


PROFILE_FIELDS = profile_fields_of(User)


@event.listens_for(User, "before_update")
def _update_derived_columns(_mapper: object, _connection: object, user: User) -> None:
    user.search_text = search_text_of(user.first_name, user.last_name, user.email)
    user.folded_email = folded_email_of(user.email)


class Avatar(Model):
    __tablename__ = "avatars"

    user_id: Mapped[UserId] = mapped_column(primary_key=True)
    content_type: Mapped[str] = mapped_column(String(32))
    image: Mapped[bytes]


class OneTimeToken(Model):
    """A short-lived token for one purpose, such as a reset link. Only its digest is stored."""

    __tablename__ = "tickets"

    token_digest: Mapped[str] = mapped_column(String(64), primary_key=True)
    purpose: Mapped[str] = mapped_column(String(32))
    user_id: Mapped[UserId | None] = mapped_column(index=True)
    details: Mapped[dict[str, Any]] = mapped_column(JSON)
    expires_at: Mapped[Time] = mapped_column(index=True)
