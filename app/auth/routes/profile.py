"""Routes for reading and editing your own profile."""

from app.accounts import profile
from app.auth.blueprint import auth
from app.auth.contract import body, caches_signature, lists_organizations, open_to_sso, refuses
from app.auth.guards import actor, caller
from app.auth.replies import data_reply
from app.auth.schemas.profile import Profile, ProfileChanges
from app.auth.schemas.users import avatar_url_of
from app.core.errors import Code
from app.sessions.access import require_entry
from app.sessions.context import AuthContext, load_contexts


@auth.get("/me")
@open_to_sso
@lists_organizations
@caches_signature
@data_reply(Profile, is_dumped=True)
def me() -> dict[str, object]:
    """Get the signed-in user.

    The reply has your profile and the organizations that you belong to.
    """
    return profile_of(*caller())


@auth.put("/profile")
@open_to_sso
@body(ProfileChanges)
@data_reply(Profile, is_dumped=True)
@refuses(Code.SSO_SESSION_CONFINED)
def update_profile(**changes: str | None) -> dict[str, object]:
    """Update your profile.

    A field that you leave out is not changed. Null or "" clears an optional field.
    """
    profile.update_profile(actor(), changes)
    return changed_profile()


def changed_profile() -> dict[str, object]:
    """Read the caller's profile from the database again, for the reply to a change."""
    before = caller().context
    contexts = load_contexts(before.user_id, before.session_id)
    return profile_of(require_entry(contexts, before.organization_id), contexts)


def profile_of(context: AuthContext, contexts: list[AuthContext]) -> dict[str, object]:
    """Return a `Profile` as a dict. Dumping it with marshmallow would be a fifth of `/auth/me`'s time."""
    return {
        "id": context.user_id,
        "first_name": context.first_name,
        "last_name": context.last_name,
        "email": context.email,
        "email_verified": context.email_verified,
        "role": context.role,
        "organization_id": context.organization_id,
        "avatar_type": context.avatar_type,
        "avatar_value": context.avatar_value,
        "avatar_url": avatar_url_of(context),
        **context.profile,
        "organizations": [
            {"id": each.organization_id, "name": each.organization_name, "role": each.role}
            for each in contexts
            if each.is_visible
        ],
    }
