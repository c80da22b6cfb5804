"""The route that gives an admin the set-up guide for each identity provider."""

from app.auth.blueprint import auth
from app.auth.contract import refuses, requires
from app.auth.guards import organization_id
from app.auth.replies import data_reply
from app.auth.schemas.sso_guides import Guides
from app.core.errors import Code
from app.organizations.permissions import Permission
from app.sso.guides import Guide, guides_for


@auth.get("/organization/sso/guides")
@requires(Permission.MANAGE_SSO)
@data_reply(Guides)
@refuses(Code.RATE_LIMITED)
def list_sso_guides() -> dict[str, list[Guide]]:
    """List set-up guides for identity providers.

    The guides have the organization's own values filled in.
    """
    return {"guides": guides_for(organization_id())}
