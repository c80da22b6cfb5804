"""Folded names and email addresses, for search and for keyboards' substitutes"""

import hashlib
import re
import unicodedata

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

BATCH = 5000

# The application's rules as they are at this revision, copied so that its modules stay free to change.
APOSTROPHES = "\u2019\u2018\u02bc\u00b4\u2032"
HYPHENS = "\u2010\u2011\u2012\u2013\u2212"
EMAIL_FOLDS = {
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},
    **dict.fromkeys(map(ord, APOSTROPHES), "'"),
    **dict.fromkeys(map(ord, HYPHENS), "-"),
    0x2014: "--",
    0x3002: ".",
}
SEARCH_FOLDS = {
    **str.maketrans("øłđðħŧŋ\u0131ə", "olddhtnie", f"'`\u02bb{APOSTROPHES}"),
    **str.maketrans({"æ": "ae", "œ": "oe", "þ": "th"}),
    **dict.fromkeys(map(ord, f"{HYPHENS}\u2014"), "-"),
}

users = sa.table(
    "users", *map(sa.column, ("id", "email", "first_name", "last_name", "search_text", "folded_email"))
)
deactivations = sa.table(
    "deactivations", *map(sa.column, ("organization_id", "user_id", "digest", "kind", "created_at"))
)


def upgrade() -> None:
    op.add_column("users", sa.Column("search_text", sa.LargeBinary(), nullable=True))
    op.add_column("users", sa.Column("folded_email", sa.Text(), nullable=True))
    fold_users()
    op.create_index(op.f("ix_users_folded_email"), "users", ["folded_email"])
    fold_deactivations()


def downgrade() -> None:
    op.drop_index(op.f("ix_users_folded_email"), "users")
    with op.batch_alter_table("users", table_kwargs={"sqlite_autoincrement": True}) as batch:
        batch.drop_column("folded_email")
        batch.drop_column("search_text")


def fold_users() -> None:
    connection, last_id = op.get_bind(), 0
    people = sa.select(users.c.id, users.c.email, users.c.first_name, users.c.last_name).order_by(users.c.id)
    while rows := connection.execute(people.where(users.c.id > last_id).limit(BATCH)).all():
        folded = [
            {
                "user_id": user_id,
                "search_text": fold_for_search(f"{first} {last}") + b"\n" + fold_for_search(email),
                "folded_email": folded_email(email),
            }
            for user_id, email, first, last in rows
        ]
        connection.execute(users.update().where(users.c.id == sa.bindparam("user_id")), folded)
        last_id = rows[-1].id


def fold_deactivations() -> None:
    """Keep those who were deactivated with a substitute in their address out in the plain spelling too."""
    affected = (
        sa.select(deactivations, users.c.email, users.c.folded_email)
        .join_from(deactivations, users, users.c.id == deactivations.c.user_id)
        .where(users.c.folded_email.is_not(None))
    )
    rows = op.get_bind().execute(affected).all()
    present = {(row.user_id, row.digest) for row in rows}
    for row in rows:
        exact, plain = (digest(row.organization_id, email) for email in (row.email, row.folded_email))
        if row.digest == exact and (row.user_id, plain) not in present:
            copy = {name: getattr(row, name) for name in ("organization_id", "user_id", "kind", "created_at")}
            op.get_bind().execute(deactivations.insert(), {**copy, "digest": plain})


def digest(organization_id: int, email: str) -> str:
    return hashlib.sha256(f"{organization_id} email {email}".encode()).hexdigest()


def folded_email(email: str) -> str | None:
    local_part, _, domain = email.rpartition("@")
    plain = unicodedata.normalize("NFC", re.sub("i\u0307+", "i", local_part.translate(EMAIL_FOLDS)))
    return None if plain == local_part else f"{plain}@{domain}"


def fold_for_search(text: str) -> bytes:
    plain = unicodedata.normalize("NFKD", text.translate(SEARCH_FOLDS)).casefold().translate(SEARCH_FOLDS)
    kept = (each for each in plain if not unicodedata.combining(each) and unicodedata.category(each) != "Cf")
    return " ".join("".join(kept).split()).encode()
