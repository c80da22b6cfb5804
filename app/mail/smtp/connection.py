"""The SMTP conversation, step by step: EHLO, STARTTLS, AUTH, MAIL FROM, RCPT TO, DATA and QUIT."""

import re
import smtplib
import ssl
from contextlib import suppress

from app.core.settings import settings
from app.core.tls import tls_context
from app.internals.smtplib import RawReply, SmtpClient
from app.mail import remedies
from app.mail.errors import MailNotSent, MailRefused, ServerUnusable
from app.mail.messages import Envelope
from app.mail.smtp.client import connect
from app.mail.smtp.login import log_in, offered_mechanisms, usable_mechanisms
from app.mail.smtp.redaction import redact
from app.mail.smtp.replies import Reply, Stage, is_final, remedy_for

# How long to wait for a reply. It doubles with each attempt, up to what RFC 5321 (4.5.3.2) advises, so that
# a dead server is noticed soon and a slow one still gets the mail.
TIMEOUT_SECONDS = 20
LONGEST_TIMEOUT_SECONDS = 5 * 60
# After the final dot the server may already be delivering, so giving up early would send the mail twice.
END_OF_DATA_TIMEOUT_SECONDS = 10 * 60
QUIT_TIMEOUT_SECONDS = 2


class SmtpConnection:
    """A connection to MAIL_SERVER, with the timeouts and the certificate check that Flask-Mail's own lacks.

    It opens at the first mail, and again after any failure. A later `attempt` waits longer for each reply.
    """

    def __init__(self, attempt: int = 1) -> None:
        self._client: SmtpClient | None = None
        self._timeout = min(TIMEOUT_SECONDS * 2 ** (attempt - 1), LONGEST_TIMEOUT_SECONDS)

    def open(self) -> SmtpClient:
        """Connect and log in, unless the connection is open already. Raises `ServerUnusable`."""
        try:
            client = self._client = self._client or _connect_and_log_in(self._timeout)
        except (MailNotSent, OSError, ValueError) as error:
            reason, remedy = _explain_open_failure(error)
            raise ServerUnusable(f"Cannot use the mail server: {reason}", remedy) from None
        return client

    def deliver(self, envelope: Envelope, message: bytes) -> None:
        """Send one encoded message. Raises `MailNotSent`."""
        client = self.open()
        if not envelope.recipient.isascii() and not client.has_extn("smtputf8"):
            raise MailRefused("The mail server lacks SMTPUTF8, which an address that is not ASCII needs.")
        try:
            _send_mail_from(client, envelope.sender, needs_utf8=not envelope.recipient.isascii())
            _check_reply(client, Stage.RCPT, client.rcpt_to(envelope.recipient), envelope)
            self._send_data(client, envelope, message)
        except (MailNotSent, OSError) as error:
            self.close()
            raise _delivery_failure(error) from None

    def try_sender(self, sender: str) -> None:
        """Go as far as MAIL FROM, where most servers first ask for TLS or a login. Raises `MailNotSent`."""
        client = self.open()
        try:
            _send_mail_from(client, sender, needs_utf8=False)
        except (MailNotSent, OSError) as error:
            raise _delivery_failure(error) from None

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            # A mail that the server has accepted stays accepted even if QUIT fails, so that error is ignored.
            with suppress(OSError):
                client.set_timeout(QUIT_TIMEOUT_SECONDS)
                client.quit()
            client.disconnect()

    def _send_data(self, client: SmtpClient, envelope: Envelope, message: bytes) -> None:
        # smtplib's `data()` would use one timeout for DATA, the content and the final reply.
        _check_reply(client, Stage.DATA, client.docmd("DATA"), envelope)
        # Dot-stuffing (RFC 5321, 4.5.2): a line with only a dot would otherwise end the message early.
        client.send_bytes(re.sub(rb"(?m)^\.", b"..", message).removesuffix(b"\r\n") + b"\r\n.\r\n")
        client.set_timeout(END_OF_DATA_TIMEOUT_SECONDS)
        _check_reply(client, Stage.END_OF_DATA, client.read_reply(), envelope)
        client.set_timeout(self._timeout)


def _connect_and_log_in(timeout: float) -> SmtpClient:
    current = settings()
    client = connect(
        current.mail_server or "", current.mail_port, use_ssl=current.mail_use_ssl, timeout=timeout
    )
    try:
        _send_ehlo(client)
        if current.mail_use_tls:
            _start_tls(client)
        if current.mail_username and current.mail_password:
            _authenticate(client, current.mail_username, current.mail_password)
    except Exception:
        client.disconnect()
        raise
    return client


