"""The outbox: mail that is waiting to be sent, or has been sent lately."""

from sqlalchemy import ForeignKey, Index, String, Text
from sqlalchemy.orm import Mapped, mapped_column

from app.models.columns import NEVER_REUSE_IDS, BigId, UserId
from app.models.queued import Queued


class OutboxMail(Queued):
    """One mail. `last_error` has a line with the reason, and another if the operator has a remedy."""

    __tablename__ = "outbox"
    __table_args__ = (Index(None, "status", "next_attempt_at"), NEVER_REUSE_IDS)

    # Erased once sent.
    recipient: Mapped[str] = mapped_column(String(254))
    user_id: Mapped[UserId | None] = mapped_column(index=True)
    invitation_id: Mapped[int | None] = mapped_column(
        BigId, ForeignKey("invitations.id", ondelete="CASCADE"), index=True
    )
    # Encrypted because it may hold a link, and erased once sent.
    sealed_content: Mapped[str | None] = mapped_column(Text)

    @staticmethod
    def join_error(reason: str, remedy: str | None) -> str:
        return f"{reason}\n{remedy}" if remedy else reason

    @property
    def reason(self) -> str:
        return (self.last_error or "").partition("\n")[0]

    @property
    def remedy(self) -> str | None:
        return (self.last_error or "").partition("\n")[2] or None
