"""A real SMTP server on loopback, which can be told to misbehave."""

import asyncio
import email.policy
import hmac
import ssl
import threading
from collections import defaultdict

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import MISSING, AuthResult

from tests.support.programs import eventually, free_port

# Script this as a reply to AUTH to have the server close the connection.
HANG_UP = "hang up"


class MailServer:
    """Use `with MailServer() as smtp:`, and pass `**smtp.settings` to `make_site` or `make_server`.

    `security` is "starttls" or "ssl". Trust its certificate through `trust_file` and SSL_CERT_FILE.
    `mechanisms` are the kinds of AUTH on offer. Further options go to aiosmtpd.
    """

    def __init__(
        self,
        security=None,
        *,
        login=None,
        mechanisms=("PLAIN", "LOGIN"),
        certified_name="127.0.0.1",
        smtputf8=True,
        **options,
    ):
        self.port = free_port()
        self.settings = {
            "MAIL_SERVER": "127.0.0.1",
            "MAIL_PORT": self.port,
            "MAIL_USE_TLS": security == "starttls",
            "MAIL_USE_SSL": security == "ssl",
        }
        self.received = []
        self.logins = 0
        self.mechanisms_used = []
        self.ehlo_names = []
        # Replies to give, once each, in place of the next successes: `replies["RCPT"] = ["451 Later"]`.
        self.replies = defaultdict(list)
        # While this event is clear, the server receives a message but does not reply to it.
        self.answering = threading.Event()
        self.answering.set()
        # Seconds to wait before each reply to EHLO, MAIL, RCPT, DATA or QUIT.
        self.delays = defaultdict(float)
        # RCPT gets no reply while its recipient is in here.
        self.stalled = set()

        self._login = login
        options.update(enable_SMTPUTF8=smtputf8, server_hostname="mail.test")
        options["auth_exclude_mechanism"] = {"PLAIN", "LOGIN", "CRAM-MD5", "XOAUTH2"} - set(mechanisms)
        if login:
            self.settings.update(MAIL_USERNAME=login[0], MAIL_PASSWORD=login[1])
            options.update(authenticator=self._authenticate, auth_require_tls=security == "starttls")
        if security:
            self._authority = trustme.CA()
            context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            self._authority.issue_cert(certified_name).configure_cert(context)
            options["ssl_context" if security == "ssl" else "tls_context"] = context
        self._controller = Controller(self, hostname="127.0.0.1", port=self.port, **options)

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()

    def trust_file(self, folder):
        """Write the certificate authority's PEM file into the folder, and return its path."""
        path = folder / f"authority-{self.port}.pem"
        self._authority.cert_pem.write_to_path(path)
        return str(path)

    @property
    def recipients(self):
        return [recipient for envelope in self.received for recipient in envelope.rcpt_tos]

    def mails(self, at_least=0):
        """Wait until that many messages have been received, and return them all, parsed."""
        eventually(lambda: len(self.received) >= at_least)
        return [
            email.message_from_bytes(envelope.content, policy=email.policy.default)
            for envelope in self.received
        ]

    async def handle_EHLO(self, server, session, envelope, name, responses):  # noqa: N802
        self.ehlo_names.append(name)
        if reply := await self._scripted_reply("EHLO"):
            return [reply]
        session.host_name = name
        return responses

    async def handle_HELO(self, server, session, envelope, name):  # noqa: N802
        session.host_name = name
        return await self._scripted_reply("HELO") or "250 mail.test"

    async def handle_AUTH(self, server, session, envelope, arguments):  # noqa: N802
        self.mechanisms_used.append(arguments[0])
        reply = await self._scripted_reply("AUTH")
        if reply == HANG_UP:
            server.transport.abort()
        return reply or MISSING

    async def handle_MAIL(self, server, session, envelope, address, options):  # noqa: N802
        if self._login and not session.authenticated:
            return "530 Log in first"
        if reply := await self._scripted_reply("MAIL"):
            return reply
        envelope.mail_from, envelope.mail_options = address, options
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        while address in self.stalled:
            await asyncio.sleep(0.01)
        if reply := await self._scripted_reply("RCPT"):
            return reply
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        self.received.append(envelope)
        while not self.answering.is_set():
            await asyncio.sleep(0.01)
        return await self._scripted_reply("DATA") or "250 OK"

    async def handle_QUIT(self, server, session, envelope):  # noqa: N802
        return await self._scripted_reply("QUIT") or "221 Bye"

    async def auth_CRAM__MD5(self, server, arguments):  # noqa: N802
        challenge = b"<1896.697170952@mail.test>"
        username, password = (part.encode() for part in self._login)
        expected = username + b" " + hmac.new(password, challenge, "md5").hexdigest().encode()
        return AuthResult(success=await server.challenge_auth(challenge) == expected, handled=False)

    async def auth_XOAUTH2(self, server, arguments):  # noqa: N802
        return AuthResult(success=False, handled=False)

    async def _scripted_reply(self, command):
        await asyncio.sleep(self.delays[command])
        return self.replies[command].pop(0) if self.replies[command] else None

    def _authenticate(self, server, session, envelope, mechanism, given):
        self.logins += 1
        return AuthResult(
            success=(given.login.decode(), given.password.decode()) == self._login, handled=False
        )
