"""The conversation with the mail server."""

import re
import smtplib
import ssl
from contextlib import suppress

from flask_mail import Connection, Mail

from app.mail import remedies
from app.mail.errors import MailNotSent, MailRefused, ServerUnusable
from app.mail.messages import Envelope
from app.mail.smtp.client import Client
from app.mail.smtp.login import log_in, offered_mechanisms, usable_mechanisms
from app.mail.smtp.redaction import redact
from app.mail.smtp.replies import Reply, Stage, is_final, remedy_for

# The wait for a reply. It doubles with each attempt, up to what RFC 5321 (4.5.3.2) advises, so that a dead
# server is noticed soon and a slow one still gets the mail.
TIMEOUT_SECONDS = 20
LONGEST_TIMEOUT_SECONDS = 5 * 60
# After the final dot the server may already be delivering, so giving up early sends the mail twice.
END_OF_DATA_TIMEOUT_SECONDS = 10 * 60
QUIT_TIMEOUT_SECONDS = 2


class VerifiedConnection(Connection):
    """Flask-Mail's connection, with the timeouts and the certificate check that it lacks.

    It opens at the first mail, and again after any failure.
    """

    host: Client | None

    def __init__(self, mail: Mail, attempt: int = 1) -> None:
        super().__init__(mail)
        self._timeout = min(TIMEOUT_SECONDS * 2 ** (attempt - 1), LONGEST_TIMEOUT_SECONDS)

    def configure_host(self) -> Client:
        mail = self.mail
        host = Client(mail.server, mail.port, use_ssl=mail.use_ssl, timeout=self._timeout)
        try:
            _introduce(host)
            if mail.use_tls:
                _start_tls(host)
            if mail.username:
                _authenticate(host, mail.username, mail.password)
        except Exception:
            host.close()
            raise
        return host

    def open(self) -> Client:
        """Connect and log in, unless that is done. Raises `ServerUnusable`."""
        try:
            host = self.host = self.host or self.configure_host()
        except (MailNotSent, OSError, ValueError) as error:
            reason, remedy = _explain_opening(error)
            raise ServerUnusable(f"Cannot use the mail server: {reason}", remedy) from None
        return host

    def deliver(self, envelope: Envelope) -> None:
        """Send one mail. Raises `MailNotSent`."""
        host = self.open()
        if not envelope.recipient.isascii() and not host.has_extn("smtputf8"):
            raise MailRefused("The mail server lacks SMTPUTF8, which an address that is not ASCII needs.")
        try:
            _name_sender(host, envelope.sender, needs_utf8=not envelope.recipient.isascii())
            _check(host, Stage.RCPT, host.rcpt(envelope.recipient), envelope)
            self._send_message(host, envelope)
        except (MailNotSent, OSError) as error:
            self.close()
            raise _delivery_failure(error) from None

    def try_sender(self, sender: str) -> None:
        """Go as far as MAIL FROM, where most servers first ask for TLS or a login. Raises `MailNotSent`."""
        host = self.open()
        try:
            _name_sender(host, sender, needs_utf8=False)
        except (MailNotSent, OSError) as error:
            raise _delivery_failure(error) from None

    def close(self) -> None:
        host, self.host = self.host, None
        if host:
            # What the server has accepted stays accepted, however the goodbye goes.
            with suppress(OSError):
                host.set_timeout(QUIT_TIMEOUT_SECONDS)
                host.quit()
            host.close()

    def _send_message(self, host: Client, envelope: Envelope) -> None:
        # smtplib's `data` would use one timeout for all three steps.
        _check(host, Stage.DATA, host.docmd("DATA"), envelope)
        host.send(re.sub(rb"(?m)^\.", b"..", envelope.message).removesuffix(b"\r\n") + b"\r\n.\r\n")
        host.set_timeout(END_OF_DATA_TIMEOUT_SECONDS)
        _check(host, Stage.END_OF_DATA, host.getreply(), envelope)
        host.set_timeout(self._timeout)


