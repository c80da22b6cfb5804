from typing import NamedTuple


class Actor(NamedTuple):
    """Who asks for an action, and from where. A visitor has only an address and a browser."""

    ip: str | None = None
    user_agent: str = ""
    user_id: int | None = None
    organization_id: int | None = None
    session_id: str | None = None
    passed_second_factor: bool = False
    # Set if the session came through this organization's provider.
    sso_organization_id: int | None = None
    # In place of a session, for someone who is part of the way through signing in.
    one_time_token_digest: str | None = None
    is_operator: bool = False

    @property
    def throttle_key(self) -> str:
        """Names the account in its limits. SSO counts apart, so that a provider cannot use up the owner's."""
        return (
            f"{self.user_id} sso {self.sso_organization_id}"
            if self.sso_organization_id
            else str(self.user_id)
        )

    def as_visitor(self) -> "Actor":
        return Actor(self.ip, self.user_agent)


OPERATOR = Actor(is_operator=True)
