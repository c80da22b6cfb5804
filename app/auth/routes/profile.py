"""Reading and editing your own profile."""

from app.accounts import profile
from app.auth.blueprint import auth
from app.auth.contract import body, lists_organizations, open_to_sso, refuses
from app.auth.guards import actor, caller
from app.auth.replies import data_reply
from app.auth.schemas.profile import Profile, ProfileChanges
from app.auth.schemas.users import avatar_url_of
from app.core.errors import Code
from app.sessions.context import Standing, load_standings, require_entry


@auth.get("/me")
@open_to_sso
@lists_organizations
@data_reply(Profile, is_dumped=True)
def me() -> dict[str, object]:
    """Who you are, and which organizations you belong to."""
    return _profile(*caller())


@auth.put("/profile")
@open_to_sso
@body(ProfileChanges)
@data_reply(Profile, is_dumped=True)
@refuses(Code.SSO_SESSION_CONFINED)
def update_profile(**changes: str | None) -> dict[str, object]:
    """Change your profile. A field that is absent stays as it is; null or "" clears an optional one."""
    profile.update_profile(actor(), changes)
    return changed_profile()


def changed_profile() -> dict[str, object]:
    """The caller's profile, read again after a change."""
    before = caller().here
    standings = load_standings(before.user_id, before.session_id)
    return _profile(require_entry(standings, before.organization_id), standings)


def _profile(here: Standing, standings: list[Standing]) -> dict[str, object]:
    """By hand, since dumping it through the schema would be a fifth of the cost of `/auth/me`."""
    return {
        "id": here.user_id,
        "first_name": here.first_name,
        "last_name": here.last_name,
        "email": here.email,
        "email_verified": here.email_verified,
        "role": here.role,
        "organization_id": here.organization_id,
        "avatar_type": here.avatar_type,
        "avatar_value": here.avatar_value,
        "avatar_url": avatar_url_of(here),
        "phone": here.phone,
        "timezone": here.timezone,
        "title": here.title,
        "organizations": [
            {"id": each.organization_id, "name": each.organization_name, "role": each.role}
            for each in standings
            if each.is_visible
        ],
    }
