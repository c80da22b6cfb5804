"""Bringing checked people into an organization, all or none."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sqlalchemy import delete, insert, literal, select

from app import audit
from app.core.actor import Actor
from app.core.db import db, transaction, upsert
from app.core.db.batches import batches_of
from app.core.errors import Code, Refusal
from app.core.validation.emails import fold_email
from app.models import ADMIN, USER, Invitation, Membership, User
from app.models.users import folded_email_of, search_text_of
from app.organizations.deactivations import load_deactivated, remember_deactivated
from app.sessions.locks import lock_organization, require_organization
from app.users.transfer.fields.columns import Person
from app.users.transfer.progress import Progress, ShowProgress, batches_with_progress

_ACCOUNT_FIELDS = [name for name in Person._fields if name not in {"role", "active", "profile"}]
_MEMBERSHIP_FIELDS = ["organization_id", "user_id", "role", "active"]


@dataclass
class Plan:
    joining: list[Person] = field(default_factory=list)
    # The addresses of those joining who have an account already.
    existing: set[str] = field(default_factory=set)
    already_members: int = 0
    # Members who keep their access, though the file says that they have none.
    still_active: list[str] = field(default_factory=list)
    unproven: list[str] = field(default_factory=list)
    # Deactivated here, and since gone. A file that still lists them is no decision to let them back.
    deactivated: list[str] = field(default_factory=list)
    admin_by_default: str | None = None

    @property
    def new_accounts(self) -> list[Person]:
        return [person for person in self.joining if person.email not in self.existing]


def with_admins(people: Sequence[Person], emails: Sequence[str]) -> list[Person]:
    """Give the admin role to the people with these normalised addresses, who must all be among them."""
    listed = {person.email for person in people}
    admins = {email if email in listed else fold_email(email) for email in emails}
    if absent := admins - listed:
        raise Refusal(Code.VALIDATION_FAILED, f"{min(absent)} cannot be an admin: the file has no such user.")
    return [person._replace(role=ADMIN) if person.email in admins else person for person in people]


def plan_import(
    organization_id: int, people: Sequence[Person], show_progress: ShowProgress, *, allow_unverified: bool
) -> Plan:
    """What an import would do now. It changes nothing."""
    require_organization(organization_id)
    return _plan(organization_id, people, show_progress, allow_unverified=allow_unverified, lock=False)


def import_people(
    actor: Actor,
    organization_id: int,
    people: Sequence[Person],
    show_progress: ShowProgress,
    *,
    allow_unverified: bool,
) -> Plan:
    # Before the transaction, which on SQLite keeps every other writer waiting.
    search_texts = {
        each.email: search_text_of(each.first_name, each.last_name, each.email) for each in people
    }
    with transaction():
        lock_organization(organization_id)
        plan = _plan(organization_id, people, show_progress, allow_unverified=allow_unverified, lock=True)
        if plan.joining:
            _add_accounts(plan.new_accounts, search_texts, show_progress)
            _add_memberships(organization_id, plan.joining, show_progress)
            remember_deactivated(Membership.organization_id == organization_id)
            _withdraw_invitations(organization_id, plan.joining)
            audit.record(
                audit.Action.USERS_IMPORTED,
                actor,
                organization_id=organization_id,
                created=len(plan.new_accounts),
                added=len(plan.existing),
            )
        return plan


def _plan(
    organization_id: int,
    people: Sequence[Person],
    show_progress: ShowProgress,
    *,
    allow_unverified: bool,
    lock: bool,
) -> Plan:
    plan = Plan()
    memberships = select(Membership.user_id, Membership.active).filter_by(organization_id=organization_id)
    members = {member.user_id: member.active for member in db.session.execute(memberships)}
    deactivated = load_deactivated(organization_id)
    accounts = select(User.id, User.email, User.email_verified, User.disabled)
    if lock:
        accounts = accounts.with_for_update(key_share=True)
    for batch in batches_with_progress(people, "Comparing", show_progress):
        named = accounts.where(User.email.in_([person.email for person in batch]))
        found = {account.email: account for account in db.session.execute(named)}
        for person in batch:
            account = found.get(person.email)
            if account and account.id in members:
                plan.already_members += 1
                if members[account.id] and not account.disabled and (person.disabled or not person.active):
                    plan.still_active.append(person.email)
            elif person.active and deactivated.includes(person.email, account.id if account else None):
                plan.deactivated.append(person.email)
            elif account is None:
                plan.joining.append(person)
            elif account.email_verified or allow_unverified:
                plan.existing.add(person.email)
                # The account stays as it is, so only the membership can keep a disabled person out.
                is_kept_out = person.disabled and not account.disabled
                plan.joining.append(person._replace(active=False) if is_kept_out else person)
            else:
                plan.unproven.append(person.email)
    if not members and all(person.role != ADMIN for person in plan.joining):
        _make_first_admin(plan)
    return plan


def _make_first_admin(plan: Plan) -> None:
    for position, person in enumerate(plan.joining):
        if person.active and person.email_verified and not person.disabled:
            if person.role is None:
                plan.joining[position] = person._replace(role=ADMIN)
                plan.admin_by_default = person.email
            return


def _add_accounts(
    people: Sequence[Person], search_texts: Mapping[str, bytes], show_progress: ShowProgress
) -> None:
    adding = upsert(User).on_conflict_do_nothing(index_elements=["email"]).returning(User.id)
    for batch in batches_with_progress(people, "Adding accounts", show_progress):
        accounts = [
            {name: getattr(person, name) for name in _ACCOUNT_FIELDS}
            | person.profile
            | {"search_text": search_texts[person.email], "folded_email": folded_email_of(person.email)}
            for person in batch
        ]
        # Through the connection, since the ORM would split a batch wherever the blank columns change.
        if len(db.session.connection().execute(adding, accounts).all()) < len(accounts):
            raise Refusal(Code.EMAIL_TAKEN, "Someone in the file registered just now. Run the import again.")


def _add_memberships(organization_id: int, people: Sequence[Person], show_progress: ShowProgress) -> None:
    alike = defaultdict(list)
    for person in people:
        alike[person.role or USER, person.active].append(person.email)
    done = 0
    for (role, active), emails in alike.items():
        rows = select(literal(organization_id), User.id, literal(role), literal(active))
        for batch in batches_of(emails):
            named = rows.where(User.email.in_(batch))
            db.session.execute(insert(Membership).from_select(_MEMBERSHIP_FIELDS, named))
            done += len(batch)
            show_progress(Progress("Adding members", done, done / len(people)))


def _withdraw_invitations(organization_id: int, people: Sequence[Person]) -> None:
    invited = set(db.session.scalars(select(Invitation.email).filter_by(organization_id=organization_id)))
    for emails in batches_of([person.email for person in people if person.email in invited]):
        needless = delete(Invitation).filter_by(organization_id=organization_id)
        db.session.execute(needless.where(Invitation.email.in_(emails)))
