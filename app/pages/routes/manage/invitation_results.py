"""Inviting each address of a pasted list, and keeping the result for the page that follows the redirect."""

import json
from typing import NamedTuple

from app.accounts.kept_forms import keep_form, read_kept_form
from app.auth.guards import actor, organization_id
from app.core.errors import Code, Refusal
from app.core.validation.address_entries import Problem
from app.core.validation.address_lists import AddressList
from app.organizations.invitations import invite
from app.pages.rendering import message_of

_REASONS = {
    Problem.INVALID: "This is not a valid email address.",
    Problem.NO_ADDRESS: "There is no email address in this.",
    Problem.UNCLEAR: "It is not clear which address is meant. Put it alone on a line, as <ann@example.com>.",
    Problem.USED_AS_NAME: "This stood as the name of another address. Send it again to invite it too.",
    Problem.OTHER_COLUMN: "This was not in the email column. Send it again to invite it too.",
}


class Result(NamedTuple):
    role: str
    invited: list[str]
    # Each entry's text, with the reason.
    not_invited: list[tuple[str, str]]


def invite_each(pasted: AddressList, role: str) -> Result:
    """Send each invitation in its own transaction, so that one which is refused does not stop the rest."""
    result = Result(role, [], [(text, _REASONS[problem]) for text, problem in pasted.unread])
    for email in pasted.addresses:
        try:
            result.invited.append(invite(actor(), organization_id(), email, role).email)
        except Refusal as refusal:
            result.not_invited.append((email, reason_of(refusal)))
    return result


def reason_of(refusal: Refusal) -> str:
    if refusal.code is Code.ALREADY_MEMBER:
        return "Already a member."
    return message_of(refusal).replace("Too many attempts.", "The limit on invitations has been reached.")


def keep_result(result: Result) -> str:
    """Store the result for this session, and return its token. It is too long and too private for a URL."""
    return keep_form(actor(), _key(), {"result": json.dumps(result, ensure_ascii=False)})


def read_result(token: str | None) -> Result | None:
    kept = read_kept_form(actor(), _key(), token) if token else None
    return Result(*json.loads(kept["result"])) if kept else None


def _key() -> str:
    return f"invitations sent for {organization_id()}"
