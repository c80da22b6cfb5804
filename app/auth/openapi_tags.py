"""The groups of routes in the OpenAPI document, in the order in which a reader meets them."""

from typing import NamedTuple

from app.auth.contract import View, contract_of


class Tag(NamedTuple):
    name: str
    description: str
    # The route modules in this group. A management module's name has `management.` before it.
    modules: tuple[str, ...]


TAGS = (
    Tag("Sign-in", "Start here: register or sign in to get a token.", ("signin",)),
    Tag("Profile", "The signed-in user's name, profile fields and avatar.", ("profile", "avatars")),
    Tag("Tokens", "Refresh a token, switch organization and sign out.", ("tokens",)),
    Tag("Token checks", "For your backend or proxy: find out who sent a request.", ("services",)),
    Tag("Passwords", "Change a password, or reset a forgotten one.", ("passwords",)),
    Tag("Email address", "Verify or change the account's email address.", ("email",)),
    Tag("Sessions", "See where you are signed in, and end those sessions.", ("sessions",)),
    Tag("Account", "Leave an organization, export your data or delete your account.", ("account",)),
    Tag("Second factors", "Authenticator apps and recovery codes.", ("mfa",)),
    Tag("Passkeys", "Sign in with a passkey, alone or as a second factor.", ("passkeys",)),
    Tag("Organizations", "An organization's settings and audit log.", ("organizations",)),
    Tag("Members", "The people in the organization, and their roles.", ("members",)),
    Tag("Invitations", "Invite people to the organization, and accept an invitation.", ("invitations",)),
    Tag("API keys", "Scoped keys with which your customers' scripts call your application.", ("api_keys",)),
    Tag("Single sign-on", "Sign in through an organization's OIDC or SAML provider.", ("sso",)),
    Tag(
        "Single sign-on setup",
        "For an organization's admin: connect a provider and verify email domains.",
        ("sso_setup", "sso_guides"),
    ),
    Tag("SCIM tokens", "Tokens with which an organization's directory syncs its people.", ("scim_tokens",)),
    Tag(
        "Management: users",
        "For your backend, with a management key: find and change any user.",
        ("management.users",),
    ),
    Tag(
        "Management: organizations",
        "For your backend, with a management key: any organization, with its members, invitations and keys.",
        ("management.organizations", "management.members", "management.api_keys"),
    ),
    Tag(
        "Management: events",
        "For your backend, with a management key: follow what changes.",
        ("management.events",),
    ),
    Tag("Health and metrics", "For load balancers and monitoring.", ("probes",)),
    Tag("Pages", "The pages that mailed links open, and this reference.", ("pages", "docs")),
)
_NAMES = {module: tag.name for tag in TAGS for module in tag.modules}


def tag_of(view: View) -> str:
    """Return the name of the route's group. A module that no group lists is a group of its own."""
    contract = contract_of(view)
    module = contract.tag or view.__module__.rpartition(".")[2]
    return _NAMES.get(f"management.{module}" if contract.is_management else module, module)
