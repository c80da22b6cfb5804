"""Classifying a mail server's error reply: is the fault this mail's, or ours as the sender?

A fault of the recipient or the message fails the mail. One of ours, such as a wrong login or a used-up quota,
leaves it queued, with a remedy for the operator.

The stage and the enhanced status code (RFC 3463) decide. Many servers send no such code, or a vague one
such as 5.7.1, and then the wording decides. A reply that is not understood counts as our fault, because
a needless retry costs less than a lost mail.
"""

import re
from enum import StrEnum
from typing import NamedTuple

from app.mail import remedies

# The parts of a reply that are not its wording: an email address, a URL, a host name or a status code.
_NOT_WORDING = re.compile(r"@|://|^\W?[a-z0-9-]+(\.[a-z0-9-]+)+\W*$")


class Stage(StrEnum):
    """The step of the SMTP conversation that a reply answers. The values appear in error messages."""

    GREETING = "the greeting"
    EHLO = "EHLO"
    STARTTLS = "STARTTLS"
    AUTH = "AUTH"
    MAIL = "MAIL FROM"
    RCPT = "RCPT TO"
    DATA = "DATA"
    END_OF_DATA = "the end of the message"


class Reply(NamedTuple):
    """A reply from the mail server, with the stage at which it came."""

    stage: Stage
    code: int
    text: str
    # The email addresses in the envelope, from RCPT on.
    sender: str = ""
    recipient: str = ""

    @property
    def status(self) -> str:
        """The enhanced status code without its class, such as `1.1` for 5.1.1, or else an empty string."""
        match = re.search(r"(?m)(?:^|#)[45]\.(\d{1,3}\.\d{1,3})(?!\.?\d)", self.text)
        return match[1] if match else ""

    @property
    def is_permanent(self) -> bool:
        """Whether the code is 5xx, and no enhanced status code of 4.x.x says that the error is temporary."""
        return self.code // 100 == 5 and not re.match(r"4\.\d+\.\d", self.text)

    @property
    def quotes_only_sender(self) -> bool:
        return self.quotes(self.sender) and not self.quotes(self.recipient)

    def quotes(self, email: str) -> bool:
        """Return whether the reply holds this email address, other than as part of a longer one."""
        pattern = rf"(?i)(?<![\w.+-]){re.escape(email)}(?!\.?[\w-])"
        return bool(email and re.search(pattern, self.text))

    def has_status(self, pattern: str) -> bool:
        return bool(re.fullmatch(pattern, self.status))

    def says(self, pattern: str) -> bool:
        """Return whether the reply's wording matches the pattern.

        Quoted email addresses and host names are skipped, or a recipient such as `sender@relay.example`
        would read as a complaint about the sender or about relaying.
        """
        words = (word for word in re.findall(r"[!-~]+", self.text) if not _NOT_WORDING.search(word))
        return bool(re.search(pattern, " ".join(words).lower()))


class _Cause(NamedTuple):
    """A fault on our side: its remedy, and how to recognise it in a reply."""

    remedy: str
    # Regular expressions, for `Reply.has_status` and `Reply.says`.
    statuses: str | None
    wording: str


_SENDER_WORDING = (
    r"(?<!contact the )\bsender|\bfrom:? (address|header|domain)|mail from\b|envelope.from"
    r"|(return|reverse).path|send ?as"
)

# Faults on our side. Where the wording fits several, the first gives the remedy.
_OUR_CAUSES = (
    _Cause(remedies.USE_STARTTLS, r"7\.1[01]", r"starttls|\btls\b|encrypt"),
    _Cause(
        remedies.QUOTA,
        r"4\.5|5\.3|1\.90|7\.23[23]",
        r"(sending|send|daily|hourly|monthly|rate|relay|message|submission) ?(limit|quota)|\byour\b.*quota"
        r"|sender\b.*(limit|quota)|too many|credits|allowance|throttl|per (minute|hour|day)"
        r"|(mails|messages) sent"
        # Microsoft 365 says "5.2.2 mailbox full" of the mailbox that sends.
        r"|submission.*quota",
    ),
    _Cause(
        remedies.DOMAIN_RECORDS, r"7\.(2[0-6]|509|515)", r"\b(spf|dkim|dmarc|ptr|rdns)\b|reverse (dns|host)"
    ),
    _Cause(
        remedies.RELAY, r"7\.(54|64)", r"\brelay(ing)?\b(?! recipient)|rcpthosts|host rejected: access denied"
    ),
    _Cause(remedies.EHLO, None, r"\b(helo|ehlo)\b"),
    _Cause(
        remedies.LOGIN,
        r"7\.([89]|1[34]|57|139)",
        r"authenticat|\bauth\b|\blog ?in\b|logged in|credentials|password",
    ),
    _Cause(
        remedies.BLOCKLIST,
        r"7\.(28|5(0[1-8]|11)|6\d\d|70\d|750)",
        r"(block|black|deny) ?list|\b(dnsbl|rbl)\b|spamhaus|blocked using|\blisted\b|banned|reputation"
        r"|client host|\bip\b|outbound ?(spam|sender)|sending (paused|suspended|denied)"
        r"|your (account|server)|billing",
    ),
    _Cause(remedies.SENDER, r"1\.[78]|2\.252|7\.(27|60)", f"{_SENDER_WORDING}|not verified"),
)