def _introduce(host: Client) -> None:
    code, text = host.ehlo()
    if code // 100 == 5:
        # An old server knows only HELO. If that fails too, the first reply is the one that says why.
        with suppress(smtplib.SMTPServerDisconnected):
            if host.helo()[0] == 250:
                return
    _check(host, Stage.EHLO, (code, text))


def _start_tls(host: Client) -> None:
    if not host.has_extn("starttls"):
        raise ServerUnusable("it does not offer STARTTLS.", remedies.NO_STARTTLS)
    try:
        host.starttls(context=ssl.create_default_context())
    except smtplib.SMTPResponseException as error:
        raise ServerUnusable(_quote(_reply_in(error, Stage.STARTTLS)), remedies.NO_STARTTLS) from None
    _introduce(host)


def _authenticate(host: Client, username: str, password: str) -> None:
    if mechanisms := usable_mechanisms(host, is_encrypted=host.is_encrypted):
        _check(host, Stage.AUTH, log_in(host, mechanisms, username, password))
        return
    offered = redact(", ".join(offered_mechanisms(host)))
    reason = (
        f"it offers only AUTH {offered}, not PLAIN, LOGIN or CRAM-MD5" if offered else "it offers no AUTH"
    )
    if host.has_extn("starttls") and not host.is_encrypted:
        raise ServerUnusable(f"{reason} without TLS.", remedies.USE_STARTTLS)
    raise ServerUnusable(f"{reason}.", remedies.NO_MECHANISM)


def _name_sender(host: Client, sender: str, *, needs_utf8: bool) -> None:
    if not sender.isascii() and not host.has_extn("smtputf8"):
        raise MailNotSent("it lacks SMTPUTF8, which a sender that is not ASCII needs.", remedies.SENDER)
    options = ["SMTPUTF8", "BODY=8BITMIME"] if needs_utf8 or not sender.isascii() else []
    _check(host, Stage.MAIL, host.mail(sender, options))


def _check(host: Client, stage: Stage, answer: tuple[int, bytes], envelope: Envelope | None = None) -> None:
    """Raise `MailRefused` or `MailNotSent` unless the server's reply lets the conversation go on."""
    addresses = (envelope.sender, envelope.recipient) if envelope else ()
    reply = Reply(stage, answer[0], answer[1].decode(errors="replace"), *addresses)
    if reply.code // 100 == (3 if stage is Stage.DATA else 2):
        return
    if is_final(reply):
        raise MailRefused(_quote(reply))
    raise MailNotSent(_quote(reply), remedy_for(reply, is_encrypted=host.is_encrypted))


def _explain_opening(error: Exception) -> tuple[str, str | None]:
    """Return the reason and the remedy for a failure to connect or log in."""
    match error:
        case MailNotSent():
            return error.reason, error.remedy
        case smtplib.SMTPConnectError() if error.smtp_code > 0:
            reply = _reply_in(error, Stage.GREETING)
            return _quote(reply), remedy_for(reply, is_encrypted=False)
        case ssl.SSLCertVerificationError():
            return redact(str(error)), remedies.CERTIFICATE
    return redact(str(error)), remedies.CHECK_ADDRESS


def _delivery_failure(error: MailNotSent | OSError) -> MailNotSent:
    match error:
        case MailRefused():
            return MailRefused(f"The mail server refused it: {error.reason}")
        case MailNotSent():
            return MailNotSent(f"The mail server did not take it: {error.reason}", error.remedy)
    return MailNotSent(f"The mail server did not answer: {redact(str(error))}", remedies.NO_REPLY)


def _reply_in(error: smtplib.SMTPResponseException, stage: Stage) -> Reply:
    text = error.smtp_error
    return Reply(stage, error.smtp_code, text.decode(errors="replace") if isinstance(text, bytes) else text)


def _quote(reply: Reply) -> str:
    return f"{reply.code} {redact(reply.text)} (at {reply.stage})"