def _send_ehlo(client: SmtpClient) -> None:
    code, text = client.ehlo()
    if code // 100 == 5:
        # An old server knows only HELO. If that fails too, the first reply is the one that says why.
        with suppress(smtplib.SMTPServerDisconnected):
            if client.helo()[0] == 250:
                return
    _check_reply(client, Stage.EHLO, (code, text))


def _start_tls(client: SmtpClient) -> None:
    if not client.has_extn("starttls"):
        raise ServerUnusable("it does not offer STARTTLS.", remedies.NO_STARTTLS)
    try:
        client.starttls(context=tls_context())
    except smtplib.SMTPResponseException as error:
        raise ServerUnusable(
            _describe_reply(_reply_from_error(error, Stage.STARTTLS)), remedies.NO_STARTTLS
        ) from None
    _send_ehlo(client)


def _authenticate(client: SmtpClient, username: str, password: str) -> None:
    if mechanisms := usable_mechanisms(client, is_encrypted=client.is_encrypted):
        _check_reply(client, Stage.AUTH, log_in(client, mechanisms, username, password))
        return
    offered = redact(", ".join(offered_mechanisms(client)))
    reason = (
        f"it offers only AUTH {offered}, not PLAIN, LOGIN or CRAM-MD5" if offered else "it offers no AUTH"
    )
    if client.has_extn("starttls") and not client.is_encrypted:
        raise ServerUnusable(f"{reason} without TLS.", remedies.USE_STARTTLS)
    raise ServerUnusable(f"{reason}.", remedies.NO_MECHANISM)


def _send_mail_from(client: SmtpClient, sender: str, *, needs_utf8: bool) -> None:
    if not sender.isascii() and not client.has_extn("smtputf8"):
        raise MailNotSent("it lacks SMTPUTF8, which a sender that is not ASCII needs.", remedies.SENDER)
    options = ["SMTPUTF8", "BODY=8BITMIME"] if needs_utf8 or not sender.isascii() else []
    _check_reply(client, Stage.MAIL, client.mail_from(sender, options))


def _check_reply(client: SmtpClient, stage: Stage, raw: RawReply, envelope: Envelope | None = None) -> None:
    """Raise `MailRefused` or `MailNotSent` unless the server's reply lets the conversation go on."""
    addresses = (envelope.sender, envelope.recipient) if envelope else ()
    reply = Reply(stage, raw[0], raw[1].decode(errors="replace"), *addresses)
    if reply.code // 100 == (3 if stage is Stage.DATA else 2):
        return
    if is_final(reply):
        raise MailRefused(_describe_reply(reply))
    raise MailNotSent(_describe_reply(reply), remedy_for(reply, is_encrypted=client.is_encrypted))


def _explain_open_failure(error: Exception) -> tuple[str, str | None]:
    """Return the reason and the remedy for a failure to connect or log in."""
    match error:
        case MailNotSent():
            return error.reason, error.remedy
        case smtplib.SMTPConnectError() if error.smtp_code > 0:
            reply = _reply_from_error(error, Stage.GREETING)
            return _describe_reply(reply), remedy_for(reply, is_encrypted=False)
        case ssl.SSLCertVerificationError():
            return redact(str(error)), remedies.CERTIFICATE
    return redact(str(error)), remedies.CHECK_SERVER


def _delivery_failure(error: MailNotSent | OSError) -> MailNotSent:
    """Return the error to report for a failure on an open connection, from MAIL FROM on."""
    match error:
        case MailRefused():
            return MailRefused(f"The mail server refused it: {error.reason}")
        case MailNotSent():
            return MailNotSent(f"The mail server did not take it: {error.reason}", error.remedy)
    return MailNotSent(f"The mail server did not answer: {redact(str(error))}", remedies.NO_REPLY)


def _reply_from_error(error: smtplib.SMTPResponseException, stage: Stage) -> Reply:
    text = error.smtp_error
    return Reply(stage, error.smtp_code, text.decode(errors="replace") if isinstance(text, bytes) else text)


def _describe_reply(reply: Reply) -> str:
    """Return the reply and its stage as one line that is safe to log."""
    return f"{reply.code} {redact(reply.text)} (at {reply.stage})"