# Statuses that clearly blame this mail: the mailbox or domain is unknown, malformed or has moved, or the
# message is too large or cannot be converted.
_THIS_MAIL_STATUSES = r"1\.([1-46]|10)|2\.3|3\.4|6\.[1-5]"
# Statuses for a disabled or full mailbox, which may be the recipient's or the sender's.
_MAILBOX_STATUSES = r"2\.[12]"
# Statuses that leave it to the wording: none at all, the catch-all x.0 codes, and those that servers use for
# an unknown recipient but also for much else.
_VAGUE_STATUSES = r"|\d\.0|7\.1|4\.[14]|5\.[124]"

# Wording that blames our side without saying what to fix. The server's "you" is Doorward.
_SENDING_WORDING = r"\b(sending|sent|to send|outgoing|outbound)\b|\byour (?!message|e?-?mail\b)"
_RECIPIENT_WORDING = (
    r"(no such|unknown|non-?existent) (local )?(user(?! ?name)|recipient|mailbox)"
    r"|(invalid|bad|illegal|not a valid) (recipient|mailbox)|no mailbox|user doesn't have an? "
    r"|\buser (is )?(unknown|not found|not local|does ?n[o']t exist|over ?quota)"
    r"|\b(recipient|mailbox)\b.*(unknown|not found|n[o']t exist|invalid|no longer|quota|\bfull\b)"
    r"|mailbox.*(unavailable|disabled|inactive|suspended|not allowed)|storage allocation|unroute?able"
    r"|^full\b|domain not found|no such domain|fully-qualified|suppress"
)
# "Account not found" may mean the sending account, so these words count only if the reply quotes the
# recipient.
_QUOTED_RECIPIENT_WORDING = r"unknown|not found|n[o']t exist|invalid|no longer"
_CONTENT_WORDING = (
    r"spam (message|content|score|detected)|\b(as|is|like|likely|suspected|(suspicion|probability) of) spam"
    r"|^spam\W*$|unsolicited|virus|malware|phishing|\bcontent\b|malformed|too (large|big|long)|message size"
)
# With a vague status code, these words leave it open whose fault it is.
_DOUBTFUL_WORDING = r"try (again )?later|account.*(suspended|blocked|locked)"


def is_final(reply: Reply) -> bool:
    """Return whether the reply rejects this recipient or this message for good."""
    return reply.is_permanent and _is_about_this_mail(reply)


def remedy_for(reply: Reply, *, is_encrypted: bool) -> str | None:
    """Return what the operator can do, or None if the trouble is the recipient's or should pass by itself."""
    if _is_about_this_mail(reply) or reply.says("gr[ae]y-?list"):
        return None
    causes = [cause for cause in _OUR_CAUSES if not (is_encrypted and cause.remedy == remedies.USE_STARTTLS)]
    # The wording is tried before the status because it is more exact: 5.1.8 means a bad sender to Postfix,
    # but a blocked one to Microsoft.
    for cause in causes:
        if reply.says(cause.wording):
            return cause.remedy
    if not reply.is_permanent:
        return None
    for cause in causes:
        if cause.statuses and reply.has_status(cause.statuses):
            return cause.remedy
    return _fallback_remedy(reply)


def _fallback_remedy(reply: Reply) -> str:
    """Guess the remedy for a permanent error that matches no known cause."""
    if reply.code == 530:
        return remedies.LOGIN
    if reply.quotes_only_sender:
        return remedies.SENDER
    if reply.stage is Stage.RCPT and reply.says("access denied"):
        return remedies.RELAY
    by_stage = {Stage.EHLO: remedies.EHLO, Stage.AUTH: remedies.LOGIN, Stage.MAIL: remedies.SENDER}
    return by_stage.get(reply.stage, remedies.ASK_PROVIDER)


def _is_about_this_mail(reply: Reply) -> bool:
    # Before RCPT the server knows nothing of the mail. Codes 530 to 539 are about the login.
    if reply.stage not in {Stage.RCPT, Stage.DATA, Stage.END_OF_DATA} or reply.code // 10 == 53:
        return False
    # Postfix and Exim hold back their verdict on the sender until RCPT, and may then give it the code
    # or the words of an unknown user: "5.1.0 Sender address rejected: User unknown".
    if reply.quotes_only_sender or reply.says(_SENDER_WORDING):
        return False
    if reply.has_status(_THIS_MAIL_STATUSES):
        return True
    if reply.says(_SENDING_WORDING) or any(reply.says(cause.wording) for cause in _OUR_CAUSES):
        return False
    if reply.has_status(_MAILBOX_STATUSES):
        return True
    return reply.has_status(_VAGUE_STATUSES) and _wording_blames_this_mail(reply)


def _wording_blames_this_mail(reply: Reply) -> bool:
    if reply.says(_DOUBTFUL_WORDING):
        return False
    if reply.says(_RECIPIENT_WORDING):
        return True
    if reply.quotes(reply.recipient) and reply.says(_QUOTED_RECIPIENT_WORDING):
        return True
    if reply.stage is Stage.END_OF_DATA:
        return reply.says(_CONTENT_WORDING)
    # Microsoft 365 says "5.4.1 Recipient address rejected: Access denied" of an unknown user. With 5.7.1,
    # Postfix says the same of a client that may not relay.
    return reply.has_status(r"1\.0|4\.1") and reply.says("(address|recipient) rejected")
