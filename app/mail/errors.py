"""The exceptions that say why a mail was not sent, and whether to try it again."""


class MailNotSent(Exception):
    """A mail was not sent. Unless this is a `MailRefused`, another attempt may succeed.

    `reason` is one line that is safe to log. `remedy` is given when the operator can do something about it.
    """

    def __init__(self, reason: str, remedy: str | None = None) -> None:
        super().__init__(f"{reason.removesuffix('.')}. {remedy}" if remedy else reason)
        self.reason = reason
        self.remedy = remedy


class MailRefused(MailNotSent):
    """The fault lies with this recipient or message, so another attempt would fail too."""


class ServerUnusable(MailNotSent):
    """Connecting or logging in failed, which says nothing about any one mail."""
